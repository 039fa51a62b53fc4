"""Quadratic programs in one general form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.model.least_squares import UNPIVOTED
from pgs.model.region import Region
from pgs.model.sums import Sums, own_terms, product_terms, row_of_entry, sums


class QuadraticRows(NamedTuple):
    """lower ≤ ½x·Qₖx + cₖ·x ≤ upper for each k. Row k of `Q` is the symmetric Qₖ, flattened."""

    Q: Any
    c: Any
    lower: Floats
    upper: Floats

    @classmethod
    def none(cls, n: int) -> "QuadraticRows":
        return cls(sparse.csr_array((0, n * n)), sparse.csr_array((0, n)), np.zeros(0), np.zeros(0))

    def entries(self) -> tuple[Any, Any, Any, Floats]:
        """(k, i, j, value) for each nonzero of the Qₖ."""
        i, j = np.divmod(self.Q.indices, max(self.c.shape[1], 1))
        return row_of_entry(self.Q), i, j, self.Q.data

    def values(self, x: Floats) -> Floats:
        k, i, j, value = self.entries()
        return np.bincount(k, value * x[i] * x[j], len(self.lower)) / 2 + self.c @ x

    def excess(self, x: Floats, limits: Floats) -> Sums:
        """The values less `limits`, in twice the working precision. An absent limit counts as 0."""
        k, i, j, value = self.entries()
        constants = own_terms(np.where(np.isfinite(limits), -limits, 0.0))
        return sums(len(limits), (k, value / 2, x[i], x[j]), product_terms(self.c, x), constants)

    def jacobian(self, x: Floats) -> Any:
        """The rows' gradients, in twice the working precision."""
        (k, i, j, value), n = self.entries(), self.c.shape[1]
        if not len(k) or not x.any():
            return self.c
        cells = np.append(k * n + i, row_of_entry(self.c) * n + self.c.indices)
        places, cell = np.unique(cells, return_inverse=True)
        slopes = sums(len(places), (cell[: len(k)], value, x[j]), (cell[len(k) :], self.c.data))
        return sparse.csr_array((slopes.value, np.divmod(places, n)), self.c.shape)

    def seen_from(self, origin: Floats) -> "QuadraticRows":
        """The same rows in the variables x − origin. Each new number is rounded only once."""
        if not len(self.lower):
            return self
        lower, upper = (
            np.where(np.isfinite(limits), -self.excess(origin, limits).value, limits)
            for limits in (self.lower, self.upper)
        )
        return QuadraticRows(self.Q, self.jacobian(origin), lower, upper)

    def evaluator(self, dense: bool) -> Callable[[Floats], tuple[Floats, Any]]:
        """A quick function from x to the values and their Jacobian."""
        (k, i, j, value), (count, n) = self.entries(), self.c.shape
        places, entry = np.unique(k.astype(np.int64) * n + i, return_inverse=True)
        # Times x, this gives the entries of each Qₖx that can be nonzero.
        stacked = sparse.csr_array((value, (entry, j)), (len(places), n))
        linear = self.c.toarray() if dense else self.c

        def evaluate(x: Floats) -> tuple[Floats, Any]:
            if dense:
                bends = np.zeros((count, n))
                bends.flat[places] = stacked @ x
            else:
                bends = sparse.csr_array((stacked @ x, np.divmod(places, n)), (count, n))
            return bends @ x / 2 + linear @ x, bends + linear

        return evaluate


