"""The search for the fewest planes.

The number of distinct planes jumps, so it is no difference of convex functions of their
coefficients. It is therefore a coordinate of its own, the last, and a point's rows beyond that
number repeat its first plane, which changes no error. g and h are convex, and what is not convex
lies in the feasible set, as it does for integer variables.
"""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.separability import fitting, hull
from pgs.problems.separability.decomposition import PlanesDecomposition

# Planes of zeros have the error 2, so shrinking any planes brings their error down to 3.
PRICE, LARGEST_ERROR = 4.0, 3.0
# All planes are refitted after each new one up to FEW_PLANES, and then after every REFIT_EVERY.
FEW_PLANES, REFIT_EVERY = 12, 8


def packed(planes: Floats, room: int) -> Floats:
    rows = np.vstack((planes, np.tile(planes[0], (room - len(planes), 1))))
    return np.append(rows, len(planes))


def unpacked(point: Floats, room: int) -> Floats:
    return point[:-1].reshape(room, -1)[: round(point[-1])]


class FewestPlanes(PlanesDecomposition):
    """Each plane in use has a price, which is more than a critical point's error.

    A start adds planes until the sets are apart. From then on, each success drops a plane. Outer
    points in the inner set's hull are left out.
    """

    def __init__(self, inner: Floats, outer: Floats, room: int, options: Options) -> None:
        super().__init__(inner, outer, room, options)
        stride = len(outer) // REFIT_EVERY + 1
        guess = np.array([self._facing(each) for each in self.outer[::stride]])
        normals = fitting.smoothly(self.inner, self.outer, guess, bool)[0]
        suspects = hull.suspects(inner, outer, normals)
        enclosed = [j for j in suspects if hull.offset_from_hull(inner, outer[j]) is None]
        self.hopeless = len(enclosed) == len(outer)
        self.outer = self.outer if self.hopeless else np.delete(self.outer, enclosed, axis=0)

    def g(self, point: Floats) -> float:
        error = fitting.error(self.inner, self.outer, self._rows(point))
        return float(PRICE * point[-1] + error + self.h(point))

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._point(self._facing(self.outer[rng.integers(len(self.outer))])[None])

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        planes, z = self._planes(x), trial.centre
        if z is None:
            return self._from_nothing(planes, trial.halt)
        if not (error := z.value % PRICE) and len(planes) > 1:
            planes = np.delete(planes, trial.index % len(planes), axis=0)
        return self._critical(*self._fit(planes, error, trial.halt))

    def _from_nothing(self, planes: Floats, halt: Halt) -> CriticalPoint:
        inner, outer = self.inner, self.outer
        planes, work = self._fit(planes, np.inf, halt)
        while fitting.error(inner, outer, planes) and not (self.hopeless or halt()):
            if len(planes) == self.count or (grown := self._grown(planes)) is None:
                break
            planes, few = grown, len(grown) <= FEW_PLANES
            if few or not len(planes) % REFIT_EVERY:
                fitted, steps = self._fit(planes, 0.0, halt)
                better = few or not fitting.error(inner, outer, fitted)
                planes, work = fitted if better else planes, work + steps
        return self._critical(planes, work)

    def _grown(self, planes: Floats) -> Floats | None:
        """One more plane, which cuts off the outer point that the others are farthest from."""
        inner, outer = self.inner, self.outer
        beyond = planes @ outer.T - (planes @ inner.T).max(axis=1)[:, None]
        point = outer[beyond.max(axis=0).argmin(), :-1]
        if (normal := hull.offset_from_hull(inner[:, :-1], point)) is None:
            return None
        plane = 2 * np.append(normal, normal @ (normal / 2 - point)) / (normal @ normal)
        placed = fitting.with_margins(inner, outer, planes := np.vstack((planes, plane)))
        return planes if placed is None else placed

    def _critical(self, planes: Floats, work: int) -> CriticalPoint:
        if (error := fitting.error(self.inner, self.outer, planes)) > LARGEST_ERROR:
            planes = planes * (LARGEST_ERROR - 2) / (error - 2)
        found = super()._critical(planes, work)
        return found._replace(value=PRICE * len(planes) + found.value)

    def _rows(self, point: Floats) -> Floats:
        return point[:-1].reshape(self.count, -1)

    def _planes(self, point: Floats) -> Floats:
        return unpacked(point, self.count)

    def _point(self, planes: Floats) -> Floats:
        return packed(planes, self.count)
