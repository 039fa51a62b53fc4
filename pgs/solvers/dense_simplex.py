"""A warm-started dense LP for long runs of objectives over one polyhedron."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.machine import node
from pgs.solvers._pivoting import Polyhedron, copy_vertex, install, new_vertex
from pgs.solvers._steepest_edge import climb, measure_edges

PERTURBATION = 1e-10
STRETCH = 400  # pivots between two looks at `halt`; reduced costs are recomputed after each


class DenseSimplex:
    """max c·x over Mx ≤ b, x ≥ 0, for data of size about 1.

    The first `free` variables have no sign and the first `equal` rows are equations; every basis
    must hold them. Only the objective changes between solves, so the last basis stays feasible.

    Against cycling, each inequality is loosened by its own tiny amount, which leaves no vertex
    degenerate; `solution` takes that out again. Against drift, every solve ends with a residual
    check. A solve that fails the check, overruns its pivot limit or meets a ray goes to HiGHS.
    """

    def __init__(self, matrix: Floats, rhs: Floats, free: int = 0, equal: int = 0) -> None:
        loosening = PERTURBATION * np.random.default_rng(0).uniform(0.5, 1.0, len(rhs))
        loosening[:equal] = 0.0
        rows, columns, rough = node.shared(partial(_layouts, matrix), matrix.nbytes, "LP", matrix)
        self.shape = Polyhedron(rows, columns, rough, rhs + loosening, free, equal)
        self.vertex = new_vertex(self.shape)
        self.pivot_limit = 50 * sum(matrix.shape)
        self.fallbacks = 0
        self._rhs = rhs
        self._home = new_vertex(self.shape)
        self._home_basis: bytes | None = None

    def basis(self) -> Ints:
        """The basic columns, then the tight rows."""
        k = self.vertex.size
        return np.concatenate((self.vertex.basic[:k], self.vertex.tight[:k]))

    def feasible_basis(self) -> Ints:
        """Phase one, where no variable is free and no row an equation. Raises `EmptyRegion`."""
        shape, n = self.shape, len(self.shape.columns)
        if shape.rhs.min(initial=0.0) >= 0:
            return np.zeros(0, np.int64)
        # Drive to zero one more variable, which loosens every row.
        relaxed = DenseSimplex(np.column_stack((shape.rows, -np.ones(len(shape.rhs)))), self._rhs)
        relaxed.restart(np.array([n, shape.rhs.argmin()]))
        relaxed.maximise(-np.eye(1, n + 1, n)[0])
        if relaxed.vertex.place[n] < 0:
            return relaxed.basis()
        from pgs.solvers.highs import optimal_basis

        return optimal_basis(-np.ones(n), shape.rows, shape.rhs, 0, 0)

    def restart(self, basis: Ints) -> None:
        """Go to a feasible basis. Going back to the same one again costs only a copy."""
        basis = np.ascontiguousarray(basis, np.int64)
        if basis.tobytes() != self._home_basis:
            self._home_basis = None
            if not install(self.shape, self._home, basis):
                raise FloatingPointError("the basis is singular")
            measure_edges(self.shape, self._home)
            self._home_basis = basis.tobytes()
        copy_vertex(self._home, self.vertex)

    def maximise(self, objective: Floats, halt: Callable[[], bool] = bool) -> int:
        """Move to a best vertex, and return the number of pivots."""
        objective = np.ascontiguousarray(objective, float)
        ended, optimal, total = False, False, 0
        while not ended and total < self.pivot_limit:
            stretch = min(STRETCH, self.pivot_limit - total)
            ended, optimal, pivots = climb(self.shape, self.vertex, objective, stretch)
            total += pivots
            if halt():
                return total
        if not optimal:
            self._fall_back(objective)
        return total

    def values(self) -> Floats:
        """x at the loosened vertex: a view that the next solve changes."""
        return self.vertex.value[: self.shape.rows.shape[1]]

    def solution(self) -> Floats:
        """x at the true vertex of this basis, or at the loosened one if the true one has x < 0."""
        at, k = self.vertex, self.vertex.size
        x = np.zeros(self.shape.rows.shape[1])
        x[at.basic[:k]] = at.block[:k, :k] @ -self._rhs[at.tight[:k]]
        if x[self.shape.free :].min(initial=0.0) < -1e-2 * PERTURBATION:
            x = self.values().copy()
        signed = x[self.shape.free :]
        signed[signed < 1e-15] = 0.0
        return x

    def _fall_back(self, objective: Floats) -> None:
        from pgs.solvers.highs import optimal_basis  # most runs never pay for this import

        self.fallbacks += 1
        shape = self.shape
        self.restart(optimal_basis(objective, shape.rows, shape.rhs, shape.free, shape.equal))


def _layouts(matrix: Floats) -> list[Any]:
    rows = np.ascontiguousarray(matrix, float)
    return [rows, np.ascontiguousarray(rows.T), rows.astype(np.float32)]
