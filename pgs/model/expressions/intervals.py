"""Ranges of expressions over a box, and the bounds that limits on their values imply.

This is feasibility-based bound tightening. It guides the search and proves nothing, so it rounds
to nearest, and gives way by a small margin wherever it narrows a range.
"""

import math

import numpy as np

from pgs.aliases import Floats
from pgs.model.expressions._intervals import image, sweep, times
from pgs.model.expressions._tape import coded
from pgs.model.expressions.nodes import Expressions, Node, Op

Range = tuple[float, float]
INF = math.inf


class Ranges:
    """Those of a growing list of nodes. They are worked out in order, as far as they are needed."""

    def __init__(self, nodes: list[Node], lb: Floats, ub: Floats) -> None:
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
            else:
                low, high = image(int(op), *given[0], float(constant))
            self._known.append((low if low == low else -INF, high if high == high else INF))
        return self._known[node]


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
