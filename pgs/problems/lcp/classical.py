"""Classical methods, cut short. They solve monotone problems, and fail fast on the others."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pgs.aliases import Floats, Halt
from pgs.model.complementarity import Complementarity
from pgs.model.least_squares import least_squares
from pgs.model.scaling import scaled_matrix
from pgs.solvers._pivoting import pivot_in
from pgs.solvers.dense_simplex import DenseSimplex

# Sizes are those of the scaled problem.
ZERO = 1e-10  # a smaller xᵢ, wᵢ or xᵢwᵢ may be zero, for all that the LPs can tell
NEAR = 1e-5  # a point whose relative error is below this is worth finishing by Newton's method
FINISHING_STEPS = 3  # the most steps that this takes
ACCURACY = 1e-12  # the share of its terms to which each wᵢ of a root has to cancel
IDENTIFYING = 1.5  # an xᵢ within this many times its error of a bound is taken to be at the bound
LEMKE_SIZE, LEMKE_PIVOTS = 3000, 10  # the most variables for Lemke's method, and pivots for each
PATTERN_SIZE = 10  # the most variables for which every complementary pattern is tried
DENSE_SHARE = 0.1  # the share of nonzero entries from which M is held as a dense matrix
EPSILON, TINY = np.finfo(float).eps, np.finfo(float).tiny


class Classical:
    """Each method gives a candidate x or None, and `root` says whether that is a solution."""

    def __init__(self, lcp: Complementarity) -> None:
        self.lcp, self.q = lcp, lcp.q
        self.M = lcp.M.toarray() if lcp.M.nnz > DENSE_SHARE * len(lcp.q) ** 2 else lcp.M

    def root(self, x: Floats | None) -> Floats | None:
        """The solution at or just beside x, right to the last bits; None if there is none."""
        if x is None or not np.isfinite(x).all():
            return None
        found = self._refined(inside := self.lcp.clipped(x))
        if found is None and ((snapped := self.lcp.snapped(x, ZERO)) != inside).any():
            return self._refined(snapped)
        return found

    def newton(self, x: Floats, steps: int, halt: Halt = bool) -> Floats | None:
        """Semismooth Newton: put xᵢ at the bound that xᵢ − wᵢ is beyond, or else solve wᵢ = 0."""
        pattern, lb, ub = None, self.lcp.lb, self.lcp.ub
        for _ in range(steps):
            previous, aim = pattern, x - (self.M @ x + self.q)
            pattern = np.where((aim < lb) | (lb == ub), lb, np.where(aim > ub, ub, np.nan))
            if halt() or (previous is not None and np.array_equal(previous, pattern, True)):
                break
            if (following := self._basic(pattern)) is None:
                return None if previous is None else x
            x = following
        return x

    def from_equations(self, halt: Halt) -> Floats | None:
        """Newton's method from the solution of w = 0, which is near if the bounds press little.

        Its worst breach of a bound measures its error, so an xᵢ about that near one is put there.
        """
        if (x := self._basic(np.full(len(self.q), np.nan))) is None:
            return None
        lb, ub = self.lcp.lb, self.lcp.ub
        error = IDENTIFYING * np.abs(x - self.lcp.clipped(x)).max()
        nearest = np.where(x - lb < ub - x, lb, ub)
        x = self._basic(np.where(np.abs(x - nearest) <= error, nearest, np.nan))
        return None if x is None else self.newton(x, FINISHING_STEPS, halt)

    def lemke(self, halt: Halt) -> Floats | None:
        """Lemke's method, with a covering vector of ones. None if it meets a ray or its limit."""
        if (n := len(self.q)) > LEMKE_SIZE:
            return None
        if not self.lcp.is_plain:
            return self._lemke_on_plain_form(halt)
        # Variables 0 … n−1 are x, n is the artificial one, and n+1+i is wᵢ.
        lp = DenseSimplex(-np.column_stack((self.lcp.M.toarray(), np.ones(n))), self.q)
        shape, vertex, entering = lp.shape, lp.vertex, int(lp.shape.rhs.argmin())
        lp.restart(np.array([n, entering]))
        for _ in range(100 + LEMKE_PIVOTS * n):
            leaving = pivot_in(shape, vertex, entering)
            if leaving < 0 or halt():
                break
            if leaving == n:
                return lp.solution()[:n]
            entering = leaving + n + 1 if leaving < n else leaving - n - 1
        return None

    def patterns(self) -> Iterator[Floats | None]:
        """The point of every complementary pattern of a tiny problem. No LP's tolerance enters."""
        bounds = zip(self.lcp.lb.tolist(), self.lcp.ub.tolist(), strict=True)
        places = [[*filter(math.isfinite, each), math.nan] for each in bounds]
        if math.prod(map(len, places)) <= 2**PATTERN_SIZE:
            for pattern in itertools.product(*places):
                yield self._basic(np.array(pattern))

    def _lemke_on_plain_form(self, halt: Halt) -> Floats | None:
        """Variables are measured from their bounds, and a free one is a difference of two."""
        form = self.lcp.one_sided
        free, origin = np.isinf(form.lb), np.where(np.isinf(form.lb), 0.0, form.lb)
        identity = sparse.eye_array(len(free), format="csr")
        parts = sparse.vstack((identity, -identity[np.flatnonzero(free)]), format="csr")
        plain = Complementarity(parts @ form.M @ parts.T, parts @ (form.M @ origin + form.q))
        if (y := Classical(plain).lemke(halt)) is None:
            return None
        return self.lcp.from_one_sided(origin + parts.T @ y)

    def _basic(self, pattern: Floats) -> Floats | None:
        """The pattern gives each xᵢ, or NaN where wᵢ is to be 0."""
        support, x = np.flatnonzero(np.isnan(pattern)), np.nan_to_num(pattern)
        rest = (self.M @ x + self.q if x.any() else self.q)[support]
        if (values := _solved(self.M[support][:, support], -rest)) is None:
            return None
        x[support] = values
        return x

    def _refined(self, x: Floats) -> Floats | None:
        """Iterative refinement in relative changes, with each row measured by its own terms."""
        support = self.lcp.between(x)
        for step in itertools.count():
            terms = np.maximum(self.lcp.terms(x), TINY / EPSILON**2)
            errors = (self.M @ x + self.q) / terms
            worst = self.lcp.residuals(x, errors).max()
            if not worst <= NEAR or (x != self.lcp.clipped(x)).any():
                return None
            if worst <= 4 * EPSILON or step == FINISHING_STEPS or not len(support):
                break
            block = scaled_matrix(self.lcp.M[support][:, support], 1 / terms[support], x[support])
            change = _solved(block if sparse.issparse(self.M) else block.toarray(), errors[support])
            if change is None or np.abs(change).max() > 1:  # the solution is not isolated
                change = least_squares(block, errors[support])
            if worst <= ACCURACY and np.abs(change).max() > NEAR:
                break  # the equations are too ill conditioned to give more
            x = x.copy()
            x[support] -= x[support] * change
        return x if worst <= ACCURACY else None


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
