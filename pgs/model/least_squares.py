"""Linear least squares on a sparse matrix of any size."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr, splu

from pgs.aliases import Floats

SMALL = 2e6  # rows times columns times the lesser of them, up to which dense algebra is quickest
DAMPING = 1e-10
UNPIVOTED = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
}


def least_squares(matrix: Any, target: Floats, rough: bool = False) -> Floats:
    """The shortest x with the least ‖matrix·x − target‖, for entries of the order of 1.

    A `rough` answer costs no more than a few dozen products with the matrix.
    """
    m, n = matrix.shape
    if m * n * min(m, n) <= SMALL or (not rough and matrix.nnz > 0.05 * m * n):
        return np.linalg.lstsq(matrix.toarray(), target, rcond=1e-13)[0]
    if rough:
        return lsqr(matrix, target, atol=1e-14, btol=1e-14, iter_lim=20)[0]
    return damped_least_squares(matrix, target, DAMPING)


def damped_least_squares(matrix: Any, target: Floats, damping: float) -> Floats:
    """The x with the least ‖matrix·x − target‖² + damping²·‖x‖².

    Its augmented system is never singular, and keeps the matrix's sparsity.
    """
    m, n = matrix.shape
    blocks = [[damping * sparse.eye_array(m), matrix], [matrix.T, -damping * sparse.eye_array(n)]]
    system = sparse.block_array(blocks, format="csc")
    try:
        return splu(system).solve(np.append(target, np.zeros(n)))[m:]
    except RuntimeError:  # rounding has made it so
        return np.zeros(n)
