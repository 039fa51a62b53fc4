"""AMPL's operators that jump, all built from three: a floor, a comparison and a choice."""

import math
from functools import reduce
from typing import Any

from pgs import tolerances
from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.model.expressions.nodes import Node, Op
from pgs.model.expressions.powers import BoundedGraph

MOST_PLACES = 22  # 10 to a higher power is no float
NEAREST = 1e-100  # is added to a distance from the origin, where atan2 is 0


class JumpGraph(BoundedGraph):
    """A truth value is a node that is 0 or 1.

    >>> import numpy as np
    >>> graph = JumpGraph(np.zeros(1), np.ones(1), False)
    >>> graph.value_of(graph.modulo(graph.number(-7), graph.number(4)))
    -3.0
    """

    def __init__(self, lb: Floats, ub: Floats, integer: Any) -> None:
        super().__init__(lb, ub, integer)
        self._truths, self._quotients = set[int](), set[int]()

    def quotient(self, first: int, second: int) -> int:
        self._quotients.add(node := super().quotient(first, second))
        return node

    def floor(self, node: int, factor: float = 1.0, lead: float = 0.0) -> int:
        """Of factor·node + lead."""
        blur = self._blur(node) if abs(factor) == 1 else tolerances.ROUNDING
        return self._folded(Node(Op.FLOOR, (self.sum([(factor, node)], lead),), (), blur))

    def ceil(self, node: int) -> int:
        return self.negative(self.floor(node, -1.0))

    def truncated(self, node: int, places: int | None = None, lead: float = 0.0) -> int:
        """Towards zero, at so many decimal places. With a lead of ½, that rounds."""
        count = 0.0 if places is None else self.value_of(places)
        if count is None or abs(count) > MOST_PLACES:
            raise InputError(f"round and trunc take a fixed number of places, up to {MOST_PLACES}")
        factors = (sign * 10.0 ** int(count) for sign in (1, -1))
        up, down = (self.sum([(1 / each, self.floor(node, each, lead))]) for each in factors)
        return self.chosen(self._is_nonnegative(node), up, down)

    def modulo(self, first: int, second: int) -> int:
        """It has the sign of the first."""
        whole = self.truncated(self.quotient(first, second))
        return self.sum([(1.0, first), (-1.0, self.product(second, whole))])

    def angle(self, y: int, x: int) -> int:
        """atan2(y, x), by half-angles, which have no pole on either axis."""
        radius = self.power(self.sum((1.0, self.power(each, 2.0)) for each in (x, y)), 0.5)
        right, left = (
            self.apply(Op.ATAN, self.quotient(y, self.maximum([side, self.number(NEAREST)])))
            for side in (self.sum([(1.0, radius), (sign, x)]) for sign in (1.0, -1.0))
        )
        behind = self.sum([(2 * math.pi, self._is_nonnegative(y)), (-2.0, left)], -math.pi)
        return self.chosen(self._is_nonnegative(x), self.sum([(2.0, right)]), behind)

    def at_least(self, first: int, second: int) -> int:
        blur = max(self._blur(first), self._blur(second))
        return self._noted(self._folded(Node(Op.AT_LEAST, (first, second), (), blur)))

    def equal(self, first: int, second: int) -> int:
        both = self.at_least(first, second), self.at_least(second, first)
        return self._noted(self.sum(((1.0, each) for each in both), -1.0))

    def denied(self, truth: int) -> int:
        return self._noted(self.sum([(-1.0, truth)], 1.0))

    def truth(self, node: int) -> int:
        """Any number but 0 is true."""
        return node if node in self._truths else self.denied(self.equal(node, self.number(0.0)))

    def chosen(self, truth: int, then: int, otherwise: int) -> int:
        if (value := self.value_of(truth)) is not None:
            return then if value else otherwise
        return self._add(Node(Op.IF, (truth, then, otherwise)))

    def all_of(self, *nodes: int) -> int:
        """Each needs to be defined only if those before it are true."""
        false, truths = self.number(0.0), map(self.truth, nodes)
        return self._noted(reduce(lambda first, second: self.chosen(first, second, false), truths))

    def any_of(self, *nodes: int) -> int:
        return self.denied(self.all_of(*(self.denied(self.truth(each)) for each in nodes)))

    def _noted(self, truth: int) -> int:
        self._truths.add(truth)
        return truth

    def _is_nonnegative(self, node: int) -> int:
        """A number, if the bounds settle it."""
        self.consulted = True
        low, high = self._ranges(node)
        settled = low >= 0 or high < 0
        return self.number(low >= 0) if settled else self.at_least(node, self.number(0.0))

    def _blur(self, node: int) -> float:
        """None is needed where the graph rounds as the user's own evaluation does.

        But it multiplies where the user divides, and 49·(1/49) falls short of 1.
        """
        weights, constant = self.terms(node)
        single = len(weights) == 1 and not constant and node not in self._quotients
        exact = all(k < self.size and (single or w % 1 == 0) for k, w in weights.items())
        return 0.0 if exact else tolerances.ROUNDING
