"""Sums of products in twice the working precision, with a bound on their error.

Each product is split without error into its rounded value and the rest (Dekker). The leading parts
of a sum's terms are then cut off at one common power of two, so that they add up exactly in any
order, and only the small remainders are rounded.
"""

from typing import Any, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Mask

EPSILON = 2.0**-52


class Sums(NamedTuple):
    """Each exact sum lies within `error` of `value`. `terms` adds up the sizes of its terms."""

    value: Floats
    terms: Floats
    error: Floats

    def within(self, share: float) -> Mask:
        """Which sums are no more than this share of their terms."""
        return np.abs(self.value) <= share * self.terms

    def cancelled(self) -> Mask:
        """Which sums a change in the last few bits of their terms could make zero."""
        return self.within(tolerances.ROUNDING)

    def cleaned(self) -> Floats:
        """The values, with zero for those that have cancelled."""
        return np.where(self.cancelled(), 0.0, self.value)


def sums(count: int, *batches: tuple[Any, ...]) -> Sums:
    """Add up products. A batch is (the sum that each term belongs to, factor, factor, …).

    >>> float(sums(1, (0, [1e16, 1.0, -1e16]), (0, 0.5, 3.0)).value[0])
    2.5
    """
    with np.errstate(over="ignore", invalid="ignore"):
        group, high, low = map(np.concatenate, zip(*map(_products, batches), strict=True))

        def total(values: Floats) -> Any:
            return np.bincount(group, values, count).astype(float)

        terms = total(np.abs(high))
        cut = np.ldexp(4.0, np.frexp(terms)[1])[group]
        leading = (cut + high) - cut
        rest = high - leading
        value = total(leading) + total(rest + low)
        small = (np.bincount(group, minlength=count) + 4) * total(np.abs(rest) + np.abs(low))
    return Sums(value, terms, EPSILON * (np.abs(value) + small))


def product_terms(matrix: Any, x: Floats) -> tuple[Any, Floats, Floats]:
    """The batch for matrix·x, from a CSR matrix."""
    return row_of_entry(matrix), matrix.data, x[matrix.indices]


def own_terms(*factors: Floats) -> tuple[Any, ...]:
    """The batch that gives one term to each sum."""
    return np.arange(len(factors[0])), *factors


def row_of_entry(matrix: Any) -> Any:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _products(batch: tuple[Any, ...]) -> tuple[Any, Floats, Floats]:
    group, high, *factors = np.broadcast_arrays(*map(np.atleast_1d, batch))
    used = np.flatnonzero(np.logical_and.reduce([each != 0 for each in (high, *factors)]))
    high, low = high[used].astype(float), np.zeros(len(used))
    for factor in (each[used] for each in factors):
        (a, b), (c, d), high = _halves(high), _halves(factor), high * factor
        low = low * factor + (((a * c - high) + a * d + b * c) + b * d)
    return group[used].astype(np.int64), high, low


def _halves(x: Floats) -> tuple[Floats, Floats]:
    """Two numbers of 26 bits each that add up to x."""
    spread = (2.0**27 + 1) * x
    high = spread - (spread - x)
    return high, x - high