class Quadratic(NamedTuple):
    """Minimise ½x·Qx + c·x + constant, with Q symmetric, over a region and quadratic rows."""

    Q: Any
    c: Floats
    constant: float
    region: Region
    rows: QuadraticRows

    @classmethod
    def of(cls, region: Region, c: Floats | None = None, Q: Any = None) -> "Quadratic":
        """A program with linear constraints only. What is not given of its objective is zero."""
        n = len(region.lb)
        Q, c = sparse.csr_array((n, n) if Q is None else Q), np.zeros(n) if c is None else c
        return cls(Q.astype(float), np.asarray(c, float), 0.0, region, QuadraticRows.none(n))

    def constraints(self) -> QuadraticRows:
        """The linear rows, then the quadratic ones."""
        region, rows = self.region, self.rows
        flat = sparse.csr_array((len(region.lower), rows.Q.shape[1]))
        if not len(rows.lower):
            return QuadraticRows(flat, region.matrix, region.lower, region.upper)
        return QuadraticRows(
            sparse.vstack((flat, rows.Q), "csr").sorted_indices(),
            sparse.vstack((region.matrix, rows.c), "csr"),
            np.append(region.lower, rows.lower),
            np.append(region.upper, rows.upper),
        )

    def value(self, x: Floats) -> float:
        return float(x @ (self.Q @ x) / 2 + self.c @ x + self.constant)

    def accurate_value(self, x: Floats) -> Sums:
        """The objective in twice the working precision, as one sum."""
        i, value, partner = product_terms(self.Q, x)
        return sums(1, (0, value / 2, x[i], partner), (0, self.c, x), (0, self.constant))

    def gradient(self, x: Floats) -> Sums:
        """Qx + c in twice the working precision."""
        return sums(len(x), product_terms(self.Q, x), own_terms(self.c))

    def on_unit_cube(self) -> "Quadratic":
        """The same values at the corners, where x² = x. A fixed variable with no terms is freed."""
        squares, cube = self.Q.diagonal(), self.region._replace(ub=np.ones(len(self.c)))
        Q = sparse.csr_array(self.Q - sparse.diags_array(squares))
        return self._replace(Q=Q, c=self.c + squares / 2, region=cube)

    def seen_from(self, origin: Floats) -> "Quadratic":
        """The same program in the variables x − origin. Each new number is rounded only once."""
        if not origin.any():
            return self
        slope, height = self.gradient(origin).value, float(self.accurate_value(origin).value[0])
        region, rows = self.region.seen_from(origin), self.rows.seen_from(origin)
        return Quadratic(self.Q, slope, height, region, rows)


def is_convex(Q: Any, ridge: float = tolerances.NEARLY_CONVEX) -> bool:
    """Whether a sparse symmetric Q is positive definite once its diagonal has grown by this share.

    Rows of zeros are left out. The test is that the pivots, taken in order, are positive.
    """
    return _factors(sparse.csr_array(Q), ridge) is not None


def as_squares(Q: Any) -> tuple[Floats, Any] | None:
    """Weights w ≥ 0 and CSR rows L with x·Qx = Σ wᵢ(Lx)ᵢ² to rounding; None if Q is not convex.

    >>> weights, rows = as_squares(sparse.csr_array([[4.0, -2.0], [-2.0, 1.0]]))
    >>> weights.round(9), abs(rows.toarray()[0]).round(9)
    (array([1., 0.]), array([2., 1.]))
    """
    if (found := _factors(Q, tolerances.ROUNDING)) is None:
        return None
    used, factors = found
    if not len(used):
        return np.zeros(0), Q[used]
    pivots, scale = factors.U.diagonal(), sparse.diags_array(np.sqrt(np.abs(Q.diagonal())))
    rows = sparse.csr_array(factors.L.T)[:, factors.perm_c] @ sparse.csr_array(scale)[used]
    return pivots * (pivots > tolerances.NEARLY_CONVEX), rows  # a smaller one is only the ridge


def _factors(Q: Any, ridge: float) -> tuple[Ints, Any] | None:
    """The rows that are not zero, and their factors with a unit diagonal, if those are positive."""
    diagonal, used = Q.diagonal(), np.unique(Q.indices[Q.data != 0])
    if not len(used) or diagonal[used].min() <= 0:
        return None if len(used) else (used, None)
    scale = sparse.diags_array(diagonal[used] ** -0.5)
    unit = scale @ Q[used][:, used] @ scale
    # Each entry may be wrong in its last bits, and a row's errors add up.
    unit = unit + sparse.diags_array(np.maximum(ridge, tolerances.ROUNDING * abs(unit).sum(axis=1)))
    try:
        factors = splu(sparse.csc_array(unit), **UNPIVOTED)
    except RuntimeError:
        return None
    positive = (factors.perm_r == factors.perm_c).all() and factors.U.diagonal().min() > 0
    return (used, factors) if positive else None
