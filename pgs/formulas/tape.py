"""Values and derivatives of formulas, by a compiled walk over their graph."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.formulas.graph import Graph, Op
from pgs.jit import kernel

VARIABLE, SUM, PRODUCT, POWER, MAX, ABS, EXP, LOG, SIN, COS = map(int, Op)
TINY = 1e-30  # logs and roots are taken no nearer to zero, so that their slopes are finite


class _Code(NamedTuple):
    ops: Ints
    starts: Ints  # of each node's arguments
    arguments: Ints
    weights: Floats
    constants: Floats
    roots: Ints


class _Reach(NamedTuple):
    """The nodes below each root, in order, so that its variables come first."""

    starts: Ints
    nodes: Ints


class Tape:
    """Called on x, it gives the values of some nodes and a (sub)gradient of each, one a row."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        order = graph.below(roots)
        place, nodes = {node: k for k, node in enumerate(order)}, [graph.nodes[n] for n in order]
        self._code = code = _Code(
            np.array([node.op for node in nodes], np.int64),
            np.cumsum([0, *(len(node.arguments) for node in nodes)]),
            np.array([place[each] for node in nodes for each in node.arguments], np.int64),
            np.array([w for node in nodes for w in node.weights or [0.0] * len(node.arguments)]),
            np.array([node.constant for node in nodes], float),
            np.array([place[root] for root in roots], np.int64),
        )
        below = [[place[node] for node in graph.below([root])] for root in roots]
        self._reach = reach = _Reach(np.cumsum([0, *map(len, below)]), np.concatenate(below))
        is_variable = code.ops[reach.nodes] == VARIABLE
        self._columns = code.constants[reach.nodes[is_variable]].astype(np.int64)
        self._starts = np.append(0, np.cumsum(is_variable))[reach.starts]
        self._rows = np.repeat(np.arange(len(roots)), np.diff(self._starts))

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        values, slopes = self._at(x[None])
        jacobian = np.zeros((values.shape[1], len(x)))
        jacobian[self._rows, self._columns] = slopes[0]
        return values[0], jacobian

    def sparsely(self, x: Floats) -> tuple[Floats, Any]:
        values, slopes = self._at(x[None])
        shape = values.shape[1], len(x)
        return values[0], sparse.csr_array((slopes[0], self._columns, self._starts), shape)

    def at_each(self, points: Floats) -> tuple[Floats, Floats]:
        """For a tape of one root: its value and its gradient at each row of `points`."""
        (values, slopes), gradients = self._at(points), np.zeros(points.shape)
        gradients[:, self._columns] = slopes
        return values[:, 0], gradients

    def _at(self, points: Floats) -> tuple[Floats, Floats]:
        return _run(self._code, self._reach, np.ascontiguousarray(points, float), len(self._rows))


@kernel
def _run(code: _Code, reach: _Reach, points: Floats, entries: int) -> tuple[Floats, Floats]:
    values, slopes = np.empty((len(points), len(code.roots))), np.empty((len(points), entries))
    value, adjoint = np.empty(len(code.ops)), np.zeros(len(code.ops))
    slope = code.weights.copy()  # of a node in each of its arguments
    for p in range(len(points)):
        _forward(code, points[p], value, slope)
        entry = entries
        for row in range(len(code.roots) - 1, -1, -1):
            values[p, row], adjoint[code.roots[row]] = value[code.roots[row]], 1.0
            for r in range(reach.starts[row + 1] - 1, reach.starts[row] - 1, -1):
                k = reach.nodes[r]
                if code.ops[k] == VARIABLE:
                    entry -= 1
                    slopes[p, entry] = adjoint[k]
                elif adjoint[k] != 0.0:
                    for a in range(code.starts[k], code.starts[k + 1]):
                        adjoint[code.arguments[a]] += adjoint[k] * slope[a]
                adjoint[k] = 0.0
    return values, slopes


@kernel
def _forward(code: _Code, x: Floats, value: Floats, slope: Floats) -> None:
    starts, arguments = code.starts, code.arguments
    for k in range(len(code.ops)):
        op, first, constant = code.ops[k], starts[k], code.constants[k]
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
                top, slope[a] = a if value[arguments[a]] > value[arguments[top]] else top, 0.0
            value[k], slope[top] = value[arguments[top]], 1.0
        else:
            value[k], slope[first] = _unary(op, value[arguments[first]], constant)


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
