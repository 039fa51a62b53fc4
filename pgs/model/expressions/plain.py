"""Values of expressions by NumPy's own functions. Certificates use these, never compiled code."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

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


def operate(node: Node, given: Sequence[Any]) -> Any:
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
    return _FUNCTIONS[op](given[0])


def node_values(nodes: Sequence[Node], x: Sequence[Any]) -> list[Any]:
    """The value of every node. One that is undefined is not finite."""
    values = list(x)
    with np.errstate(all="ignore"):
        for node in nodes[len(x) :]:
            given = [values[each] for each in node.arguments]
            value = operate(node, given)
            if node.op == Op.PRODUCT and any(nodes[each].op == Op.LOG for each in node.arguments):
                low, high = np.minimum(*given), np.maximum(*given)
                value = np.where((low == -np.inf) & (high == 0), 0.0, value)
            values.append(value)
    return values


def evaluate(expressions: Expressions, x: Sequence[Any]) -> list[Any]:
    """The values of the roots, where each variable is a number or an array."""
    values = node_values(list(expressions.nodes()), x)
    return [values[root] for root in expressions.roots.tolist()]
