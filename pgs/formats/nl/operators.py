"""The operators of an .nl file, by their codes. The reader itself adds and multiplies."""

import itertools
from collections.abc import Callable
from functools import partial

from pgs.model.expressions.graph import Graph
from pgs.model.expressions.jumps import JumpGraph
from pgs.model.expressions.nodes import Op

Make = Callable[..., int]  # takes the graph, then the arguments

COUNTED = 0  # an arity that the next record gives
_FUNCTIONS = {
    15: Op.ABS, 37: Op.TANH, 38: Op.TAN, 40: Op.SINH, 41: Op.SIN, 43: Op.LOG, 44: Op.EXP,
    45: Op.COSH, 46: Op.COS, 47: Op.ATANH, 49: Op.ATAN, 50: Op.ASINH, 51: Op.ASIN, 52: Op.ACOSH,
    53: Op.ACOS,
}  # fmt: skip
OPERATORS: dict[int, tuple[int, Make]] = {
    3: (2, JumpGraph.quotient),
    4: (2, JumpGraph.modulo),
    6: (2, lambda g, a, b: g.maximum([g.sum([(1.0, a), (-1.0, b)]), g.number(0.0)])),
    11: (COUNTED, lambda g, *nodes: g.minimum(nodes)),
    12: (COUNTED, lambda g, *nodes: g.maximum(nodes)),
    13: (1, JumpGraph.floor),
    14: (1, JumpGraph.ceil),
    20: (2, JumpGraph.any_of),
    21: (2, JumpGraph.all_of),
    22: (2, lambda g, a, b: g.denied(g.at_least(a, b))),
    23: (2, lambda g, a, b: g.at_least(b, a)),
    24: (2, JumpGraph.equal),
    28: (2, JumpGraph.at_least),
    29: (2, lambda g, a, b: g.denied(g.at_least(b, a))),
    30: (2, lambda g, a, b: g.denied(g.equal(a, b))),
    34: (1, lambda g, a: g.denied(g.truth(a))),
    35: (3, lambda g, a, b, c: g.chosen(g.truth(a), b, c)),
    39: (1, lambda g, a: g.power(a, 0.5)),
    42: (1, Graph.log10),
    48: (2, JumpGraph.angle),
    55: (2, lambda g, a, b: g.truncated(g.quotient(a, b))),
    57: (2, lambda g, a, places: g.truncated(a, places, 0.5)),
    58: (2, JumpGraph.truncated),
    70: (COUNTED, JumpGraph.all_of),
    71: (COUNTED, JumpGraph.any_of),
    77: (1, lambda g, a: g.power(a, 2.0)),
    79: (1, lambda g, a: g.power(g.sum([(1.0, g.apply(Op.EXP, g.negative(a)))], 1.0), -1.0)),
    80: (2, lambda g, a, b: _signed_power(g, a, b)),
    **dict.fromkeys((5, 76, 78), (2, JumpGraph.raised)),
    **{code: (1, partial(lambda op, g, a: g.apply(op, a), op)) for code, op in _FUNCTIONS.items()},
}
REFUSED = {
    56: "precision", 59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost",
    65: "if-then-else on text", 66: "exactly", 67: "!atleast", 68: "!atmost", 69: "!exactly",
    72: "==>", 73: "<==>", 74: "alldiff", 75: "!alldiff",
}  # fmt: skip


def _signed_power(graph: Graph, x: int, exponent: int) -> int:
    """sign(x)·|x|ᵖ. Its two halves have a value and a slope at 0, and a convex split."""
    if (p := graph.value_of(exponent)) is None or p <= 0:
        size = graph.raised(graph.apply(Op.ABS, x), graph.sum([(1.0, exponent)], -1.0))
        return graph.product(x, size)
    halves = {s: graph.maximum([graph.sum([(s, x)]), graph.number(0.0)]) for s in (1.0, -1.0)}
    return graph.sum((sign, graph.power(half, p)) for sign, half in halves.items())


def piecewise_linear(slopes: list[float], breakpoints: list[float], graph: Graph, x: int) -> int:
    """The function that has these slopes between the breakpoints, and is 0 at 0."""
    terms, constant = [(slopes[0], x)], 0.0
    for (before, after), point in zip(itertools.pairwise(slopes), breakpoints, strict=True):
        hinge = graph.maximum([graph.sum([(1.0, x)], -point), graph.number(0.0)])
        terms.append((after - before, hinge))
        constant -= (after - before) * max(-point, 0.0)
    return graph.sum(terms, constant)
