"""The fractions that a user's numbers stand for: 1/10 for 0.1, and 1/3 for 0.3333333333333333."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

DECIMAL_DIGITS = 15  # a decimal of so many digits comes back whole from a double
FRACTION_DIGITS = 13  # of numerator and denominator together: few doubles match one by chance


class Rounded(float):
    """A double that has been computed from fractions, with the exact result."""

    exact: Fraction


def rounded(value: float, exact: Fraction) -> Rounded:
    number = Rounded(value)
    number.exact = exact
    return number


def beyond_doubles(value: Any) -> Any:
    """A matrix as an array of objects if its doubles may say less than it does; otherwise None."""
    array = np.asarray(value) if isinstance(value, list | tuple | np.ndarray) else np.zeros(0)
    large = array.dtype.kind in "iu" and max(int(array.max()), -int(array.min())) > 2**53
    return array.astype(object) if large or array.dtype == object else None


def rational(number: Any) -> Fraction | None:
    """The number itself if it is exact. For a double, the short decimal or fraction behind it.

    >>> [str(rational(each)) for each in (0.1, 2 / 7, 1e30, math.pi)]
    ['1/10', '2/7', '1000000000000000000000000000000', 'None']
    """
    if isinstance(number, Rounded):
        return number.exact
    if isinstance(number, int | Fraction | Decimal):
        return Fraction(number)
    if (number := float(number)).is_integer() and abs(number) <= 2**53:
        return Fraction(int(number))
    digits = len(repr(abs(number)).split("e")[0].replace(".", "").strip("0"))
    if digits > FRACTION_DIGITS // 2:  # no fraction is shorter than so short a decimal
        room = math.sqrt(10 ** min(digits, FRACTION_DIGITS)) / math.sqrt(abs(number))
        p, q = Fraction(number).limit_denominator(int(room) + 1).as_integer_ratio()
        if p / q == number and abs(p) * q < 10**FRACTION_DIGITS:
            return Fraction(p, q)
    return Fraction(repr(number)) if digits <= DECIMAL_DIGITS else None


def over_one_denominator(matrix: Any) -> tuple[Any, int] | None:
    """Whole numerators and their denominator; None if an entry stands for no short fraction."""
    if matrix.dtype == object:
        values, places = matrix.ravel(), np.arange(matrix.size)
    else:
        values, places = np.unique(matrix, return_inverse=True)
    fractions = []
    for value in values.tolist():
        if (fraction := rational(value)) is None:
            return None
        fractions.append(fraction)
    numerators, common = numerators_of(fractions)
    return numerators[places].reshape(matrix.shape), common


def numerators_of(fractions: Any) -> tuple[Any, int]:
    """The numerators over the least common denominator, and that denominator."""
    common = math.lcm(*{each.denominator for each in fractions})
    return np.array([f.numerator * (common // f.denominator) for f in fractions], object), common
