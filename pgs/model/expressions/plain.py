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
    return _FUNCTIONS[op](given[0]) if op < Op.FLOOR else _jump(node, given)


def _jump(node: Node, given: Sequence[Any]) -> Any:
    first = given[0]
    if node.op == Op.IF:
        return np.where(first, given[1], given[2]) + 0 * first
    blur = node.constant * np.maximum(np.abs(first), node.op == Op.FLOOR)
    if node.op == Op.AT_LEAST:
        return np.heaviside(first - given[1] + blur, 1.0)
    return np.where(np.ceil(first) - first <= blur, np.ceil(first), np.floor(first))


def node_values(nodes: Sequence[Node], x: Sequence[Any]) -> list[Any]:
    """The value of every node. A pole gives NaN, since exp or max could make ∞ finite again."""
    values = list(x)
    with np.errstate(all="ignore"):
        for node in nodes[len(x) :]:
            given = [values[each] for each in node.arguments]
            value = operate(node, given)
            if node.op == Op.LOG or (node.op == Op.POWER and node.constant < 0):
                value = np.where(given[0] == 0, np.nan, value)
            elif node.op == Op.ATANH:
                value = np.where(np.isinf(value), np.nan, value)
            elif node.op == Op.PRODUCT:
                for factor in _factors_of_log_0(nodes, values, node):
                    value = np.where(factor == 0, 0.0, value)
            elif node.op == Op.EXP:
                for factor in _factors_of_log_0(nodes, values, nodes[node.arguments[0]]):
                    value = np.where(factor > 0, 0.0, value)
            values.append(value)
    return values


def _factors_of_log_0(nodes: Sequence[Node], values: list[Any], node: Node) -> list[Any]:
    """For each way to read a node as y·log x: y where x = 0, and NaN elsewhere."""
    weight = 1.0
    if node.op == Op.SUM and len(node.arguments) == 1:
        weight, node = node.weights[0], nodes[node.arguments[0]]
    pairs = (node.arguments, node.arguments[::-1]) if node.op == Op.PRODUCT else ()
    return [
        np.where(values[nodes[log].arguments[0]] == 0, weight * values[other], np.nan)
        for log, other in pairs
        if nodes[log].op == Op.LOG
    ]


def evaluate(expressions: Expressions, x: Sequence[Any]) -> list[Any]:
    """The values of the roots, where each variable is a number or an array."""
    values = node_values(list(expressions.nodes()), x)
    return [values[root] for root in expressions.roots.tolist()]
