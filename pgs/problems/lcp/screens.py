"""Classical methods, cut short. They solve monotone problems, and fail fast on the others."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pgs.aliases import Floats, Halt

LARGEST_LEMKE = 3000
LEMKE_PIVOTS = 10  # for each variable


def newton(M: Any, q: Floats, x: Floats, steps: int) -> Floats | None:
    """Semismooth Newton on min(x, w) = 0: solve wᵢ = 0 where xᵢ > wᵢ, and set the other xᵢ = 0."""
    support = None
    for _ in range(steps):
        previous, support = support, np.flatnonzero(x > M @ x + q)
        if previous is not None and np.array_equal(previous, support):
            break
        x, block = np.zeros(len(q)), M[support][:, support]
        solve = spsolve if sparse.issparse(M) and len(support) else np.linalg.solve
        try:
            with warnings.catch_warnings(action="error"):
                x[support] = solve(block, -q[support]) if len(support) else 0.0
        except (np.linalg.LinAlgError, Warning):
            return None
    return x


def lemke(M: Any, q: Floats, halt: Halt) -> Floats | None:
    """Lemke's method, with a covering vector of ones. None if it meets a ray or its limit."""
    n = len(q)
    if n > LARGEST_LEMKE:
        return None
    from pgs.convex import pivoting  # loads the compiler
    from pgs.convex.dense_simplex import DenseSimplex

    # Variables 0 … n−1 are x, n is the artificial one, and n+1+i is wᵢ.
    lp = DenseSimplex(-np.column_stack((M.toarray() if sparse.issparse(M) else M, np.ones(n))), q)
    shape, vertex, entering = lp.shape, lp.vertex, int(lp.shape.rhs.argmin())
    lp.restart(np.array([n, entering]))
    for _ in range(100 + LEMKE_PIVOTS * n):
        pivoting.find_edge(shape, vertex, entering)
        leaving = pivoting.ratio_test(shape, vertex)
        if leaving < 0 or halt():
            break
        pivoting.exchange(
            shape, vertex, entering, leaving, pivoting.find_short_row(shape, vertex, leaving)
        )
        if leaving == n:
            return lp.solution()[:n]
        entering = leaving + n + 1 if leaving < n else leaving - n - 1
    return None
