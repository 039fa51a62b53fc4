"""The expressions of an .nl file, which are in prefix notation."""

import itertools
from collections.abc import Callable, Mapping
from functools import partial

from pgs.errors import InputError
from pgs.formats.nl.source import Source
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.jumps import JumpGraph
from pgs.model.expressions.nodes import Op

Make = Callable[..., int]  # takes the graph, then the arguments

COUNTED, PIECEWISE_LINEAR = 0, 64  # an arity that the next record gives; an operator's code
_FUNCTIONS = {
    15: Op.ABS, 37: Op.TANH, 38: Op.TAN, 40: Op.SINH, 41: Op.SIN, 43: Op.LOG, 44: Op.EXP,
    45: Op.COSH, 46: Op.COS, 47: Op.ATANH, 49: Op.ATAN, 50: Op.ASINH, 51: Op.ASIN, 52: Op.ACOSH,
    53: Op.ACOS,
}  # fmt: skip
_OPERATORS: dict[int, tuple[int, Make]] = {
    0: (2, lambda g, a, b: g.sum([(1.0, a), (1.0, b)])),
    1: (2, lambda g, a, b: g.sum([(1.0, a), (-1.0, b)])),
    2: (2, Graph.product),
    3: (2, JumpGraph.quotient),
    4: (2, JumpGraph.modulo),
    6: (2, lambda g, a, b: g.maximum([g.sum([(1.0, a), (-1.0, b)]), g.number(0.0)])),
    11: (COUNTED, lambda g, *nodes: g.minimum(nodes)),
    12: (COUNTED, lambda g, *nodes: g.maximum(nodes)),
    13: (1, JumpGraph.floor),
    14: (1, JumpGraph.ceil),
    16: (1, Graph.negative),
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
    54: (COUNTED, lambda g, *nodes: g.sum((1.0, node) for node in nodes)),
    55: (2, lambda g, a, b: g.truncated(g.quotient(a, b))),
    57: (2, lambda g, a, places: g.truncated(a, places, 0.5)),
    58: (2, JumpGraph.truncated),
    70: (COUNTED, JumpGraph.all_of),
    71: (COUNTED, JumpGraph.any_of),
    77: (1, lambda g, a: g.power(a, 2.0)),
    79: (1, lambda g, a: g.power(g.sum([(1.0, g.apply(Op.EXP, g.negative(a)))], 1.0), -1.0)),
    80: (2, lambda g, a, b: _signed_power(g, a, b)),
    **dict.fromkeys((5, 76, 78), (2, lambda g, a, b: g.raised(a, b))),
    **{code: (1, partial(lambda op, g, a: g.apply(op, a), op)) for code, op in _FUNCTIONS.items()},
}
_REFUSED = {
    56: "precision", 59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost",
    65: "if-then-else on text", 66: "exactly", 67: "!atleast", 68: "!atmost", 69: "!exactly",
    72: "==>", 73: "<==>", 74: "alldiff", 75: "!alldiff",
}  # fmt: skip
_NUMBERS = {"n": "d", "l": "i", "s": "h"}


def read_expression(
    source: Source, graph: Graph, defined: Mapping[int, int], mentioned: list[int]
) -> int:
    """Operators wait on a list for their arguments, so depth is no matter.

    Each variable that is met is added to `mentioned`.
    """
    waiting: list[tuple[int, Make, list[int]]] = []
    while True:
        if (key := source.key()) == "o":
            waiting.append((*_operator(source), []))
            continue
        if key == "v":
            mentioned += source.fields("i")
            node = variable(source, graph, defined, mentioned[-1])
        else:
            node = graph.number(_number(source, key))
        while waiting:
            arity, make, arguments = waiting[-1]
            arguments.append(node)
            if len(arguments) < arity:
                break
            waiting.pop()
            try:
                node = make(graph, *arguments)
            except InputError as error:
                raise source.error(error) from None
        else:
            return node


def variable(source: Source, graph: Graph, defined: Mapping[int, int], index: int) -> int:
    if not (0 <= index < graph.size or index in defined):
        raise source.error(f"variable {index} does not exist, or is used before it is defined")
    return defined.get(index, index)


def _number(source: Source, key: str) -> float:
    if key in _NUMBERS:
        return source.finite(float(str(source.fields(_NUMBERS[key])[0])))
    if key in ("f", "h"):
        raise source.error("the model calls an imported function, which pgs does not support")
    raise source.error(f"expected an expression, but found {key!r}") if key else source.cut_off()


def _operator(source: Source) -> tuple[int, Make]:
    (code,) = source.fields("i")
    if code in _REFUSED:
        raise source.error(f"the model uses {_REFUSED[code]!r}, which pgs does not support")
    if code not in _OPERATORS and code != PIECEWISE_LINEAR:
        raise source.error(f"o{code} is not an operator")
    arity, make = _OPERATORS.get(code, (COUNTED, None))
    if arity == COUNTED and (arity := source.record("i")[0]) < 1:
        raise source.error(f"an operator cannot have {arity} arguments")
    if make is None:
        numbers = [_number(source, source.key()) for _ in range(2 * arity - 1)]
        return 1, partial(_piecewise_linear, numbers[::2], numbers[1::2])
    return arity, make


def _signed_power(graph: Graph, x: int, exponent: int) -> int:
    """sign(x)·|x|ᵖ. Its two halves have a value and a slope at 0, and a convex split."""
    if (p := graph.value_of(exponent)) is None or p <= 0:
        size = graph.raised(graph.apply(Op.ABS, x), graph.sum([(1.0, exponent)], -1.0))
        return graph.product(x, size)
    halves = {s: graph.maximum([graph.sum([(s, x)]), graph.number(0.0)]) for s in (1.0, -1.0)}
    return graph.sum((sign, graph.power(half, p)) for sign, half in halves.items())


def _piecewise_linear(slopes: list[float], breakpoints: list[float], graph: Graph, x: int) -> int:
    """The function that has these slopes between the breakpoints, and is 0 at 0."""
    terms, constant = [(slopes[0], x)], 0.0
    for (before, after), point in zip(itertools.pairwise(slopes), breakpoints, strict=True):
        hinge = graph.maximum([graph.sum([(1.0, x)], -point), graph.number(0.0)])
        terms.append((after - before, hinge))
        constant -= (after - before) * max(-point, 0.0)
    return graph.sum(terms, constant)
