"""A second descent, for points that lie far below the units which were estimated for them.

An idle number can pass for a variable's size. The barrier method measures each variable by its
present value, but by no less than its unit. So a unit that is too small costs it a few steps, and
one that is too large costs it the answer.
"""

from functools import lru_cache

import numpy as np

from pgs.aliases import Floats
from pgs.general.frames import frame_of
from pgs.local.continuous import PARAMS, ContinuousSearch, Found
from pgs.local.integer.boxes import Box, Mask
from pgs.local.judge import Judge
from pgs.local.solvers import Solver
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.units import log_size
from pgs.theory import Trial, improves

FAR_BELOW = 2.0**-7  # of a unit that is larger than the user's own
TINY = 2.0**-16  # of any unit
COARSEST = 4  # the units of tiny values are powers of 2 to this, so that searches can be shared
LARGEST = 100  # variables: a larger model is not set up again for its tiny values
CURIOSITY = 0.1  # the share of the points that are refined though they do not beat their rival


class Refinement:
    """Takes and returns points of the scaled model, and holds their integers fixed."""

    def __init__(self, scaling: ModelScaling, judge: Judge) -> None:
        self._scaling, self._judge = scaling, judge
        self._search_in = lru_cache(4)(self._new_search)

    def is_coarse(self, t: Floats) -> bool:
        return bool((self._is_tiny(t) | (self._scaling.unit > 1) & (np.abs(t) < FAR_BELOW)).any())

    def if_coarse(self, found: Found, trial: Trial) -> Found:
        return self.if_promising(found, trial) if self.is_coarse(found.point) else found

    def if_promising(self, found: Found, trial: Trial) -> Found:
        z = trial.centre or trial.rival
        promising = (
            z is None or z.violation or (not found.violation and improves(found.value, z.value))
        )
        if trial.halt() or not (promising or trial.rng.random() < CURIOSITY):
            return found
        refined = self._descended(found.point, trial)
        best = min(found, refined, key=lambda each: (each.violation, each.value))
        return best._replace(work=found.work + refined.work)

    def _descended(self, t: Floats, trial: Trial) -> Found:
        tiny, integer = self._is_tiny(t), self._scaling.original.integer
        powers = np.round(log_size(self._scaling.unit * t) / COARSEST)
        units = np.minimum(self._scaling.natural.unit, 1.0)
        fine, search = self._search_in(np.where(tiny, 2 ** (COARSEST * powers), units).tobytes())
        start = fine.there(self._scaling.back(t))
        if search.barrier:
            path = search.path(start, Box(*fine.box).fixing(integer, start), PARAMS.warm)
            found = search.finished(path, PARAMS.warm, trial.halt)
        elif integer.any():
            return Found(t, np.inf, np.inf, 0.0)
        else:
            found = search.descend(start, Solver.INTERIOR_POINT, trial.halt)
        t = np.where(integer, t, self._scaling.there(fine.back(found.point)))
        return Found(t, *self._judge(t), found.work)

    def _is_tiny(self, t: Floats) -> Mask:
        return (np.abs(t) < TINY) & (np.abs(t) > TINY**4) & (len(t) <= LARGEST)

    def _new_search(self, units: bytes) -> tuple[ModelScaling, ContinuousSearch]:
        fine = self._scaling.in_units(np.frombuffer(units))
        frame, judge = (
            frame_of(fine, fine.model.lb, fine.model.ub),
            Judge(fine, self._judge.tolerance),
        )
        return fine, ContinuousSearch(fine.model, judge, fine.box, frame)
