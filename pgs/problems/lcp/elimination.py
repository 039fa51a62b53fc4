"""The linear programs of a mixed problem, with the free variables eliminated where that is safe.

The dense simplex method is many times faster than the others, but it takes no equations.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from pgs.aliases import Floats, Ints
from pgs.model.region import Region, WarmSolver
from pgs.solvers.warm import is_dense, warm_solver

LEAST_SINGULAR = 1e-5  # the least singular value of the free block, as a share of its largest


def solver_for(region: Region) -> WarmSolver:
    """Row i of the region must be an equation exactly if variable i is free."""
    free = np.flatnonzero(np.isinf(region.lb))
    if 0 < len(free) < len(region.lb) and is_dense(region.scaled()):
        singular = linalg.svdvals(region.matrix[free][:, free].toarray())
        if singular[-1] > LEAST_SINGULAR * max(singular[0], 1.0):
            return Eliminated(region)
    return warm_solver(region)


class Eliminated:
    """A `WarmSolver` in the other variables y, of which the free ones are `offset + rates·y`."""

    def __init__(self, region: Region) -> None:
        self._free = free = np.isinf(region.lb)
        equations, others = region.matrix.toarray()[free], region.matrix.toarray()[~free]
        factors = linalg.lu_factor(equations[:, free])
        self._rates = -linalg.lu_solve(factors, equations[:, ~free])
        self._offset = linalg.lu_solve(factors, region.upper[free])
        matrix = others[:, ~free] + others[:, free] @ self._rates
        upper = region.upper[~free] - others[:, free] @ self._offset
        self._lp = warm_solver(Region.of(matrix, upper=upper, lb=region.lb[~free]))
        self.work = 0

    def reset(self) -> None:
        self._lp.reset()

    def restart(self, basis: Ints, point: Floats) -> None:
        self._lp.restart(basis, point[~self._free])

    def minimise(self, cost: Floats, halt: Callable[[], bool] = bool) -> Floats | None:
        ray = self._lp.minimise(cost[~self._free] + cost[self._free] @ self._rates, halt)
        self.work = self._lp.work
        return None if ray is None else self._whole(ray, 0.0)

    def point(self) -> Floats:
        return self._whole(self._lp.point(), self._offset)

    def basis(self) -> Ints:
        return self._lp.basis()

    def _whole(self, y: Floats, offset: Floats | float) -> Floats:
        x = np.empty(len(self._free))
        x[~self._free], x[self._free] = y, offset + self._rates @ y
        return x
