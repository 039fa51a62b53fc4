"""Classical methods, cut short. They solve monotone problems, and fail fast on the others."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pgs.aliases import Floats, Halt, Ints
from pgs.model.complementarity import Complementarity
from pgs.model.least_squares import least_squares
from pgs.model.scaling import scaled_matrix
from pgs.problems.lcp.params import PARAMS

EPSILON, TINY = np.finfo(float).eps, np.finfo(float).tiny


class Classical:
    """Each method gives a candidate x or None, and `root` says whether that is a solution."""

    def __init__(self, lcp: Complementarity) -> None:
        self.lcp, self.q = lcp, lcp.q
        self.M = lcp.M.toarray() if lcp.M.nnz > PARAMS.dense_share * len(lcp.q) ** 2 else lcp.M

    def root(self, x: Floats | None) -> Floats | None:
        """The solution at or just beside x, right to the last bits; None if there is none."""
        if x is None or not np.isfinite(x).all():
            return None
        found = self._refined(np.maximum(x, 0.0))
        if found is None and ((x > 0) & (x <= PARAMS.zero)).any():
            return self._refined(np.where(x > PARAMS.zero, x, 0.0))
        return found

    def newton(self, x: Floats, steps: int) -> Floats | None:
        """Semismooth Newton on min(x, w) = 0: solve wᵢ = 0 where xᵢ ≥ wᵢ, and zero the other xᵢ."""
        support = None
        for _ in range(steps):
            previous, support = support, np.flatnonzero(x >= self.M @ x + self.q)
            if previous is not None and np.array_equal(previous, support):
                break
            if (following := self._basic(support)) is None:
                return None if previous is None else x
            x = following
        return x

    def lemke(self, halt: Halt) -> Floats | None:
        """Lemke's method, with a covering vector of ones. None if it meets a ray or its limit."""
        if (n := len(self.q)) > PARAMS.lemke_size:
            return None
        from pgs.convex import pivoting  # loads the compiler
        from pgs.convex.dense_simplex import DenseSimplex

        # Variables 0 … n−1 are x, n is the artificial one, and n+1+i is wᵢ.
        lp = DenseSimplex(-np.column_stack((self.lcp.M.toarray(), np.ones(n))), self.q)
        shape, vertex, entering = lp.shape, lp.vertex, int(lp.shape.rhs.argmin())
        lp.restart(np.array([n, entering]))
        for _ in range(100 + PARAMS.lemke_pivots * n):
            pivoting.find_edge(shape, vertex, entering)
            leaving = pivoting.ratio_test(shape, vertex)
            if leaving < 0 or halt():
                break
            pivot = pivoting.find_short_row(shape, vertex, leaving)
            pivoting.exchange(shape, vertex, entering, leaving, pivot)
            if leaving == n:
                return lp.solution()[:n]
            entering = leaving + n + 1 if leaving < n else leaving - n - 1
        return None

    def patterns(self) -> Iterator[Floats | None]:
        """The point of every complementary pattern of a tiny problem. No LP's tolerance enters."""
        if len(self.q) <= PARAMS.pattern_size:
            for pattern in itertools.product((False, True), repeat=len(self.q)):
                yield self._basic(np.flatnonzero(pattern))

    def _basic(self, support: Ints) -> Floats | None:
        """The x with wᵢ = 0 on the support and xᵢ = 0 off it."""
        x = np.zeros(len(self.q))
        if (values := _solved(self.M[support][:, support], -self.q[support])) is None:
            return None
        x[support] = values
        return x

    def _refined(self, x: Floats) -> Floats | None:
        """Iterative refinement in relative changes, with each row measured by its own terms."""
        support = np.flatnonzero(x)
        for step in itertools.count():
            terms = np.maximum(self.lcp.terms(x), TINY / EPSILON**2)
            errors = (self.M @ x + self.q) / terms
            worst = np.where(x > 0, np.abs(errors), -errors).max()
            if not worst <= PARAMS.near or x.min() < 0:
                return None
            if worst <= 4 * EPSILON or step == PARAMS.finishing_steps or not len(support):
                break
            block = scaled_matrix(self.lcp.M[support][:, support], 1 / terms[support], x[support])
            change = _solved(block if sparse.issparse(self.M) else block.toarray(), errors[support])
            if change is None or np.abs(change).max() > 1:  # the solution is not isolated
                change = least_squares(block, errors[support])
            if worst <= PARAMS.accuracy and np.abs(change).max() > PARAMS.near:
                break  # the equations are too ill conditioned to give more
            x = x.copy()
            x[support] -= x[support] * change
        return x if worst <= PARAMS.accuracy else None


def _solved(matrix: Any, rhs: Floats) -> Any:
    """None if the matrix is singular."""
    if not len(rhs):
        return rhs
    try:
        with warnings.catch_warnings(action="error"):
            x = (spsolve if sparse.issparse(matrix) else np.linalg.solve)(matrix, rhs)
    except (np.linalg.LinAlgError, RuntimeError, Warning):
        return None
    return x if np.isfinite(x).all() else None
