"""The classification error as g − h, over the planes' coefficients.

h is the mean over the outer points of their largest score less their mean score, plus a small
multiple of the norm. It is positively homogeneous, so a direction is scaled onto a level surface.
"""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Decomposition, Trial, improves
from pgs.problems.separability import fitting

NORM_WEIGHT = 1e-3  # the multiple of the norm in h, which closes its level surfaces
# The limits on the size of an LP that finishes a smooth fit, and on the number of LPs.
MOST_ROWS, MOST_LINEARISATIONS = 1500, 30
IN_SIGHT = 1.6  # LPs finish a smooth fit only if its error is at most this many times the centre's
LP_WORK = 10  # what an LP costs, in Newton steps
OUTSIDE = 0.99  # a point with a lower score than this counts as missed
# A new plane lies this share of the way from the inner set's middle to its outer point.
FACING = 0.7


class PlanesDecomposition(Decomposition):
    def __init__(self, inner: Floats, outer: Floats, count: int, options: Options) -> None:
        self.inner, self.outer = inner, outer
        self.count, self.polishing = count, options.polishing
        self._printed = options.method == "paper"
        self.middle = fitting.drawn_in(self.inner)[:, :-1].mean(axis=0)

    def g(self, point: Floats) -> float:
        return self._value(self._rows(point)) + self.h(point)

    def h(self, point: Floats) -> float:
        rows = self._rows(point)
        distinct = np.vstack((rows[:1], rows[(rows != rows[0]).any(axis=1)]))
        excess = ((distinct - rows.mean(axis=0)) @ self.outer.T).max(axis=0).mean()
        return float(max(excess, 0.0) + NORM_WEIGHT * np.linalg.norm(rows))

    def random_point(self, rng: np.random.Generator) -> Floats:
        seeds = self.outer[rng.integers(len(self.outer), size=self.count)]
        return self._point(np.array([self._facing(each) for each in seeds]))

    def first_search(self, trial: Trial) -> CriticalPoint:
        """The paper's start (4.9) takes the first outer points as normals, with no offsets."""
        if not self._printed:
            return super().first_search(trial)
        planes = self.outer[np.arange(self.count) % len(self.outer)]
        planes[:, -1] = 0.0
        return self.local_search(self._point(planes), trial)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, index, rng = trial.direction_set, trial.index, trial.rng
        planes = self._planes(z.point).copy()
        scores, size = planes @ self.outer.T, np.linalg.norm(planes[:, :-1], axis=1).max() or 1.0
        missed = np.flatnonzero(scores.max(axis=0) < OUTSIDE)
        target = missed[index % len(missed)] if len(missed) else index % len(self.outer)
        loads = np.bincount(scores.argmax(axis=0), minlength=len(planes))
        spare = int(np.argmin(loads + 1.0) if rng.random() < 0.5 else rng.integers(len(planes)))
        noise = size * rng.standard_normal(planes.shape) / np.sqrt(planes.shape[1])
        if name == "capture":
            plane = planes[rng.integers(len(planes))]
            plane += size * rng.random() * self._facing(self.outer[target])
        elif name == "replace":
            planes[spare] = size * self._facing(self.outer[target])
        elif name == "split":
            busy = scores[:, target].argmax()
            planes[spare], planes[busy] = planes[busy] + noise[0] / 3, planes[busy] - noise[0] / 3
        else:
            planes += noise * rng.random()
        return self._point(planes)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        direction = self.perturbed_point(z, trial)
        height = self.h(direction)
        return self._point(self._planes(direction) * level / height) if height > 0 else None

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        rival = z.value if (z := trial.centre or trial.rival) else np.inf
        return self._critical(*self._fit(self._planes(x), rival, trial.halt))

    def _fit(self, planes: Floats, rival: float, halt: Halt) -> tuple[Floats, int]:
        """LPs finish a smooth fit only if it is within sight of the error `rival`."""
        inner, outer, work = self.inner, self.outer, 1
        if self.polishing:
            planes, work = fitting.smoothly(inner, outer, planes, halt)
        value = fitting.error(inner, outer, planes) if self.polishing else np.inf
        for _ in range(MOST_LINEARISATIONS):
            if not value or (self.polishing and value > IN_SIGHT * rival) or halt():
                break
            most = MOST_ROWS if self.polishing and self.count > 1 else np.inf
            new, work = fitting.linearised(inner, outer, planes, most), work + LP_WORK
            if new is None or not improves(new_value := fitting.error(inner, outer, new), value):
                break
            placed = fitting.with_margins(inner, outer, new)
            planes, value = (new, new_value) if placed is None else (placed, 0.0)
        return planes, work

    def _facing(self, point: Floats) -> Floats:
        """A plane of unit normal, a little short of a point as seen from the inner set's middle."""
        step = fitting.drawn_in(point[None])[0, :-1] - self.middle
        normal = step / (np.linalg.norm(step) or 1.0)
        return np.append(normal, -normal @ (self.middle + FACING * step))

    def _critical(self, planes: Floats, work: int) -> CriticalPoint:
        point = self._point(planes)
        return CriticalPoint(point, self._value(planes), self.h(point), work=work)

    def _value(self, planes: Floats) -> float:
        return fitting.error(self.inner, self.outer, planes)

    def _rows(self, point: Floats) -> Floats:
        """All the planes of a point."""
        return point.reshape(self.count, -1)

    def _planes(self, point: Floats) -> Floats:
        """Those that are in use."""
        return self._rows(point)

    def _point(self, planes: Floats) -> Floats:
        return planes.ravel()
