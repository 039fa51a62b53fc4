"""Further descents, for points at which the search's scaling has too few digits.

An idle number can pass for a variable's size. The barrier method measures each variable by its
present value, but by no less than its unit. So a unit that is too small costs it a few steps, and
one that is too large costs it the answer. A big M has the same effect until its integer is put in,
and so has an offset, such as that of Unix seconds, until the variable is measured from nearby.
"""

from functools import lru_cache

import numpy as np

from pgs.aliases import Floats, Halt, Mask
from pgs.engine.theory import Trial, improves
from pgs.model.scaling import ModelScaling
from pgs.model.units import Units, log_size
from pgs.problems.algebraic.continuous import CLOSE, NEARLY_FEASIBLE, WARM, ContinuousSearch, Found
from pgs.problems.algebraic.frames import frame_of
from pgs.problems.algebraic.judge import Judge
from pgs.solvers.nonlinear import Effort, Solver

FAR_BELOW = 2.0**-7  # of a unit that is larger than the user's own
TINY = 2.0**-16  # of any unit
OFFSET = 2.0**16  # a variable that is this far from its origin is measured from nearby
COARSEST = 4  # the unit of a tiny value is a power of 2 to this, so that searches can be shared
LARGEST = 100  # variables: a larger model is not set up again for its tiny or large values
HARMLESS = 2.0**13  # nor, at a feasible point, for a unit that costs it four digits at most
BIG_M = 1e8  # an integer's coefficient that leaves its row's other terms fewer than eight digits
CURIOSITY = 0.1  # the share of the points that are refined though they do not beat their rival
ROUNDS, GAIN = 5, 0.1  # there is another descent while the last gained this share of the value


class Refinement:
    """Takes and returns points of the scaled model, and holds their integers fixed."""

    def __init__(self, scaling: ModelScaling, judge: Judge) -> None:
        self._scaling, self._judge, model = scaling, judge, scaling.original
        self._integer = model.integer
        self._has_big_m = (np.abs(model.linear[1:][:, model.integer].data) >= BIG_M).any()
        self._search_in = lru_cache(4)(self._new_search)

    def if_coarse(self, found: Found, trial: Trial) -> Found:
        t = found.point
        large = self._scaling.unit > (1 if len(t) <= LARGEST or found.violation else HARMLESS)
        below = large & (np.abs(t) < FAR_BELOW)
        if below.any() and (below == large).all():  # nothing bears the units out
            return self._refined(found, trial)
        coarse = self._has_big_m or below.any() or self._is_tiny(t).any()
        return self.if_promising(found, trial) if coarse or self._is_far(t).any() else found

    def if_promising(self, found: Found, trial: Trial) -> Found:
        z = trial.centre or trial.rival
        promising = z is None or z.violation or improves(found.value, z.value)
        return self._refined(found, trial) if promising or trial.rng.random() < CURIOSITY else found

    def in_own_units(self, t: Floats, halt: Halt) -> Found:
        """Estimated units can drift along a chain of rows, as of a differential equation."""
        return self._descended_in(t, np.ones(len(t)), self._scaling.natural.origin, halt)

    def _refined(self, found: Found, trial: Trial) -> Found:
        for _ in range(0 if self._integer.all() else ROUNDS):
            if trial.halt():
                break
            last, new = found, self._descended(found, trial)
            found = min(last, new, key=Found.rank)
            found = found._replace(work=last.work + new.work)
            if found.violation or not abs(last.value - found.value) > GAIN * abs(last.value):
                break
        return found

    def _descended(self, found: Found, trial: Trial) -> Found:
        t = found.point
        scaling, free, x = self._scaling, ~self._integer, self._scaling.back(t)
        close = len(t) > LARGEST and 0 < found.violation < NEARLY_FEASIBLE
        own = 2 ** (COARSEST * np.round(log_size(scaling.unit * t) / COARSEST))
        units = np.where(self._is_tiny(t), own, np.minimum(scaling.natural.unit, 1.0))
        origin = np.where(self._is_far(t) | ~free, np.round(x), scaling.natural.origin)
        return self._descended_in(t, units, origin, trial.halt, CLOSE if close else WARM)

    def _descended_in(
        self, t: Floats, units: Floats, origin: Floats, halt: Halt, effort: Effort = WARM
    ) -> Found:
        scaling, free, x = self._scaling, ~self._integer, self._scaling.back(t)
        fine, search = self._search_in(units[free].tobytes(), origin.tobytes())
        found = search.descend(fine.there(x[free]), Solver.BARRIER, halt, effort)
        x[free] = fine.back(found.point)
        return Found(t := scaling.there(x), *self._judge(t), found.work)

    def _is_tiny(self, t: Floats) -> Mask:
        return (np.abs(t) < TINY) & (np.abs(t) > TINY**4) & (len(t) <= LARGEST)

    def _is_far(self, t: Floats) -> Mask:
        return (np.abs(self._scaling.unit * t) >= OFFSET) & (len(t) <= LARGEST)

    def _new_search(self, units: bytes, point: bytes) -> tuple[ModelScaling, ContinuousSearch]:
        """The point has the integers' values, and the origins of the other variables."""
        free, x = ~self._integer, np.frombuffer(point)
        model = self._scaling.original.substituted(np.where(free, 0.0, x), free.astype(float))
        fine = ModelScaling(model, Units(x[free], np.frombuffer(units)))
        frame = frame_of(fine, fine.model.lb, fine.model.ub)
        judge = Judge(fine, self._judge.tolerance)
        return fine, ContinuousSearch(fine.model, judge, fine.box, frame)
