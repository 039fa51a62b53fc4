"""Values and derivatives of formulas, by a compiled walk over their graph."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.convex.jit import kernel
from pgs.formulas.graph import Graph, Op

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

VARIABLE, SUM, PRODUCT, POWER, MAX, ABS, EXP, LOG, SIN, COS = map(int, Op)
TINY = 1e-30  # logs and roots are taken no nearer to zero, so that their slopes are finite


class _Code(NamedTuple):
    ops: Ints
    starts: Ints  # of each node's arguments
    arguments: Ints
    weights: Floats
    constants: Floats
    roots: Ints


class Tape:
    """Called on x, it gives the values of some nodes and a (sub)gradient of each, one a row."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        order = graph.below(roots)
        place, nodes = {node: k for k, node in enumerate(order)}, [graph.nodes[n] for n in order]
        self._code = _Code(
            np.array([node.op for node in nodes], np.int64),
            np.cumsum([0, *(len(node.arguments) for node in nodes)]),
            np.array([place[each] for node in nodes for each in node.arguments], np.int64),
            np.array([w for node in nodes for w in node.weights or [0.0] * len(node.arguments)]),
            np.array([node.constant for node in nodes], float),
            np.array([place[root] for root in roots], np.int64),
        )

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        return _run(self._code, np.ascontiguousarray(x, float))


@kernel
def _run(code: _Code, x: Floats) -> tuple[Floats, Floats]:
    ops, starts, arguments = code.ops, code.starts, code.arguments
    value, slope = np.empty(len(ops)), code.weights.copy()  # slope: of a node in each argument
    for k in range(len(ops)):
        op, first, constant = ops[k], starts[k], code.constants[k]
        if op == VARIABLE:
            value[k] = x[int(constant)]
        elif op == SUM:
            for a in range(first, starts[k + 1]):
                constant += slope[a] * value[arguments[a]]
            value[k] = constant
        elif op == PRODUCT:
            slope[first], slope[first + 1] = value[arguments[first + 1]], value[arguments[first]]
            value[k] = slope[first] * slope[first + 1]
        elif op == MAX:
            top = first
            for a in range(first, starts[k + 1]):
                top = a if value[arguments[a]] > value[arguments[top]] else top
            value[k], slope[top] = value[arguments[top]], 1.0
        else:
            value[k], slope[first] = _unary(op, value[arguments[first]], constant)

    values, jacobian = np.empty(len(code.roots)), np.zeros((len(code.roots), len(x)))
    adjoint = np.zeros(len(ops))
    for row, root in enumerate(code.roots):
        values[row], adjoint[root] = value[root], 1.0
        for k in range(root, -1, -1):
            if adjoint[k] != 0.0:
                if ops[k] == VARIABLE:
                    jacobian[row, int(code.constants[k])] = adjoint[k]
                for a in range(starts[k], starts[k + 1]):
                    adjoint[arguments[a]] += adjoint[k] * slope[a]
                adjoint[k] = 0.0
    return values, jacobian


@kernel
def _unary(op: int, t: float, power: float) -> tuple[float, float]:
    if op == POWER:
        if power == 2.0:
            return t * t, 2 * t
        if power % 1.0:
            return max(t, 0.0) ** power, power * max(t, TINY) ** (power - 1)
        return t**power, power * t ** (power - 1)
    if op == ABS:
        return abs(t), math.copysign(1.0, t) if t else 0.0
    if op == EXP:
        return math.exp(t), math.exp(t)
    if op == LOG:
        return math.log(max(t, TINY)), 1 / max(t, TINY)
    if op == SIN:
        return math.sin(t), math.cos(t)
    return math.cos(t), -math.sin(t)
