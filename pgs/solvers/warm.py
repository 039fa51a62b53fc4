"""Choosing the fastest warm solver for a polyhedron."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.model.polyhedra import without_far_limits
from pgs.model.region import EmptyRegion, Region, WarmSolver
from pgs.solvers import highs
from pgs.solvers.active_set import ActiveSetQP
from pgs.solvers.dense_simplex import DenseSimplex
from pgs.solvers.linear import farkas_vector

DENSE_SHARE = 0.1  # of nonzero coefficients, from which the dense kernel beats HiGHS
FEWEST_DENSE = 400  # coefficients; a smaller program is quick on HiGHS too


class VertexSolver(WarmSolver, Protocol):
    def normals(self, basis: Ints) -> Any:
        """Independent constraints that are tight at a basis, as the rows of a sparse matrix."""


def warm_solver(region: Region, hessian: Any = None, repeatable: bool = True) -> VertexSolver:
    """A solver for ½x·Hx + cost·x over `region`, whose rows it scales to size 1."""
    m, n = region.matrix.shape
    if hessian is not None and abs(hessian).sum():
        return ActiveSetQP(region, hessian, repeatable)
    if is_dense(region.scaled()):
        if np.isfinite(region.lb).all() and not (region.lower == region.upper).any():
            return DenseLP(region)
        if m >= n / 10:
            return ActiveSetQP(region, None, repeatable)
    return highs.HighsLP(region, scale_rows=True)


def survey(
    region: Region, pairs: int, solver: WarmSolver | None = None
) -> tuple[Floats, Floats, bool]:
    """A point inside a scaled region, how far each coordinate ranges, and whether it is endless.

    All come from a few pairs of opposite vertices. Limits that look idle are left out, so that they
    do not set the size of a search. Raises `EmptyRegion`.
    """
    solver = solver or warm_solver(region)
    solver.reset()
    near, points, endless = without_far_limits(region), [], False
    if not all(map(np.array_equal, near[1:], region[1:])):
        (solver := warm_solver(near)).reset()
    widths = near.ub - near.lb
    widths = np.where((widths > 0) & (widths < np.inf), widths, 1.0)
    for direction in np.random.default_rng(0).standard_normal((pairs, len(widths))) / widths:
        for sign in (1, -1):
            ray = solver.minimise(sign * direction)
            points.append(solver.point() + (0 if ray is None else ray))
            endless |= ray is not None
    spread = np.std(points, axis=0)
    moves = spread > tolerances.SOLVER
    # A coordinate that did not move gets the usual share of its range.
    typical = widths * (np.mean(spread / widths) if moves.any() else 1.0)
    return np.mean(points, axis=0), np.where(moves, spread, typical), endless


def is_dense(region: Region) -> bool:
    """Whether a scaled region suits the dense solvers, whose tolerances are absolute."""
    limits = np.abs(np.concatenate(region[1:]))
    largest = limits[np.isfinite(limits)].max(initial=0.0)
    fewest = max(DENSE_SHARE * np.prod(region.matrix.shape), FEWEST_DENSE)
    return bool(region.matrix.nnz >= fewest and 1e-3 < largest < 1e4)


class DenseLP:
    """`DenseSimplex` as a `WarmSolver`, for well-scaled polyhedra with lower bounds."""

    def __init__(self, region: Region) -> None:
        self._stated, self.work = region, 0
        self.region = region = region.scaled()
        rows, bounded = region.matrix.toarray(), np.flatnonzero(np.isfinite(region.ub))
        units = np.zeros((len(bounded), len(region.ub)))
        units[np.arange(len(bounded)), bounded] = 1.0
        above, below = np.isfinite(region.upper), np.isfinite(region.lower)
        matrix = np.vstack((rows[above], -rows[below], units))
        rhs = np.concatenate((region.upper[above], -region.lower[below], region.ub[bounded]))
        self._simplex = DenseSimplex(matrix, rhs - matrix @ region.lb)
        self._first: Ints | None = None

    def reset(self) -> None:
        if self._first is None:
            try:
                self._first = self._simplex.feasible_basis()
            except EmptyRegion:
                raise EmptyRegion(farkas_vector(self._stated)) from None
        self._simplex.restart(self._first)

    def restart(self, basis: Ints, point: Floats) -> None:
        self._simplex.restart(basis)

    def minimise(self, cost: Floats, halt: Callable[[], bool] = bool) -> Floats | None:
        cost = cost / (np.abs(cost).max() or 1.0)
        try:
            self.work += self._simplex.maximise(-cost, halt) + 3
        except OverflowError:
            return highs.solve(self.region.recession_box(), cost)
        return None

    def point(self) -> Floats:
        return np.minimum(self._simplex.solution() + self.region.lb, self.region.ub)

    def basis(self) -> Ints:
        return self._simplex.basis()

    def normals(self, basis: Ints) -> Any:
        (basic, tight), rows = np.split(basis, 2), self._simplex.shape.rows
        at_zero = np.delete(np.eye(rows.shape[1]), basic, axis=0)
        return sparse.csr_array(np.vstack((at_zero, rows[tight])))
