"""Interval arithmetic on the nodes of an expression graph, in both directions."""

from cython import address, bint, ccall, cfunc, declare, double, inline, nogil, void
from cython.cimports.libc import math
from cython.cimports.libc.math import INFINITY
from cython.cimports.pgs.machine._kernel import FloatPtr, Floats, Int
from cython.cimports.pgs.model.expressions._tape import Code, unary
from cython.cimports.pgs.model.expressions.nodes import Op

from pgs.model.expressions import nodes

MARGIN = declare(double, nodes.MARGIN)


def sweep(code: Code, size: Int, low: Floats, high: Floats, both_ways: bint) -> None:
    """Narrow the ranges of a graph of `size` variables, from the roots first if `both_ways`."""
    with nogil:
        if both_ways:
            backward(code, size, len(low), address(low[0]), address(high[0]))
        forward(code, size, len(low), address(low[0]), address(high[0]))


@ccall
@nogil
def domain(op: Int, p: float) -> tuple[float, float]:
    """The closure of the set on which a function of one argument is defined."""
    if op == Op.LOG or (op == Op.POWER and p % 1.0):
        return 0.0, INFINITY
    if op in (Op.ASIN, Op.ACOS, Op.ATANH):
        return -1.0, 1.0
    return (1.0 if op == Op.ACOSH else -INFINITY), INFINITY


