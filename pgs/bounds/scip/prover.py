"""The run's side of SCIP: starting its process, and translating points and values."""

import importlib.util
import math
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Mask, Solution
from pgs.bounds.scip.edges import blind_spot
from pgs.bounds.scip.messages import News, Point, Statement, Surrender
from pgs.engine.protocol import Incumbent, Prover, ProverReport
from pgs.errors import InputError, SearchError, missing_extra
from pgs.model.expressions.nodes import Op
from pgs.model.scaling import ModelScaling, scaled_matrix

CHILD = "from pgs.bounds.scip.process import main; main()"
LACKING = (Op.ASIN, Op.ACOS, Op.ATAN, Op.TANH, Op.ASINH, Op.ACOSH, Op.ATANH, Op.ERF)
WATCH_EVERY = 0.01  # seconds between looks at the run's best point


# SCIP's tolerances are absolute. It gets the model as written, except that a variable or a function
# is scaled if its unit is outside these.
SMALLEST_UNIT, LARGEST_UNIT = 2.0**-10, 2.0**24
FUNCTION_SIZE = 2.0**7  # what such a function is scaled to; at 1, SCIP's points would be too rough
FAINT = 1e-8  # SCIP drops coefficients below 1e-9, so a variable with one below this is scaled too
BLUR = 1e-7  # what SCIP's tolerances may add to a bound
GROWTH = 1e6  # no term of a row that was scaled up is expected to exceed this
CUTOFF_SLACK = 1e-2  # points that are worse than the best by more than this share are not examined
PATIENCE = 5.0  # the seconds until SCIP is stopped, if the run has a point and no bound would count


class Maps(NamedTuple):
    """Between a model's variables and a problem's own forms."""

    point: Callable[[Floats], Floats]  # to a point of the decomposition
    solution: Callable[[Floats], Solution]
    variables: Callable[[Solution], Floats] = lambda solution: solution["x"]
    raised: Callable[[float], float] = float  # a bound, to the next value that the objective takes


class Scip(Prover):
    """SCIP on `scaling.original`, a model whose objective is the problem's, as a minimisation."""

    name = "SCIP"

    def __init__(self, scaling: ModelScaling, maps: Maps) -> None:
        if importlib.util.find_spec("pyscipopt") is None:
            raise InputError(missing_extra("the bound scip", "PySCIPOpt", "scip"))
        used = scaling.original.expressions.ops
        if lacking := [op.name.lower() for op in LACKING if (used == op).any()]:
            raise InputError(f"SCIP has no {' and no '.join(lacking)}; use the bound auto or none")
        self._scaling, self._maps = scaling, maps
        self._lock, self._stopped = threading.Lock(), False
        self._child: subprocess.Popen[bytes] | None = None

    def reports(
        self, tolerance: float, best: Callable[[], Incumbent | None]
    ) -> Iterator[ProverReport]:
        form, (ours, theirs) = _Form(self._scaling, tolerance), socket.socketpair()
        with Connection(ours.detach()) as line:
            with theirs, self._lock:
                if self._stopped:
                    return
                child = self._child = _started(theirs.fileno())
            with suppress(EOFError, ConnectionError):
                yield from self._converse(line, form, best)
        if (code := child.wait()) and not self._stopped:
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise SearchError(f"its process ended: {cause}")
        if form.blind_spot and not self._stopped:
            raise SearchError(f"its bounds are not used, because {form.blind_spot}")

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        if self._child:
            self._child.kill()
            self._child.wait()

    def _converse(
        self, line: Connection, form: "_Form", best: Callable[[], Incumbent | None]
    ) -> Iterator[ProverReport]:
        sent, ours, due = None, math.inf, time.monotonic() + PATIENCE
        line.send(form.statement)
        while not (form.blind_spot and sent and time.monotonic() > due):
            if (incumbent := best()) and incumbent.solution is not sent:
                sent = incumbent.solution
                _, ours = point = form.there(self._maps.variables(sent), incumbent.value)
                with suppress(ConnectionError):  # its last news is still to be read
                    line.send(point)
                form.examine(ours)
            if line.poll(WATCH_EVERY):
                if isinstance(news := line.recv(), Surrender):
                    if news.in_doubt:
                        yield ProverReport(self.name, -math.inf, withdraws=True)
                    raise SearchError(news.cause)
                form.examine(min(ours, news.point.value if news.point else math.inf))
                yield self._claim(news, form)

    def _claim(self, news: News, form: "_Form") -> ProverReport:
        least = form.bound_back(news.least)
        doubt = tolerances.CONTRADICTION * tolerances.CONSTRAINTS * max(1.0, abs(least))
        least = max(least, self._maps.raised(least - doubt))
        claim = ProverReport(f"{self.name} {news.version}", least)
        if news.point is None:
            return claim
        x = form.back(news.point.x)
        return claim._replace(solution=self._maps.solution(x), point=self._maps.point(x))


