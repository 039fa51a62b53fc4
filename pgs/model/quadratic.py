"""Quadratic programs in one general form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pgs.aliases import Floats
from pgs.model.region import Region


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
        flat = self.Q.tocoo()
        return flat.row, *np.divmod(flat.col, self.c.shape[1]), flat.data

    def values(self, x: Floats) -> Floats:
        k, i, j, value = self.entries()
        return np.bincount(k, value * x[i] * x[j], len(self.lower)) / 2 + self.c @ x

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

    def value(self, x: Floats) -> float:
        return float(x @ (self.Q @ x) / 2 + self.c @ x + self.constant)


def is_convex(Q: Any) -> bool:
    """Whether a sparse symmetric Q is positive semidefinite: its pivots, taken in order, are."""
    diagonal = Q.diagonal()
    used = np.flatnonzero(np.diff(sparse.csr_array(Q).indptr))
    if not len(used) or diagonal[used].min() <= 0:
        return not len(used)
    scale = sparse.diags_array(diagonal[used] ** -0.5)
    unit = scale @ Q[used][:, used] @ scale + 1e-12 * sparse.eye_array(len(used))
    try:
        factors = splu(
            sparse.csc_array(unit), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and factors.U.diagonal().min() > 0)
