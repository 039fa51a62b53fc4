"""Exact rounding of bounds, to a double or to the next value that a sum can take."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats

FINEST_GRAIN = 2**20  # the most grains in the smallest value that are looked for


def rounded_up(exact: Fraction) -> float:
    """The least double that is not below a fraction."""
    if abs(exact) > 2**1023:
        return math.inf if exact > 0 else -(2.0**1023)
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


class Grain(NamedTuple):
    """Each of some values is a whole multiple of `size`, to within the share `error` of itself.

    A sum of such values is nearly a multiple too, so a bound on it can be moved to the next
    multiple. This is the rounding for whole numbers, in whatever unit they are written.

    >>> grain = Grain.of(np.array([6e-9, 15e-9, 21e-9]))
    >>> round(float(grain.raised(Fraction(1e-8), 0.0)), 15)
    1.2e-08
    """

    size: Fraction
    error: Fraction

    @classmethod
    def of(cls, values: Floats) -> "Grain":
        """The size is a guess, but the error is measured, so a bad guess only weakens a bound."""
        sizes = np.abs(values[values != 0])
        size = _common_divisor(sizes[:: len(sizes) // 1000 + 1])
        if size and (error := _error(sizes, size)) > tolerances.ROUNDING:
            size = _common_divisor(sizes)  # the sample has misled
            error = _error(sizes, size) if size else 1.0
        return cls(Fraction(size), Fraction(error)) if size else cls.none()

    @classmethod
    def none(cls) -> "Grain":
        """The grain that says nothing of the values."""
        return cls(Fraction(1), Fraction(1))

    def times(self, other: "Grain") -> "Grain":
        """The grain of the products of two kinds of value."""
        return Grain(self.size * other.size, (1 + self.error) * (1 + other.error) - 1)

    def raised(self, bound: Fraction, negative: float) -> Fraction:
        """A higher lower bound on a sum, whose negative terms add up to about −`negative` at most.

        Only a sum below `bound + size` could break the new bound. The sizes of its terms are then
        limited, and so is its distance from a multiple.
        """
        if self.error >= 1 or not math.isfinite(negative):
            return bound
        drift = self.error * (abs(bound) + self.size + 3 * Fraction(negative))
        return max(bound, self.size * math.ceil((bound - drift) / self.size) - drift)


def _common_divisor(sizes: Floats) -> float:
    """A number of which all of them are multiples, to rounding; 0 if none is found."""
    if not len(sizes):
        return 1.0
    if (sizes == np.rint(sizes)).all() and len(exact := sizes[sizes <= 2.0**53]):
        return float(np.gcd.reduce(exact.astype(np.int64)))
    least, parts = float(sizes.min()), 1
    while parts <= FINEST_GRAIN and least / parts > 1e-300 * sizes.max():
        counts = sizes / (least / parts)
        odd = counts[np.abs(counts - np.rint(counts)) > tolerances.ROUNDING / 2 * counts]
        if not len(odd):
            return least / parts
        parts *= max(Fraction(odd.min()).limit_denominator(FINEST_GRAIN // parts).denominator, 2)
    return 0.0


def _error(sizes: Floats, size: float) -> float:
    """`fmod` is exact, and the factor 2 covers the rounding of the quotient."""
    rest = np.fmod(sizes, size)
    return 2 * float((np.minimum(rest, size - rest) / sizes).max(initial=0.0))
