"""Ranges of expressions over a box, and the bounds that limits on their values imply.

This is feasibility-based bound tightening. Only `Enclosures` rounds outward, and so proves what it
finds. The rest guides the search, for which a fixed variable must give a range of one point.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.model.expressions._intervals import below, enclose, image, sweep, times
from pgs.model.expressions._tape import coded
from pgs.model.expressions.nodes import Expressions, Node, Op

Range = tuple[float, float]
INF = math.inf


class Ranges:
    """Those of a growing list of nodes. They are worked out in order, as far as they are needed."""

    def __init__(self, nodes: Sequence[Node], lb: Floats, ub: Floats) -> None:
        self._nodes, self._known = nodes, list(zip(lb.tolist(), ub.tolist(), strict=True))

    def __call__(self, node: int) -> Range:
        for op, arguments, weights, constant in self._nodes[len(self._known) : node + 1]:
            given = [self._known[each] for each in arguments]
            if op == Op.SUM:
                given = [times(w, w, *r) for w, r in zip(weights, given, strict=True)]
                low, high = (constant + sum(each[end] for each in given) for end in (0, 1))
            elif op == Op.PRODUCT:
                low, high = times(*given[0], *given[1])
            elif op == Op.MAX:
                low, high = (max(each[end] for each in given) for end in (0, 1))
            elif op == Op.FLOOR:
                low, high = given[0]
                low, high = np.floor([low, high + 2 * constant * max(abs(high), 1.0)]).tolist()
            elif op == Op.AT_LEAST:
                low, high = 0.0, 1.0
            elif op == Op.IF:
                low, high = min(given[1][0], given[2][0]), max(given[1][1], given[2][1])
            else:
                low, high = image(int(op), *given[0], float(constant))
            self._known.append((low if low == low else -INF, high if high == high else INF))
        return self._known[node]


class Enclosures:
    """Proved ranges of the nodes of a graph, as a row of lower ends and a row of upper ones.

    They hold the exact value of each node, and its value in floating point too, at every point
    within ±1e300 that meets the bounds, has whole integers, and at which the roots are defined and
    within their limits. So that the rule's allowance for rounding is covered, each operation gives
    way by 4e-13 of its terms. The caller loosens the limits by the tolerance. Zero is kept where
    it is sure, as at the lower end of a sum of squares. An end may be infinite, but is never NaN.

    `used` chooses some of the roots, by their places. Nothing is assumed of the others.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(2)  # x·y ≥ 7, where x is whole
    >>> ranges = Enclosures(graph.expressions([graph.product(0, 1)]), np.array([True, False]))
    >>> ranges.within([0, 0], [9, 2], 7, INF, sweeps=5)[:, 0]
    array([4., 9.])
    >>> ranges.within([0, 0], [3, 2], 7, INF) is None
    True
    """

    def __init__(self, expressions: Expressions, integer: Any, used: Ints | None = None) -> None:
        self._code, self._count, size = coded(expressions), len(expressions.ops), expressions.size
        self._roots = np.array(expressions.roots[slice(None) if used is None else used], np.int64)
        self._integer, reached = np.zeros(size, bool) | integer, below(self._code, self._roots)
        self.variables = np.flatnonzero(reached[:size])  # those that the roots depend on
        self._steps = size + np.flatnonzero(reached[size:])
        self.size = len(self._steps) + int(np.diff(expressions.starts)[self._steps].sum())

    def within(
        self, lb: Any, ub: Any, lower: Any = -INF, upper: Any = INF, sweeps: int = 0
    ) -> Floats | None:
        """None if there is no such point. Each sweep passes the limits down to the variables."""
        ranges = np.full((2, self._count), [[-INF], [INF]])
        ranges[0, : len(self._integer)], ranges[1, : len(self._integer)] = lb, ub
        np.maximum.at(ranges[0], self._roots, lower)
        np.minimum.at(ranges[1], self._roots, upper)
        return ranges if self.narrow(ranges, sweeps) else None

    def narrow(self, ranges: Floats, sweeps: int) -> bool:
        """Go on, in place, from ranges of which some have been cut. False if they hold no point."""
        return enclose(self._code, self._integer, self._steps, ranges, sweeps)


def ranges(expressions: Expressions, lb: Floats, ub: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value that each node can have where it is defined."""
    low, high = np.full(len(expressions.ops), -INF), np.full(len(expressions.ops), INF)
    low[: len(lb)], high[: len(ub)] = lb, ub
    sweep(coded(expressions), len(lb), low, high, both_ways=False)
    return low, high


def tightened(
    expressions: Expressions, lb: Floats, ub: Floats, lower: Floats, upper: Floats, sweeps: int
) -> tuple[Floats, Floats]:
    """The ranges of all nodes, given that the roots are defined and within their limits.

    A range whose ends cross shows that the limits probably cannot be met.
    """
    low, high = ranges(expressions, lb, ub)
    np.maximum.at(low, expressions.roots, lower)
    np.minimum.at(high, expressions.roots, upper)
    code = coded(expressions)
    for _ in range(sweeps):
        before = np.concatenate((low, high))
        sweep(code, len(lb), low, high, both_ways=True)
        if np.allclose(before, np.concatenate((low, high)), rtol=1e-3, atol=0):
            break
    return low, high
