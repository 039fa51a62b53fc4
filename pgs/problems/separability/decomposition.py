"""The classification error as g − h, over the planes' coefficients.

h is the mean over the outer points of their largest score less their mean score, plus a small
multiple of the norm. It is positively homogeneous, so a direction is scaled onto a level surface.
"""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.options import Options
from pgs.problems.separability import fitting, hull
from pgs.theory import CriticalPoint, Decomposition, Trial, improves

MOST_ROWS = 1500  # of an LP that finishes a smooth fit
MOST_LINEARISATIONS = 30


class PlanesDecomposition(Decomposition):
    def __init__(self, inner: Floats, outer: Floats, count: int, options: Options) -> None:
        self.inner, self.outer = (
            np.column_stack((each, np.ones(len(each)))) for each in (inner, outer)
        )
        self.count, self.screen = count, options.screen

    def g(self, point: Floats) -> float:
        return self._value(self._planes(point)) + self.h(point)

    def h(self, point: Floats) -> float:
        scores = self._planes(point) @ self.outer.T
        return float(scores.max(axis=0).mean() - scores.mean() + 1e-3 * np.linalg.norm(point))

    def random_point(self, rng: np.random.Generator) -> Floats:
        seeds = self.outer[rng.integers(len(self.outer), size=self.count)]
        return self._point(np.array([self._facing(each) for each in seeds]))

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, index, rng = trial.direction_set, trial.index, trial.rng
        planes = self._planes(z.point).copy()
        scores, size = planes @ self.outer.T, np.linalg.norm(planes[:, :-1], axis=1).max() or 1.0
        missed = np.flatnonzero(scores.max(axis=0) < 0.99)
        target = missed[index % len(missed)] if len(missed) else index % len(self.outer)
        loads = np.bincount(scores.argmax(axis=0), minlength=len(planes))
        spare = int(np.argmin(loads + 1.0) if rng.random() < 0.5 else rng.integers(len(planes)))
        noise = size * rng.standard_normal(planes.shape) / np.sqrt(planes.shape[1])
        if name == "capture":
            planes[rng.integers(len(planes))] += (
                size * rng.random() * self._facing(self.outer[target])
            )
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
        return direction * level / height if (height := self.h(direction)) > 0 else None

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        rival = trial.centre.value if trial.centre else np.inf
        return self._critical(*self._fit(self._planes(x), rival, trial.halt))

    def _fit(self, planes: Floats, rival: float, halt: Halt) -> tuple[Floats, int]:
        """LPs finish a smooth fit only if it is within sight of the error `rival`."""
        inner, outer, work = self.inner, self.outer, 1
        if self.screen:
            planes, work = fitting.smoothly(inner, outer, planes, halt)
        value = fitting.error(inner, outer, planes) if self.screen else np.inf
        for _ in range(MOST_LINEARISATIONS):
            if not value or (self.screen and value > 1.6 * rival) or halt():
                break
            most = MOST_ROWS if self.screen and self.count > 1 else np.inf
            new, work = fitting.linearised(inner, outer, planes, most), work + 10
            if new is None or not improves(new_value := fitting.error(inner, outer, new), value):
                break
            placed = fitting.with_margins(inner, outer, new)
            planes, value = (new, new_value) if placed is None else (placed, 0.0)
        return planes, work

    def _facing(self, point: Floats) -> Floats:
        """A plane of unit normal, a little short of a point as seen from the inner set's middle."""
        normal = point - self.inner.mean(axis=0)
        normal /= np.linalg.norm(normal) or 1.0
        return np.append(
            normal[:-1], -0.7 * normal @ point - 0.3 * normal @ self.inner.mean(axis=0)
        )

    def _critical(self, planes: Floats, work: int) -> CriticalPoint:
        point = self._point(planes)
        return CriticalPoint(point, self._value(planes), self.h(point), work=work)

    def _value(self, planes: Floats) -> float:
        return fitting.error(self.inner, self.outer, planes)

    def _planes(self, point: Floats) -> Floats:
        return point.reshape(self.count, -1)

    def _point(self, planes: Floats) -> Floats:
        return planes.ravel()


class FewestPlanes(PlanesDecomposition):
    """Each plane in use costs 2, which is more than a critical point's error. The rest are zeros.

    A start adds planes until the sets are apart. From then on, each success drops a plane. Outer
    points in the inner set's hull are left out.
    """

    def __init__(self, inner: Floats, outer: Floats, count: int, options: Options) -> None:
        super().__init__(inner, outer, count, options)
        guess = np.array([self._facing(each) for each in self.outer[:: len(outer) // 8 + 1]])
        normals = fitting.smoothly(self.inner, self.outer, guess, bool)[0][:, :-1]
        suspects = hull.suspects(inner, outer, normals)
        enclosed = [j for j in suspects if hull.offset_from_hull(inner, outer[j]) is None]
        self.hopeless = len(enclosed) == len(outer)
        self.outer = self.outer if self.hopeless else np.delete(self.outer, enclosed, axis=0)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._point(self._facing(self.outer[rng.integers(len(self.outer))])[None])

    def _from_nothing(self, planes: Floats, halt: Halt) -> CriticalPoint:
        inner, outer = self.inner, self.outer
        planes, work = self._fit(planes, np.inf, halt)
        while fitting.error(inner, outer, planes) and not (self.hopeless or halt()):
            if len(planes) == self.count:
                break
            planes = self._grown(planes)
            if len(planes) <= 12 or not len(planes) % 8:
                fitted, steps = self._fit(planes, 0.0, halt)
                better = not fitting.error(inner, outer, fitted) or len(planes) <= 12
                planes, work = fitted if better else planes, work + steps
        return self._critical(planes, work)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        planes, z = self._planes(x), trial.centre
        if z is None:
            return self._from_nothing(planes, trial.halt)
        if not z.value % 2 and len(planes) > 1:  # z separates the sets
            planes = np.delete(planes, trial.index % len(planes), axis=0)
        return self._critical(*self._fit(planes, z.value % 2, trial.halt))

    def _grown(self, planes: Floats) -> Floats:
        """One more plane, which cuts off the outer point that the others are farthest from."""
        inner, outer = self.inner, self.outer
        beyond = planes @ outer.T - (planes @ inner.T).max(axis=1)[:, None]
        point = outer[beyond.max(axis=0).argmin()]
        normal = hull.offset_from_hull(inner[:, :-1], point[:-1])
        assert normal is not None
        plane = 2 * np.append(normal, normal @ (normal / 2 - point[:-1])) / (normal @ normal)
        placed = fitting.with_margins(inner, outer, planes := np.vstack((planes, plane)))
        return planes if placed is None else placed

    def _value(self, planes: Floats) -> float:
        return 2 * len(planes) + min(super()._value(planes), 1.999)

    def _planes(self, point: Floats) -> Floats:
        planes = super()._planes(point)
        return planes[: max(planes.any(axis=1).sum(), 1)]

    def _point(self, planes: Floats) -> Floats:
        used = planes[planes.any(axis=1)]
        return np.pad(used, ((0, self.count - len(used)), (0, 0))).ravel()
