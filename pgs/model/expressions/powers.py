"""Powers whose base may be negative, which is allowed where the exponent is a whole number."""

import math
from functools import cached_property
from typing import Any

from pgs.aliases import Floats
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.intervals import Ranges
from pgs.model.expressions.nodes import Op

NEAREST = 1e-100  # to zero: how near a base may come before its sign fades


class BoundedGraph(Graph):
    """A graph that knows its variables' bounds, and which of them are integers.

    `consulted` tells whether it has needed to know.
    """

    def __init__(self, lb: Floats, ub: Floats, integer: Any) -> None:
        super().__init__(len(lb))
        self._bounds, self.consulted = (lb, ub), False
        self._discrete: list[bool] = (integer | (lb == ub)).tolist()
        self._whole: list[bool] = (integer | ((lb == ub) & (lb.round() == lb))).tolist()

    def raised(self, base: int, exponent: int) -> int:
        """xⁿ = |x|ⁿ·cos πn for x < 0. This is smooth in n, so the integers can be relaxed."""
        if self.value_of(exponent) is not None or (self.value_of(base) or 0) > 0:
            return super().raised(base, exponent)
        self.consulted = True
        self._classify(exponent)
        if not self._discrete[exponent] or self._ranges(base)[0] >= 0:
            return super().raised(base, exponent)
        low, high = self._ranges(exponent)
        if low == high:
            return self.sum([(1.0, self.power(base, low)), (0.0, exponent)])
        size, turns = self.negative(base), exponent
        if self._ranges(base)[1] >= 0:
            below, size = self.maximum([size, self.number(0.0)]), self.apply(Op.ABS, base)
            is_negative = self.quotient(below, self.maximum([size, self.number(NEAREST)]))
            turns = self.product(exponent, is_negative)
        sign = self.apply(Op.COS, self.sum([(math.pi, turns)]))
        if not self._whole[exponent]:  # such as n/2: the domain of acosh asks for a sign of ±1
            sign = self.sum([(1.0, sign), (0.0, self.apply(Op.ACOSH, self.power(sign, 2.0)))])
        return self.product(super().raised(size, exponent), sign)

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self.nodes, *self._bounds)

    def _classify(self, last: int) -> None:
        """A discrete node depends only on integers and fixed variables."""
        for op, arguments, weights, constant in self.nodes[len(self._whole) : last + 1]:
            closed = op <= Op.ABS and (op != Op.POWER or constant > 0)
            closed &= not any(number % 1 for number in (*weights, constant))
            self._whole.append(closed and all(self._whole[each] for each in arguments))
            self._discrete.append(all(self._discrete[each] for each in arguments))
