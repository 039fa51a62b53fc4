"""The expressions of an .nl file, which are in prefix notation."""

from functools import partial
from typing import Any

from cython import cast, ccall, cfunc, declare, exceptval
from cython.cimports.pgs.formats.nl._source import Source
from cython.cimports.pgs.machine._kernel import Int
from cython.cimports.pgs.model.expressions._graph import NodeTable

from pgs.errors import InputError
from pgs.formats.nl.operators import COUNTED, OPERATORS, REFUSED, piecewise_linear

PLUS, MINUS, TIMES, NEGATIVE, SUM, PIECEWISE_LINEAR = 0, 1, 2, 16, 54, 64
_PRODUCT = declare(object, object())
# The arity, and what makes the node. For a sum that is the weight of its last argument.
_OPERATORS: dict[int, tuple[int, Any]] = {
    PLUS: (2, 1.0),
    MINUS: (2, -1.0),
    NEGATIVE: (1, -1.0),
    SUM: (COUNTED, 1.0),
    TIMES: (2, _PRODUCT),
    PIECEWISE_LINEAR: (COUNTED, None),
    **OPERATORS,
}
_NUMBERS = {"n": "d", "l": "i", "s": "h"}


def read_expression(source: Source, graph: NodeTable, defined: Any, mentioned: Any) -> Int:
    """Operators wait on a list for their arguments, so depth is no matter.

    Each variable that is met is added to `mentioned`, unless that is None.
    """
    waiting: list[Any] = []  # those outside the present operator
    nodes: list[Any] = []
    make: Any = None
    first: Int = 0  # where in `nodes` its arguments begin, and where they will end
    last: Int = -1
    while waiting or not nodes:
        key = source.key()
        if key == "o":
            waiting.append((make, first, last))
            arity, make = _operator(source)
            first, last = len(nodes), len(nodes) + cast(Int, arity)
        elif key == "v":
            nodes.append(variable(source, graph, defined, source.fields("i")))
            if mentioned is not None:
                mentioned.append(int(source.values[0]))
        else:
            nodes.append(graph.number(_number(source, key)))
        while len(nodes) == last:
            try:
                node = _made(graph, make, nodes, first)
            except InputError as error:
                raise source.error(error) from None
            while len(nodes) > first:
                nodes.pop()
            nodes.append(node)
            make, first, last = waiting.pop()
    return nodes[0]


@ccall
def variable(source: Source, graph: NodeTable, defined: Any, index: float) -> Any:
    if 0 <= index < graph.size:
        return cast(Int, index)
    if index not in defined:
        raise source.error(f"variable {index:.15g} does not exist, or is used before it is defined")
    return defined[index]


@cfunc
def _made(graph: NodeTable, make: Any, nodes: list[Any], first: Int) -> Any:
    if make is _PRODUCT:
        return graph.product(nodes[first], nodes[first + 1])
    if not isinstance(make, float):
        return make(graph, *nodes[first:])
    graph.begin_sum(0.0)
    for k in range(first, len(nodes)):
        graph.add_term(make if k == len(nodes) - 1 else 1.0, nodes[k])
    return graph.end_sum()


@cfunc
@exceptval(-1, check=True)  # type: ignore[untyped-decorator]
def _number(source: Source, key: str) -> float:
    if (layout := _NUMBERS.get(key)) is not None:
        return source.finite(source.fields(layout))
    if key in ("f", "h"):
        raise source.error("the model calls an imported function, which pgs does not support")
    raise source.error(f"expected an expression, but found {key!r}") if key else source.cut_off()


@cfunc
def _operator(source: Source) -> tuple[Any, Any]:
    code = int(source.fields("i"))
    if (found := _OPERATORS.get(code)) is None:
        if code in REFUSED:
            raise source.error(f"the model uses {REFUSED[code]!r}, which pgs does not support")
        raise source.error(f"o{code:.15g} is not an operator")
    if found[0] != COUNTED:
        return found
    if (arity := int(source.record("i"))) < 1:
        raise source.error(f"an operator cannot have {arity:.15g} arguments")
    arity = min(arity, source.length)  # the file ends before so many
    if code != PIECEWISE_LINEAR:
        return arity, found[1]
    numbers = [_number(source, source.key()) for _ in range(2 * arity - 1)]
    return 1, partial(piecewise_linear, numbers[::2], numbers[1::2])
