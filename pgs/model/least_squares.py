"""Linear least squares on a sparse matrix of any size."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import lsqr

from pgs.aliases import Floats

DENSE_WORK = (
    2e9  # rows times columns times the lesser of them, up to which the matrix is factorised
)
ROUGH_WORK = 2e5


def least_squares(matrix: Any, target: Floats, rough: bool = False) -> Floats:
    """The shortest x with the least ‖matrix·x − target‖, for entries of the order of 1.

    A `rough` answer costs no more than a few dozen products with the matrix.
    """
    m, n = matrix.shape
    if m * n * min(m, n) <= (ROUGH_WORK if rough else DENSE_WORK):
        return np.linalg.lstsq(matrix.toarray(), target, rcond=1e-13)[0]
    return lsqr(matrix, target, atol=1e-14, btol=1e-14, iter_lim=20 if rough else 2000)[0]
