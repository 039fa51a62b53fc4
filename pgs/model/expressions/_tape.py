"""The walks over an expression graph by which a `Tape` takes values and derivatives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import address, cclass, cfunc, declare, double, nogil, void
from cython.cimports.libc import math
from cython.cimports.pgs.machine._kernel import (
    ConstFloatPtr,
    ConstFloats,
    ConstInts,
    ConstMatrix,
    FloatPtr,
    Floats,
    Int,
    Ints,
    Matrix,
    Record,
)
from cython.cimports.pgs.model.expressions.nodes import Op

from pgs.model.expressions import nodes

TINY = declare(double, nodes.TINY)


@dataclass(frozen=True, eq=False, repr=False)
class Code(Record):
    """`Expressions` as kernels read them."""

    ops: ConstInts
    starts: ConstInts
    arguments: ConstInts
    weights: ConstFloats
    constants: ConstFloats
    roots: ConstInts


def coded(expressions: nodes.Expressions) -> Code:
    kinds = np.int64, np.int64, np.int64, np.float64, np.float64, np.int64
    return Code(*map(np.ascontiguousarray, expressions, kinds))


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Walk(Record):
    """The nodes at the last point."""

    floor: float
    value: Floats
    slope: Floats  # in each argument
    bend: Floats  # the second derivative
    adjoint: Floats  # zero between calls


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Reach(Record):
    """For each of some roots, the operations and the variables below it, both in order."""

    roots: ConstInts
    node_starts: ConstInts
    nodes: ConstInts
    starts: ConstInts
    columns: ConstInts


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Products(Record):
    """Hessian entry `place` gains factor · adjoint and curvature of `node` · two slopes."""

    node: ConstInts
    left: ConstInts
    right: ConstInts
    place: ConstInts
    factor: ConstFloats
    entries: Int  # how many places there are


def visit(code: Code, roots: ConstInts, counts: Ints, found: Ints, most: Int) -> bool:
    """Count the nodes below each root, and list them if `found` has room."""
    seen: Ints = np.zeros(len(code.ops), np.int64)
    stack: Ints = np.zeros(len(code.ops), np.int64)
    total = 0
    with nogil:
        for row in range(len(roots)):
            stack[0], seen[roots[row]], depth, before = roots[row], row + 1, 1, total
            while depth:
                depth -= 1
                k = stack[depth]
                if len(found):
                    found[total] = k
                total += 1
                for a in range(code.starts[k], code.starts[k + 1]):
                    if seen[code.arguments[a]] <= row:
                        seen[code.arguments[a]], stack[depth] = row + 1, code.arguments[a]
                        depth += 1
            counts[row] = total - before
            if total > most:
                break
    return total <= most


def evaluate(code: Code, x: ConstFloats, at: Walk) -> None:
    """Each node's value, its slope in each argument, and its second derivative."""
    with nogil:
        _forward(code, address(x[0]), len(x), at)


def differentiate(code: Code, reach: Reach, at: Walk) -> Any:
    """The gradient of each root."""
    entries: Floats = np.empty(len(reach.columns))
    with nogil:
        _reverse(code, reach, at, address(entries[0]))
    return entries.base


def at_each(
    code: Code, reach: Reach, at: Walk, points: ConstMatrix, values: Floats, slopes: Matrix
) -> None:
    with nogil:
        for p in range(len(points)):
            _forward(code, address(points[p, 0]), points.shape[1], at)
            _reverse(code, reach, at, address(slopes[p, 0]))
            values[p] = at.value[code.roots[0]]


@cfunc
@nogil
def _forward(code: Code, x: ConstFloatPtr, size: Int, at: Walk) -> void:
    ops, starts, arguments = (
        address(code.ops[0]),
        address(code.starts[0]),
        address(code.arguments[0]),
    )
    value, slope, bend = address(at.value[0]), address(at.slope[0]), address(at.bend[0])
    for k in range(size):
        value[k] = x[k]
    for k in range(size, len(code.ops)):
        op, first, constant = ops[k], starts[k], code.constants[k]
        if op == Op.SUM:
            for a in range(first, starts[k + 1]):
                constant += slope[a] * value[arguments[a]]
            value[k] = constant
        elif op == Op.PRODUCT:
            u, v = value[arguments[first]], value[arguments[first + 1]]
            value[k], slope[first], slope[first + 1], bend[k] = u * v, v, u, 1.0
            if value[k] != value[k] and at_pole(code, k, value, value[k]) == 0:
                value[k], slope[first + (u != 0)] = 0.0, math.log(TINY)
        elif op == Op.MAX:
            top = first
            for a in range(first, starts[k + 1]):
                t, slope[a] = value[arguments[a]], 0.0
                top = a if t > value[arguments[top]] or t != t else top
            value[k], slope[top] = value[arguments[top]], 1.0
        else:
            t = value[arguments[first]]
            if t < at.floor and (op == Op.LOG or (op == Op.POWER and constant % 1.0)):
                t = at.floor
            value[k], slope[first], bend[k] = unary(op, t, constant)
            if not abs(value[k]) < math.INFINITY:
                value[k] = at_pole(code, k, value, value[k])
                if value[k] == 0:
                    slope[first] = bend[k] = 0.0


def at_pole(code: Code, k: Int, value: FloatPtr, result: float) -> float:
    """What stands for a result of node k that is not finite.

    A pole gives NaN, since exp or max could make ∞ finite again. But 0·log 0 and 0ʸ are 0.
    """
    op, argument = code.ops[k], code.arguments[code.starts[k]]
    if op == Op.PRODUCT:
        return 0.0 if _factor_of_log_0(code, k, value) == 0 else result
    if op == Op.EXP:
        return 0.0 if _factor_of_log_0(code, argument, value) > 0 else result
    return math.NAN if op == Op.ATANH or value[argument] == 0 else result


