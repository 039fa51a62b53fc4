"""Values of expressions by NumPy's own functions. Certificates use these, never compiled code."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.model.expressions.nodes import Expressions, Node, Op

_FUNCTIONS: dict[int, Callable[[Any], Any]] = {
    Op.ABS: np.abs,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.TAN: np.tan,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.SINH: np.sinh,
    Op.COSH: np.cosh,
    Op.TANH: np.tanh,
    Op.ASINH: np.arcsinh,
    Op.ACOSH: np.arccosh,
    Op.ATANH: np.arctanh,
    Op.ERF: np.vectorize(math.erf, otypes=[float]),
}


def operate(node: Node, given: Floats | Sequence[Any]) -> Any:
    """A node's value from those of its arguments, which are numbers or arrays."""
    op, _, weights, constant = node
    if op == Op.SUM:
        return sum(map(operator.mul, weights, given), constant)
    if op == Op.PRODUCT:
        return given[0] * given[1]
    if op == Op.POWER:
        return np.power(given[0], constant)
    if op == Op.MAX:
        return functools.reduce(np.maximum, given)
    return _FUNCTIONS[op](given[0]) if op < Op.FLOOR else _jump(node, given)


def _jump(node: Node, given: Floats | Sequence[Any]) -> Any:
    first = given[0]
    if node.op == Op.IF:
        return np.where(first, given[1], given[2]) + 0 * first
    blur = node.constant * np.maximum(np.abs(first), node.op == Op.FLOOR)
    if node.op == Op.AT_LEAST:
        return np.heaviside(first - given[1] + blur, 1.0)
    return np.where(np.ceil(first) - first <= blur, np.ceil(first), np.floor(first))


class Plain:
    """The value of every node. Nodes of one kind and depth are evaluated together.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(2)
    >>> code = graph.expressions([graph.product(1, graph.apply(Op.LOG, 0))])
    >>> Plain(code)([0.0, np.array([0.0, 1.0])])[code.roots]
    array([[ 0., nan]])
    """

    def __init__(self, code: Expressions) -> None:
        self._code, size, counts = code, code.size, np.diff(code.starts)
        depths, arguments = [0] * size, code.arguments.tolist()
        for first, last in itertools.pairwise(code.starts[size:].tolist()):
            depths.append(1 + max(map(depths.__getitem__, arguments[first:last]), default=0))
        kinds = np.array((code.constants * (code.ops != Op.SUM), counts, code.ops, depths))
        order = size + np.lexsort(kinds[:, size:])
        ends = np.flatnonzero(np.diff(kinds[:, order]).any(axis=0)) + 1
        self._layers = []
        for nodes in np.split(order, ends) if len(order) else ():
            entries = code.starts[nodes] + np.arange(counts[nodes[0]])[:, None]
            kind = Node(code.ops[nodes[0]].item(), constant=code.constants[nodes[0]].item())
            self._layers.append((kind, nodes, code.arguments[entries], code.weights[entries, None]))
        self._has_logarithms = bool((code.ops == Op.LOG).any())

    @np.errstate(all="ignore")
    def __call__(self, x: Floats | Sequence[Any]) -> Floats:
        """Each variable is a number or an array.

        A pole gives NaN, since exp or max could make ∞ finite again.
        """
        x = x if isinstance(x, np.ndarray) else np.array(np.broadcast_arrays(*x))
        values = np.empty((len(self._code.ops), math.prod(x.shape[1:])))
        values[: len(x)] = x.reshape(len(x), values.shape[1])
        for kind, nodes, arguments, weights in self._layers:
            given = values[arguments]
            if kind.op == Op.SUM:  # in the order of the terms
                given *= weights
                given[:1] += (constants := self._code.constants[nodes, None])
                value = given.cumsum(axis=0)[-1] if len(given) else constants
            else:
                value = operate(kind, given)
            if kind.op == Op.LOG or (kind.op == Op.POWER and kind.constant < 0):
                value[given[0] == 0] = np.nan
            elif kind.op == Op.ATANH:
                value[np.isinf(value)] = np.nan
            elif kind.op == Op.PRODUCT and self._has_logarithms:
                value[(self._factors_of_log_0(nodes, values) == 0).any(axis=0)] = 0.0
            elif kind.op == Op.EXP and self._has_logarithms:
                value[(self._factors_of_log_0(arguments[0], values) > 0).any(axis=0)] = 0.0
            values[nodes] = value
        return values.reshape(-1, *x.shape[1:])

    def _factors_of_log_0(self, nodes: Ints, values: Floats) -> Floats:
        """For the two ways to read each node as y·log x: y where x = 0, and NaN elsewhere."""
        ops, starts, arguments, weights, *_ = self._code
        first = starts[nodes]  # it means nothing for a node with no arguments, and is then unused
        single = (ops[nodes] == Op.SUM) & (starts[nodes + 1] == first + 1)
        factors = np.where(single, weights.take(first, mode="clip"), 1.0)[:, None]
        nodes = np.where(single, arguments.take(first, mode="clip"), nodes)
        logs = arguments.take(starts[nodes] + np.arange(2)[:, None], mode="clip")
        found = ((ops[nodes] == Op.PRODUCT) & (ops[logs] == Op.LOG))[..., None]
        at_0 = values[arguments.take(starts[logs], mode="clip")] == 0
        return np.where(found & at_0, factors * values[logs[::-1]], np.nan)


def evaluate(expressions: Expressions, x: Floats | Sequence[Any]) -> Floats:
    """The values of the roots, where each variable is a number or an array."""
    return Plain(expressions)(x)[expressions.roots]
