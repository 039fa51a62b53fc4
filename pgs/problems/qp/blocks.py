"""A quadratic program that is disjoint bilinear, searched as such."""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.model.bilinear import find_blocks
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.options import Options
from pgs.problems.bilinear.decomposition import BilinearLandscape
from pgs.problems.bilinear.program import Bilinear
from pgs.protocol import Critical, Landscape


class BlockLandscape(Landscape):
    """The bilinear landscape, whose points list one block and then the other, in x's own order."""

    def __init__(self, program: Quadratic, options: Options) -> None:
        Q, c, self._constant, whole, _ = program
        blocks = find_blocks(Q, whole.matrix)
        assert isinstance(blocks, tuple)
        (first, second), rows = blocks
        X, Y = (
            Region(whole.matrix[i][:, j], whole.lower[i], whole.upper[i], whole.lb[j], whole.ub[j])
            for i, j in zip(rows, (first, second), strict=True)
        )
        self._inner = BilinearLandscape(
            Bilinear((c[first], c[second]), Q[first][:, second], (X, Y)), options
        )
        self._there = np.append(first, second)
        self._back = np.argsort(self._there)

    def g(self, point: Floats) -> float:
        return self._inner.g(point[self._there]) + self._constant

    def h(self, point: Floats) -> float:
        return self._inner.h(point[self._there])

    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        return self._outward(self._inner.start(number, rng, halt))

    def descend_from(self, point: Floats, halt: Halt) -> Critical:
        return self._outward(self._inner.descend_from(point[self._there], halt))

    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        point = self._inner.level_point(self._inward(centre), level, family, index, rng)
        return None if point is None else point[self._back]

    def local_search(self, point: Floats, centre: Critical, index: int, halt: Halt) -> Critical:
        return self._outward(
            self._inner.local_search(point[self._there], self._inward(centre), index, halt)
        )

    def _inward(self, found: Critical) -> Critical:
        return found._replace(point=found.point[self._there], value=found.value - self._constant)

    def _outward(self, found: Critical) -> Critical:
        return found._replace(point=found.point[self._back], value=found.value + self._constant)
