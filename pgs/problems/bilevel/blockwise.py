"""A warm solver for a QP that falls into independent blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.model.bilinear import linked
from pgs.model.region import Region, WarmSolver
from pgs.solvers.bases import join_bases, split_bases
from pgs.solvers.warm import warm_solver

GROUP = 64  # variables, up to which an iteration's cost is Python's rather than the algebra's


def blockwise_solver(region: Region, hessian: Any, repeatable: bool) -> WarmSolver:
    """As `warm_solver`, but the dense algebra of a QP sees only a few blocks at a time."""
    if hessian.nnz and np.diff(region.matrix.indptr).all():
        blocks = linked(region.matrix, hessian)
        sizes = np.bincount(blocks)
        groups = np.unique(((np.cumsum(sizes) - sizes) // GROUP)[blocks], return_inverse=True)[1]
        if groups.any():
            return BlockwiseQP(region, hessian, groups, repeatable)
    return warm_solver(region, hessian, repeatable)


class BlockwiseQP:
    """A `WarmSolver` with one solver for each group of variables. No row joins two groups."""

    def __init__(self, region: Region, hessian: Any, groups: Ints, repeatable: bool) -> None:
        matrix, lower, upper, lb, ub = region
        self._groups = [np.flatnonzero(groups == k) for k in range(groups.max() + 1)]
        self._order = np.argsort(np.concatenate(self._groups))
        self._solvers = []
        for k, own in enumerate(self._groups):
            rows = np.flatnonzero(groups[matrix.indices[matrix.indptr[:-1]]] == k)
            part = Region(matrix[rows][:, own], lower[rows], upper[rows], lb[own], ub[own])
            self._solvers.append(warm_solver(part, hessian[own][:, own], repeatable))

    @property
    def work(self) -> int:
        return sum(solver.work for solver in self._solvers)

    def reset(self) -> None:
        for solver in self._solvers:
            solver.reset()

    def restart(self, basis: Ints, point: Floats) -> None:
        for solver, own, part in zip(self._solvers, self._groups, split_bases(basis), strict=True):
            solver.restart(part, point[own])

    def minimise(self, cost: Floats, halt: Callable[[], bool] = bool) -> Floats | None:
        ray = np.zeros(len(cost))
        for solver, own in zip(self._solvers, self._groups, strict=True):
            if (part := solver.minimise(cost[own], halt)) is not None:
                ray[own] = part
        return ray if ray.any() else None

    def point(self) -> Floats:
        return np.concatenate([solver.point() for solver in self._solvers])[self._order]

    def basis(self) -> Ints:
        return join_bases([solver.basis() for solver in self._solvers])