@cfunc
@nogil
def _factor_of_log_0(code: Code, k: Int, value: FloatPtr) -> float:
    """y if node k is y·log x and x = 0; or else NaN."""
    weight, first = 1.0, code.starts[k]
    if code.ops[k] == Op.SUM and code.starts[k + 1] == first + 1:
        weight, k = code.weights[first], code.arguments[first]
    for side in range(2 if code.ops[k] == Op.PRODUCT else 0):
        log = code.arguments[code.starts[k] + side]
        if code.ops[log] == Op.LOG and value[code.arguments[code.starts[log]]] == 0:
            return weight * value[code.arguments[code.starts[k] + 1 - side]]
    return math.NAN


@cfunc
@nogil
def _reverse(code: Code, reach: Reach, at: Walk, entries: FloatPtr) -> void:
    slope, adjoint = address(at.slope[0]), address(at.adjoint[0])
    for row in range(len(reach.roots)):
        adjoint[reach.roots[row]] = 1.0
        for r in range(reach.node_starts[row + 1] - 1, reach.node_starts[row] - 1, -1):
            k = reach.nodes[r]
            rate, adjoint[k] = adjoint[k], 0.0
            if rate != 0.0:
                for a in range(code.starts[k], code.starts[k + 1]):
                    adjoint[code.arguments[a]] += rate * slope[a]
        for e in range(reach.starts[row], reach.starts[row + 1]):
            entries[e], adjoint[reach.columns[e]] = adjoint[reach.columns[e]], 0.0


def hessian(
    code: Code, products: Products, multipliers: ConstFloats, at: Walk, slopes: Floats
) -> Any:
    """The entries of the Hessian. `slopes` is the Jacobian of the curved nodes' arguments."""
    entries: Floats = np.zeros(products.entries)
    with nogil:
        for row in range(len(code.roots)):
            at.adjoint[code.roots[row]] += multipliers[row]
        for k in range(len(code.ops) - 1, -1, -1):
            if at.adjoint[k] != 0.0:
                for a in range(code.starts[k], code.starts[k + 1]):
                    at.adjoint[code.arguments[a]] += at.adjoint[k] * at.slope[a]
        for p in range(len(products.node)):
            k = products.node[p]
            if at.adjoint[k] != 0.0:
                both = slopes[products.left[p]] * slopes[products.right[p]]
                entries[products.place[p]] += products.factor[p] * at.adjoint[k] * at.bend[k] * both
        for k in range(len(code.ops)):
            at.adjoint[k] = 0.0
    return entries.base


def tabulate(ops: ConstInts, constants: ConstFloats, points: ConstFloats) -> Any:
    """Three rows: each function of one argument at its point, and its two derivatives."""
    table: Matrix = np.empty((3, len(ops)))
    with nogil:
        for k in range(len(ops)):
            table[0, k], table[1, k], table[2, k] = unary(ops[k], points[k], constants[k])
    return table.base


def unary(op: Int, t: float, p: float) -> tuple[float, float, float]:
    """A function of one argument, with its first and second derivatives; p is a power's."""
    if op == Op.POWER:
        if p == 2.0:
            return t * t, 2 * t, 2.0
        if p == -1.0:
            return 1 / t, -1 / (t * t), 2 / (t * t * t)
        value = math.sqrt(t) if p == 0.5 else t**p
        if abs(t) >= TINY:
            return value, p * value / t, p * (p - 1) * value / (t * t)
        s = TINY if p % 1.0 else t
        return value, p * s ** (p - 1), p * (p - 1) * s ** (p - 2)
    if op == Op.ABS:
        return abs(t), math.copysign(1.0, t) if t else 0.0, 0.0
    if op == Op.EXP:
        value = math.exp(t)
        return value, value, value
    if op == Op.LOG:
        s = 1 / max(t, TINY)
        return math.log(t), s, -s * s
    if op == Op.SIN:
        return math.sin(t), math.cos(t), -math.sin(t)
    if op == Op.COS:
        return math.cos(t), -math.sin(t), -math.cos(t)
    if op == Op.TAN:
        value = math.tan(t)
        return value, 1 + value * value, 2 * value * (1 + value * value)
    if op == Op.ASIN:
        s = 1 / math.sqrt(max(1 - t * t, TINY))
        return math.asin(t), s, t * s * s * s
    if op == Op.ACOS:
        s = 1 / math.sqrt(max(1 - t * t, TINY))
        return math.acos(t), -s, -t * s * s * s
    if op == Op.ATAN:
        s = 1 / (1 + t * t)
        return math.atan(t), s, -2 * t * s * s
    if op == Op.SINH:
        return math.sinh(t), math.cosh(t), math.sinh(t)
    if op == Op.COSH:
        return math.cosh(t), math.sinh(t), math.cosh(t)
    if op == Op.TANH:
        value = math.tanh(t)
        return value, 1 - value * value, -2 * value * (1 - value * value)
    if op == Op.ASINH:
        s = 1 / math.sqrt(1 + t * t)
        return math.asinh(t), s, -t * s * s * s
    if op == Op.ACOSH:
        s = 1 / math.sqrt(max(t * t - 1, TINY))
        return math.acosh(t), s, -t * s * s * s
    if op == Op.ATANH:
        s = 1 / max(1 - t * t, TINY)
        return math.atanh(t), s, 2 * t * s * s
    s = 2 / math.sqrt(math.M_PI) * math.exp(-t * t)
    return math.erf(t), s, -2 * t * s
