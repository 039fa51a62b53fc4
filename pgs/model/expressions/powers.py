"""Powers whose base may be negative, which is allowed where the exponent is a whole number."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.intervals import Ranges
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.whole import CONTINUOUS, DISCRETE, WHOLE, classify

NEAREST = 1e-100  # to zero: how near a base may come before its sign fades


class BoundedGraph(Graph):
    """A graph that knows its variables' bounds, and which of them are integers.

    `consulted` tells whether it has needed to know.
    """

    def __init__(self, lb: Floats, ub: Floats, integer: Any) -> None:
        super().__init__(len(lb))
        self._bounds, self.consulted = (lb, ub), False
        fixed = np.where(lb.round() == lb, WHOLE, DISCRETE)  # such a variable counts as a number
        self._kinds = np.where(integer, WHOLE, np.where(lb == ub, fixed, CONTINUOUS)).tolist()

    def raised(self, base: int, exponent: int) -> int:
        """xⁿ = |x|ⁿ·cos πn for x < 0. This is smooth in n, so the integers can be relaxed."""
        if (fixed := self.value_of(exponent)) is not None:
            return self.power(base, fixed)
        if (self.value_of(base) or 0) > 0:
            return super().raised(base, exponent)
        self.consulted = True
        classify(self._kinds, self.nodes[len(self._kinds) : exponent + 1])
        if self._kinds[exponent] == CONTINUOUS or self._ranges(base)[0] >= 0:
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
        if self._kinds[exponent] != WHOLE:  # such as n/2: the domain of acosh asks for a sign of ±1
            sign = self.sum([(1.0, sign), (0.0, self.apply(Op.ACOSH, self.power(sign, 2.0)))])
        return self.product(super().raised(size, exponent), sign)

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self.nodes, *self._bounds)
