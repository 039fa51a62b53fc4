"""What to try next. A strategy hands out tasks, and learns from their outcomes."""

from pgs.engine.strategies.base import Strategy
from pgs.engine.strategies.controls import Perturbation, Restarts
from pgs.engine.strategies.printed import PrintedSchedule
from pgs.engine.strategies.tuned import TunedSchedule

# By the value of the option `method`. Exact quadratic regularisation changes the local search only.
STRATEGIES: dict[str, type[Strategy]] = {
    each.name: each for each in (TunedSchedule, PrintedSchedule, Perturbation, Restarts)
} | {"eqr": TunedSchedule}

FOR_EVERY_CLASS = (TunedSchedule.name, Perturbation.name, Restarts.name)
