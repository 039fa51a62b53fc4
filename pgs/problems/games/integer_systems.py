"""Exact solutions of linear equations with whole coefficients, by Dixon's p-adic lifting.

The matrix is inverted once, modulo a prime p. Each step then finds one more digit of the solution
in base p, with machine integers, and at the end the fractions are read off those digits. Matrices
and vectors are arrays of Python integers.
"""

import math
from typing import Any

import numpy as np

from pgs.aliases import Ints

BITS = 26  # a sum of MOST_UNKNOWNS products of two such numbers fits in 63 bits
PRIME = 2**BITS - 5
MOST_UNKNOWNS = 600
MOST_DIGITS = 8000  # of a numerator or the denominator, by Hadamard's bound


class TooLarge(Exception):
    """The system is beyond the limits within which it is solved in seconds."""


def independent(matrix: Any) -> tuple[list[int], list[int]]:
    """The first rows that span all the rows, and as many columns on which they are regular."""
    if matrix.shape[1] > MOST_UNKNOWNS:
        raise TooLarge
    return _eliminate((matrix % PRIME).astype(np.int64), matrix.shape[1])


def solve(matrix: Any, rhs: Any) -> tuple[Any, int]:
    """The numerators and the denominator of x with matrix·x = rhs, for `independent` rows.

    >>> solve(np.array([[2, 1], [1, -3]], object), np.array([1, 0], object))
    (array([3, 1], dtype=object), 7)
    """
    n = len(rhs)
    bits = sum(int(each).bit_length() for each in (matrix * matrix).sum(axis=1) + rhs * rhs) / 2
    if bits * math.log10(2) > MOST_DIGITS:
        raise TooLarge
    table = np.hstack(((matrix % PRIME).astype(np.int64), np.eye(n, dtype=np.int64)))
    inverse = table[np.argsort(_eliminate(table, n)[1]), n:]
    limbs, digits = _limbs(matrix), []
    for _ in range(int(2 * bits) // (BITS - 1) + 2):
        digits.append(inverse @ (rhs % PRIME).astype(np.int64) % PRIME)
        for place, limb in enumerate(limbs):
            rhs = rhs - ((limb @ digits[-1]).astype(object) << BITS * place)
        rhs = rhs // PRIME
    modulus, residues = PRIME ** len(digits), _assembled(digits)
    denominator = 1
    for residue in residues:  # after the first, few bring a new factor
        denominator *= _denominator(residue * denominator % modulus, modulus)
    return (residues * denominator + modulus // 2) % modulus - modulus // 2, denominator


def _eliminate(table: Ints, width: int) -> tuple[list[int], list[int]]:
    """Gauss–Jordan elimination in place, row by row. Returns the pivots' rows and columns."""
    rows, columns = [], []
    for i, row in enumerate(table):
        row %= PRIME  # the other rows may grow meanwhile, by less than 2⁵² a pivot
        if row[:width].any():
            j = int(np.flatnonzero(row)[0])
            pivot_row = row * pow(int(row[j]), -1, PRIME) % PRIME
            table -= np.outer(table[:, j] % PRIME, pivot_row)
            row[:] = pivot_row
            rows.append(i)
            columns.append(j)
    table %= PRIME
    return rows, columns


def _limbs(matrix: Any) -> list[Ints]:
    """Matrices of machine integers that are the digits of this one, lowest first."""
    signs, sizes, limbs = np.where(matrix < 0, -1, 1), abs(matrix), []
    while sizes.any():
        limbs.append(signs * (sizes % 2**BITS).astype(np.int64))
        sizes = sizes >> BITS
    return limbs


def _assembled(digits: list[Ints]) -> Any:
    """Σ digits[k]·pᵏ. Halving the list keeps most of the products short."""
    if len(digits) == 1:
        return digits[0].astype(object)
    half = len(digits) // 2
    return _assembled(digits[:half]) + _assembled(digits[half:]) * PRIME**half


def _denominator(residue: int, modulus: int) -> int:
    """The denominator of the fraction with this residue and with terms below √(modulus/2)."""
    before, now, earlier, factor = modulus, residue, 0, 1
    while 2 * now.bit_length() >= modulus.bit_length():
        quotient, rest = divmod(before, now)
        before, now, earlier, factor = now, rest, factor, earlier - quotient * factor
    return abs(factor)
