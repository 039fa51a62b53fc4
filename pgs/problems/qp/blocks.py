"""A quadratic program that is disjoint bilinear, searched as such."""

from dataclasses import replace

import numpy as np

from pgs.aliases import Floats
from pgs.directions.surfaces import QuadraticSurfaces
from pgs.model.bilinear import find_blocks
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.options import Options
from pgs.problems.bilinear.decomposition import BilinearDecomposition
from pgs.problems.bilinear.program import Bilinear
from pgs.theory import CriticalPoint, Trial


class BlockDecomposition(QuadraticSurfaces):
    """The bilinear decomposition, which lists one block and then the other, in the order of x."""

    def __init__(self, program: Quadratic, options: Options) -> None:
        Q, c, self._constant, whole, _ = program
        blocks = find_blocks(Q, whole.matrix)
        assert isinstance(blocks, tuple)
        (first, second), rows = blocks
        X, Y = (
            Region(whole.matrix[i][:, j], whole.lower[i], whole.upper[i], whole.lb[j], whole.ub[j])
            for i, j in zip(rows, (first, second), strict=True)
        )
        self._inner = BilinearDecomposition(
            Bilinear((c[first], c[second]), Q[first][:, second], (X, Y)), options
        )
        self._there = np.append(first, second)
        self._back = np.argsort(self._there)

    def g(self, point: Floats) -> float:
        return self._inner.g(point[self._there]) + self._constant

    def h(self, point: Floats) -> float:
        return self._inner.h(point[self._there])

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._inner.random_point(rng)[self._back]

    def first_search(self, trial: Trial) -> CriticalPoint:
        return self._outward(self._inner.first_search(trial))

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return self._inner.perturbed_point(self._inward(z), trial)[self._back]

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        point = self._inner.level_point(self._inward(z), level, trial)
        return None if point is None else point[self._back]

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        inner = replace(trial, centre=trial.centre and self._inward(trial.centre))
        return self._outward(self._inner.local_search(x[self._there], inner))

    def crossover(self, z: CriticalPoint, u: CriticalPoint, trial: Trial) -> CriticalPoint:
        return self._outward(self._inner.crossover(self._inward(z), self._inward(u), trial))

    def _inward(self, found: CriticalPoint) -> CriticalPoint:
        return found._replace(point=found.point[self._there], value=found.value - self._constant)

    def _outward(self, found: CriticalPoint) -> CriticalPoint:
        return found._replace(point=found.point[self._back], value=found.value + self._constant)
