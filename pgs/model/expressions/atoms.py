"""Convex and concave functions of one argument, and lines that stay on one side of them."""

from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints, Mask
from pgs.model.expressions.nodes import Op

U_LOG_U = -1  # a function that has no operator of its own
LARGEST_SLOPE = 1e100  # within it and its inverse, nothing in a tangent overflows or underflows


def curvature(op: int, p: float, low: float, high: float) -> tuple[int, int]:
    """How a function of one argument bends and runs, where it is defined within a range.

    The first is 1 if it is convex, −1 if it is concave, and otherwise 0. The second is 1 if it
    rises, −1 if it falls, and otherwise 0. `p` is the exponent of a power.

    >>> curvature(Op.POWER, -1.0, 0.0, 5.0), curvature(Op.POWER, -1.0, -1.0, 5.0)
    ((1, -1), (0, 0))
    """
    side = 1 if low >= 0 or p % 1 else -1 if high <= 0 else 0
    if op in (Op.EXP, Op.LOG):
        return (1 if op == Op.EXP else -1), 1
    if op in (Op.ABS, Op.COSH) or (op == Op.POWER and p > 0 and p % 2 == 0):
        return 1, side
    if op != Op.POWER:
        return int(op == U_LOG_U), 0
    sign = side if p % 2 else abs(side)  # of the power itself
    return (-1 if 0 < p < 1 else sign), (sign * side if p > 0 else -sign * side)


class Atoms(NamedTuple):
    """Relations s = t·φ(u/t) between three columns, where t ≥ 0 and is mostly the number 1.

    φ is convex where `bend` is 1 and concave where it is −1, for all u/t from `low` to `high`.
    """

    s: Ints
    u: Ints
    t: Ints
    op: Ints
    power: Floats
    bend: Floats
    low: Floats
    high: Floats

    @property
    def is_steep(self) -> Mask:
        """Which have no tangent at zero."""
        return np.isin(self.op, (Op.LOG, U_LOG_U)) | ((self.op == Op.POWER) & (self.power < 1))

    def take(self, places: Ints) -> "Atoms":
        return Atoms._make(each[places] for each in self)

    @np.errstate(all="ignore")
    def tangents(self, a: Floats) -> tuple[Floats, Floats, Mask]:
        """Lines m·u + b·t that touch at u/t = a, as m and b, and which of them exist.

        A rounded slope is the exact one of a point close by. It therefore costs only the square of
        its error, which the outward rounding of b covers.
        """
        p, log, exp = self.power, np.log(a), np.exp(a)
        table = {
            Op.EXP: (exp, exp),
            Op.LOG: (log, 1 / a),
            Op.COSH: (np.cosh(a), np.sinh(a)),
            U_LOG_U: (a * log, log + 1),
        }
        value, m = np.select(
            [self.op == op for op in table],
            [np.array(each) for each in table.values()],
            np.array((a**p, p * a ** (p - 1))),
        )
        b = value - m * a - self.bend * tolerances.ROUNDING * (np.abs(value) + np.abs(m * a))
        safe = (np.abs(np.log(np.abs(m))) < np.log(LARGEST_SLOPE)) | ((m == 0) & (np.abs(a) < 1))
        safe &= p - 1 != p
        return m, b, safe & np.isfinite(b) & (self.low <= a) & (a <= self.high)
