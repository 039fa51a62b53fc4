"""The rows Ax ≤ b of a knapsack, as exact arithmetic is to read them."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Mask
from pgs.model.sums import row_of_entry

MOST_EASED = tolerances.CONSTRAINTS / 4  # the most for a row's weights together, and for its limit


class Packing(NamedTuple):
    """A choice fits if Ax ≤ b holds for these numbers without any rounding.

    Whole numbers are the user's own. Any other number may have been rounded when it was written,
    so it is eased by its last few bits, and 0.1 + 0.2 fits into 0.3. No row gains more than the
    default tolerance by that.

    >>> from scipy import sparse
    >>> Packing.of(sparse.csr_array([[1.0, 5.0]]), np.array([4.0])).usable.tolist()
    [True, False]
    """

    A: Any  # CSR
    b: Floats
    usable: Mask  # false for an item that breaks a row whatever else is taken

    @classmethod
    def of(cls, A: Any, b: Floats) -> "Packing":
        A, counts = A.copy(), np.diff(A.indptr)
        eases, most = _last_bits(A.data), MOST_EASED / counts[row_of_entry(A)]
        # What large weights may not have, their limit gets.
        withheld = np.bincount(row_of_entry(A), np.maximum(eases - most, 0.0), len(b))
        b = b + np.minimum(_last_bits(b) + withheld, MOST_EASED)
        A.data = A.data - np.minimum(eases, most)
        rows = (A.data[start:end] for start, end in itertools.pairwise(A.indptr))
        room = np.array([math.fsum([b[i], *-row[row < 0]]) for i, row in enumerate(rows)])
        # The room is correctly rounded, so a double above it is above the exact room too.
        too_heavy = A.data > np.maximum(room, 0.0)[row_of_entry(A)]
        return cls(A, b, np.bincount(A.indices[too_heavy], minlength=A.shape[1]) == 0)


def are_whole(values: Floats) -> Mask:
    """Which are whole numbers of the range in which a double holds every one."""
    return (values == np.rint(values)) & (np.abs(values) <= 2.0**53)


def _last_bits(values: Floats) -> Floats:
    return np.where(are_whole(values), 0.0, tolerances.ROUNDING * np.abs(values))