class _Form:
    """The model that SCIP gets, in the variables t of x = origin + unit·t."""

    def __init__(self, scaling: ModelScaling, tolerance: float) -> None:
        self._model, self._origin = scaling.original, scaling.origin
        unit, sizes = scaling.unit, scaling.function_units
        self._sizes = np.where(_is_extreme(sizes), sizes / FUNCTION_SIZE, 1.0)
        terms = scaled_matrix(self._model.matrix, 1 / self._sizes, 1.0)
        faint = np.isin(np.arange(len(unit)), terms.indices[np.abs(terms.data) < FAINT])
        self._unit = np.where(_is_extreme(unit) | (faint & (unit > 1)), unit, 1.0)
        self._shifted = self._model.substituted(self._origin, self._unit)
        self.statement = self._statement(tolerance)
        self.blind_spot: str | None = None  # why SCIP's bounds do not hold below the cutoff
        self._cutoff = math.nan

    def examine(self, value: float) -> None:
        """Only points that are no worse than one of this value can refute a bound."""
        cutoff = _above(value)
        if math.isnan(self._cutoff) or (self.blind_spot and cutoff < self._cutoff):
            self._cutoff, self.blind_spot = cutoff, blind_spot(self.statement, cutoff, self._unit)

    def bound_back(self, least: float) -> float:
        """Where the objective was scaled down, SCIP's absolute errors have grown."""
        beyond = not self.blind_spot and least > self._cutoff  # a point may be owed to tolerances
        if beyond and not blind_spot(self.statement, _above(least), self._unit):
            self._cutoff = _above(least)
        blur = BLUR * (self._sizes[0] > 1)
        return -math.inf if self.blind_spot else self.value_back(min(least, self._cutoff) - blur)

    def _slack(self, tolerance: float) -> Floats:
        """The most that the rule for a feasible point allows each row, short of far-off points."""
        model = self._model
        terms = np.abs(model.terms(np.clip(0.0, model.lb, model.ub)))
        limits = np.abs(np.array([model.lower, model.upper]) - model.constants[1:])
        sizes = abs(model.matrix[1:]) @ np.where(np.isfinite(terms), terms, 0.0)
        sizes += np.nan_to_num(limits, posinf=0.0).max(axis=0)
        return tolerance * np.minimum(GROWTH * self._sizes[1:], 1.0) + 2 * tolerances.TERMS * sizes

    def _statement(self, tolerance: float) -> Statement:
        """The objective loses its constant, which would widen SCIP's relative gap."""
        model, sizes = self._shifted, self._sizes
        matrix = scaled_matrix(model.matrix, 1 / sizes, 1.0)
        model = replace(model, constants=np.append(0.0, model.constants[1:]) / sizes, matrix=matrix)
        limits = model.lower / sizes[1:], model.upper / sizes[1:], model.lb, model.ub
        slack = self._slack(tolerance) / sizes[1:]
        return Statement(model.functions, *limits, model.integer, model.start, tolerance, slack)

    def there(self, x: Floats, value: float) -> Point:
        scaled = (value - self._shifted.constants[0]) / self._sizes[0]
        return Point((x - self._origin) / self._unit, float(scaled))

    def back(self, t: Floats) -> Floats:
        model, x = self._model, self._origin + self._unit * t
        return np.clip(np.where(model.integer, np.round(x), x), model.lb, model.ub) + 0.0

    def value_back(self, value: float) -> float:
        return float(self._shifted.constants[0] + self._sizes[0] * value)


def _above(value: float) -> float:
    return value + CUTOFF_SLACK * max(abs(value), 1.0)


def _is_extreme(units: Floats) -> Mask:
    return (units < SMALLEST_UNIT) | (units > LARGEST_UNIT)


def _started(descriptor: int) -> "subprocess.Popen[bytes]":
    threads = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "OMP")}
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", CHILD, str(descriptor)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,  # SCIP's own libraries print, whatever it is told
        stderr=None if os.environ.get("PGS_TRACEBACK") else subprocess.DEVNULL,
        pass_fds=[descriptor],
        env=dict(os.environ, PYTHONPATH=path) | threads,
    )
