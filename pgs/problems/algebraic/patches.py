"""Parts of a large continuous model that are quick to solve while the rest is held.

A *patch* is a neighbourhood in the graph of the rows. A *face* holds only variables that are at
their bounds. In a pooling model most are, and holding one side of a product at 0 removes its row.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pgs.aliases import Floats, Halt, Mask
from pgs.engine.draws import log_uniform
from pgs.engine.theory import CriticalPoint, improves
from pgs.model.algebraic import Model
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.continuous import CLOSE, MOST_OPERATIONS, WARM, ContinuousSearch, Found
from pgs.problems.algebraic.integer.propagation import Domains, root_domains
from pgs.problems.algebraic.neighbourhoods import Neighbourhoods
from pgs.problems.algebraic.solvers import PARTS
from pgs.solvers.nonlinear import Effort

SMALLEST_PATCH, LARGEST_SHARE = 8, 0.3  # of the nonlinear variables
RELEASED = (0.05, 0.2)  # the range of the share of them that may leave their bounds, in a face
AT_BOUND, CLOSED = 1e-4, 1e-9  # the distance from a bound, and the width of a range, that are none
# A solve that was cut short leaves few variables at their bounds. Until a face is cheap, those
# within the next of these distances of a bound of 0 are held there too.
REACHES = (0.0, 0.01, 0.05, 0.15, 0.3)
IN_PART = replace(WARM, iterations=150)
# Where a factorisation costs so many multiplications, every trial keeps to a face that is so many
# times cheaper.
COSTLY, SAVING = 2e7, 4.0


class PartSearch:
    """Chooses the part to which a trial keeps, and descends in it by the barrier method."""

    def __init__(self, search: ContinuousSearch) -> None:
        model = search.presolved.original
        self._search, self._patches, self._whole = search, Patches(model), Box.of(model)

    def part(self, x: Floats, name: str, first: int, rng: np.random.Generator) -> Box | None:
        """For a direction of this set that begins at one variable. None stands for the whole."""
        if name not in PARTS:
            return self.cheap_face(x, rng)
        near = self._patches.near(first, rng)
        if name == "patch" and (patch := self._patches.patch(x, near)) and self._is_cheap(patch):
            return patch
        return self._face(x, near, rng)

    def cheap_face(self, x: Floats, rng: np.random.Generator) -> Box | None:
        """None unless the whole is costly."""
        costly = COSTLY < self._search.whole_operations < np.inf
        return self._face(x, np.zeros(len(x), bool), rng) if costly else None

    def _face(self, x: Floats, free: Mask, rng: np.random.Generator) -> Box | None:
        faces = (self._patches.face(x, free, reach, rng) for reach in REACHES)
        return next(filter(self._is_cheap, faces), None)

    def _is_cheap(self, part: Box) -> bool:
        if (whole := self._search.whole_operations) <= COSTLY:
            return True
        return self._search.operations(part) < min(whole / SAVING, MOST_OPERATIONS)

    def descend(self, part: Box, x: Floats, rival: CriticalPoint, halt: Halt) -> Found:
        """A gain is followed up in the whole model, unless that is costly."""
        found = self.within(part, x, IN_PART, halt)
        gains = improves(found.value, rival.value) or rival.violation
        if found.violation or not gains or self._search.whole_operations > COSTLY:
            return found
        whole = self.within(self._whole, found.point, CLOSE, halt)
        return min(found, whole, key=Found.rank)._replace(work=found.work + whole.work)

    def within(self, part: Box, x: Floats, effort: Effort, halt: Halt) -> Found:
        return self._search.finished(
            self._search.path(np.clip(x, *part), part, effort), effort, halt
        )


class Patches:
    """Only the variables of nonlinear terms are held. The rows then fix some of the others."""

    def __init__(self, model: Model) -> None:
        self._model, self._curved = model, np.flatnonzero(model.curved)

    def near(self, first: int, rng: np.random.Generator) -> Mask:
        """Some of the nonlinear variables that are nearest to one of them."""
        largest = max(LARGEST_SHARE * len(self._curved), SMALLEST_PATCH)
        count = round(log_uniform(rng, (SMALLEST_PATCH, largest)))
        distances = self._neighbourhoods.distances(first, rng)[self._curved]
        return np.isin(np.arange(self._model.size), self._curved[np.argsort(distances)[:count]])

    def patch(self, x: Floats, free: Mask) -> Box | None:
        return self._holding(self._model.curved & ~free, x)

    def face(self, x: Floats, free: Mask, reach: float, rng: np.random.Generator) -> Box:
        """Besides those that are named, a random share is released, and more if the rows ask."""
        lb, ub = whole = Box.of(self._model)
        bound = np.where(x - lb < ub - x, *whole)
        held = self._model.curved & (np.abs(x - bound) < AT_BOUND + reach * (bound == 0)) & ~free
        share = rng.uniform(*RELEASED)
        while (held := held & (rng.random(len(x)) > share)).any():
            if box := self._holding(held, bound):
                return box
            share = RELEASED[0]
        return whole

    def _holding(self, held: Mask, x: Floats) -> Box | None:
        """None if that leaves no point."""
        box = Box.of(self._model).fixing(held, x)
        if not (domains := self._domains.inside(box)):
            return None
        lb, ub = domains.box
        return box.fixing(ub - lb < CLOSED, np.clip(0.0, lb, ub))

    @cached_property
    def _domains(self) -> Domains:
        return root_domains(self._model) or Domains.of(self._model)

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self._model)