@ccall
@inline
@nogil
def times(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """[a, b]·[c, d]."""
    w, x = a * c if a and c else 0.0, a * d if a and d else 0.0
    y, z = b * c if b and c else 0.0, b * d if b and d else 0.0
    return min(min(w, x), min(y, z)), max(max(w, x), max(y, z))


@ccall
@nogil
def image(op: Int, low: float, high: float, p: float) -> tuple[float, float]:
    """The range of a function of one argument, on the part of [low, high] in its domain."""
    first, last = domain(op, p)
    low, high = min(max(low, first), last), max(min(high, last), first)
    if op in (Op.SIN, Op.COS) and not high - low < 2 * math.M_PI:
        return -1.0, 1.0
    if op == Op.TAN and not _next(low, math.M_PI / 2, math.M_PI) > high:
        return -INFINITY, INFINITY
    if op == Op.POWER and p < 0 and low <= 0 <= high:
        if abs(p % 2.0) == 1 and low < 0:
            return -INFINITY, (low**p if high == 0 else INFINITY)
        return max(-low, high) ** p, INFINITY
    a, b = unary(op, low, p)[0], unary(op, high, p)[0]
    least, most = min(a, b), max(a, b)
    if op in (Op.SIN, Op.COS):
        peak = math.M_PI / 2 if op == Op.SIN else 0.0
        most = 1.0 if _next(low, peak, 2 * math.M_PI) <= high else most
        least = -1.0 if _next(low, peak + math.M_PI, 2 * math.M_PI) <= high else least
    elif op in (Op.ABS, Op.COSH, Op.POWER) and low < 0 < high:
        least = min(least, 1.0 if op == Op.COSH else 0.0)
    return least, most


@cfunc
@nogil
def _next(t: float, phase: float, period: float) -> float:
    """The first of phase + k·period that is not below t."""
    return phase + period * math.ceil((t - phase) / period)


@cfunc
@nogil
def _narrow(low: FloatPtr, high: FloatPtr, k: Int, least: float, most: float) -> void:
    """A NaN narrows nothing."""
    if least > low[k]:
        low[k] = least
    if most < high[k]:
        high[k] = most


@cfunc
@nogil
def _narrow_gently(low: FloatPtr, high: FloatPtr, k: Int, least: float, most: float) -> void:
    _narrow(low, high, k, least - MARGIN * abs(least), most + MARGIN * abs(most))


def forward(code: Code, start: Int, stop: Int, low: FloatPtr, high: FloatPtr) -> void:
    """Narrow some nodes to what their arguments allow."""
    for k in range(start, stop):
        op, first, last = code.ops[k], code.starts[k], code.starts[k + 1]
        least = most = code.constants[k]
        if op == Op.SUM:
            for a in range(first, last):
                j, w = code.arguments[a], code.weights[a]
                below, above = times(w, w, low[j], high[j])
                least, most = least + below, most + above
        elif op == Op.MAX:
            least = most = -INFINITY
            for a in range(first, last):
                least, most = max(least, low[code.arguments[a]]), max(most, high[code.arguments[a]])
        else:
            i, j = code.arguments[first], code.arguments[last - 1]
            if op == Op.PRODUCT:
                least, most = times(low[i], high[i], low[j], high[j])
            else:
                least, most = image(op, low[i], high[i], code.constants[k])
        _narrow(low, high, k, least, most)


def backward(code: Code, start: Int, stop: Int, low: FloatPtr, high: FloatPtr) -> void:
    """Narrow the arguments of some nodes to what those nodes allow."""
    for k in range(stop - 1, start - 1, -1):
        op, first, last = code.ops[k], code.starts[k], code.starts[k + 1]
        if op == Op.SUM:
            _through_sum(code, k, low, high)
        elif op == Op.MAX:
            for a in range(first, last):
                _narrow(low, high, code.arguments[a], -INFINITY, high[k])
        elif op == Op.PRODUCT:
            for a in range(first, last):
                j, other = code.arguments[a], code.arguments[first + last - 1 - a]
                # Where the product and the other factor can both be 0, this factor is free.
                if not (low[other] <= 0 <= high[other] and low[k] <= 0 <= high[k]):
                    below, above = image(Op.POWER, low[other], high[other], -1.0)
                    least, most = times(low[k], high[k], below, above)
                    _narrow_gently(low, high, j, least, most)
        else:
            _through_unary(op, code.constants[k], k, code.arguments[first], low, high)


@cfunc
@nogil
def _through_sum(code: Code, k: Int, low: FloatPtr, high: FloatPtr) -> void:
    """Each term lies within the sum's range less that of the others."""
    least = most = code.constants[k]
    size_below = size_above = math.fabs(least)
    open_below = open_above = 0  # terms with no limit on that side
    for a in range(code.starts[k], code.starts[k + 1]):
        j, w = code.arguments[a], code.weights[a]
        below, above = times(w, w, low[j], high[j])
        if below == -INFINITY:
            open_below += 1
        else:
            least, size_below = least + below, size_below + math.fabs(below)
        if above == INFINITY:
            open_above += 1
        else:
            most, size_above = most + above, size_above + math.fabs(above)
    for a in range(code.starts[k], code.starts[k + 1]):
        j, w = code.arguments[a], code.weights[a]
        below, above = times(w, w, low[j], high[j])
        top, bottom = INFINITY, -INFINITY
        if open_below == (below == -INFINITY):
            top = high[k] - (least if open_below else least - below) + MARGIN * size_below
        if open_above == (above == INFINITY):
            bottom = low[k] - (most if open_above else most - above) - MARGIN * size_above
        if w > 0:
            _narrow_gently(low, high, j, bottom / w, top / w)
        elif w < 0:
            _narrow_gently(low, high, j, top / w, bottom / w)


@cfunc
@nogil
def _through_unary(op: Int, p: float, k: Int, j: Int, low: FloatPtr, high: FloatPtr) -> void:
    first, last = domain(op, p)
    _narrow(low, high, j, first, last)
    if op in (Op.EXP, Op.LOG):
        least, most = image(Op.LOG if op == Op.EXP else Op.EXP, low[k], high[k], 0.0)
        if most > -INFINITY:  # exp may have underflowed to 0
            _narrow_gently(
                low, high, j, least - MARGIN * (op == Op.EXP), most + MARGIN * (op == Op.EXP)
            )
    elif op == Op.POWER and abs(p % 2.0) == 1:
        if p > 0 or low[k] > 0 or high[k] < 0:
            a = math.copysign(abs(low[k]) ** (1 / p), low[k])
            b = math.copysign(abs(high[k]) ** (1 / p), high[k])
            _narrow_gently(low, high, j, min(a, b), max(a, b))
    elif op in (Op.POWER, Op.ABS):
        root = 1 / p if op == Op.POWER else 1.0
        a, b = abs(max(low[k], 0.0)) ** root, abs(max(high[k], 0.0)) ** root
        near, far = min(a, b) * (1 - MARGIN), max(a, b)
        least, most = (near if low[j] > -near else -far), (-near if high[j] < near else far)
        _narrow_gently(low, high, j, least, most)
