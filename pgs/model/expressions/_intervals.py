"""Interval arithmetic on the nodes of an expression graph, in both directions.

With a `slip` of 0 it rounds to nearest. Otherwise every result moves outward by that share.
"""

from typing import Any

import numpy as np
from cython import address, bint, ccall, cfunc, declare, double, inline, nogil, void
from cython.cimports.libc import math
from cython.cimports.libc.math import INFINITY
from cython.cimports.pgs.machine._kernel import (
    ConstInts,
    ConstMask,
    FloatPtr,
    Floats,
    Int,
    Mask,
    Matrix,
)
from cython.cimports.pgs.model.expressions._tape import Code, unary
from cython.cimports.pgs.model.expressions.nodes import Op

from pgs import tolerances
from pgs.model import checks
from pgs.model.expressions import nodes

MARGIN = declare(double, nodes.MARGIN)
SLIP = declare(double, 4 * tolerances.TERMS)
LONG_SUM = declare(double, 500.0)  # each time so many terms, a sum slips by as much again
# An end that is near to underflow or overflow moves outward to one of these, or to 0.
TINY, HUGE = declare(double, 1e-300), declare(double, 1e307)
LARGEST = declare(double, checks.LARGEST)  # of a variable
GAIN = declare(double, 1e-3)  # of a range, or of its end: a smaller cut is not worth a sweep


def sweep(code: Code, size: Int, low: Floats, high: Floats, both_ways: bint) -> None:
    """Narrow the ranges of a graph of `size` variables, from the roots first if `both_ways`."""
    with nogil:
        if both_ways:
            backward(code, size, len(low), address(low[0]), address(high[0]), 0.0)
        forward(code, size, len(low), address(low[0]), address(high[0]), 0.0)


def below(code: Code, roots: ConstInts) -> Any:
    """Which nodes these depend on, themselves included."""
    marked: Mask = np.zeros(len(code.ops), bool)
    with nogil:
        for k in range(len(roots)):
            marked[roots[k]] = True
        for k in range(len(marked) - 1, -1, -1):
            if marked[k]:
                for a in range(code.starts[k], code.starts[k + 1]):
                    marked[code.arguments[a]] = True
    return marked.base


def enclose(code: Code, integer: ConstMask, steps: ConstInts, ranges: Matrix, sweeps: Int) -> bool:
    """Narrow outward through the operations `steps`: forward, and then so often back and forward.

    False if a range has become empty.
    """
    seen: Matrix = np.array(ranges)
    low, high = address(ranges[0, 0]), address(ranges[1, 0])
    size = len(integer)
    possible: bint = True
    moved: bint
    with nogil:
        for turn in range(sweeps + 1):
            for s in range(len(steps) - 1 if turn else -1, -1, -1):
                backward(code, steps[s], steps[s] + 1, low, high, SLIP)
            for j in range(size):
                if integer[j]:
                    low[j], high[j] = math.ceil(low[j]), math.floor(high[j])
                possible &= low[j] <= LARGEST and high[j] >= -LARGEST
            for s in range(len(steps)):
                forward(code, steps[s], steps[s] + 1, low, high, SLIP)
            moved = turn == 0
            for s in range(size + len(steps)):
                k = s if s < size else steps[s - size]
                width = high[k] - low[k]
                possible &= low[k] <= high[k]
                moved |= low[k] - seen[0, k] > GAIN * min(width, math.fabs(low[k]))
                moved |= seen[1, k] - high[k] > GAIN * min(width, math.fabs(high[k]))
                seen[0, k], seen[1, k] = low[k], high[k]
            if not (possible and moved):
                break
    return possible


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
    w, x, y, z = _product(a, c), _product(a, d), _product(b, c), _product(b, d)
    return min(min(w, x), min(y, z)), max(max(w, x), max(y, z))


@cfunc
@inline
@nogil
def _product(a: float, b: float) -> float:
    """0·∞ is 0, and a product that underflows keeps its sign."""
    if a == 0 or b == 0:
        return 0.0
    return a * b if a * b != 0 else (5e-324 if (a > 0) == (b > 0) else -5e-324)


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
@inline
@nogil
def _down(end: float, slip: float) -> float:
    """Below an end that has been rounded, or has overflowed. Zero is taken as exact."""
    if slip == 0:
        return end
    if end > HUGE:
        return HUGE
    end -= slip * math.fabs(end)
    if 0 < math.fabs(end) < TINY:
        return 0.0 if end > 0 else -TINY
    return end


@cfunc
@inline
@nogil
def _outward(least: float, most: float, slip: float) -> tuple[float, float]:
    return _down(least, slip), -_down(-most, slip)


@cfunc
@inline
@nogil
def _widened(least: float, most: float, slip: float) -> tuple[float, float]:
    """Outward, where zero too may have been rounded."""
    least, most = _outward(least, most, slip)
    return (least - TINY, most + TINY) if slip else (least, most)


@cfunc
@nogil
def _narrow_gently(
    low: FloatPtr, high: FloatPtr, k: Int, least: float, most: float, slip: float
) -> void:
    least, most = _widened(least, most, slip)
    _narrow(low, high, k, least - MARGIN * abs(least), most + MARGIN * abs(most))


def forward(code: Code, start: Int, stop: Int, low: FloatPtr, high: FloatPtr, slip: float) -> void:
    """Narrow some nodes to what their arguments allow."""
    least: float
    most: float
    for k in range(start, stop):
        op, first, last, p = code.ops[k], code.starts[k], code.starts[k + 1], code.constants[k]
        if op == Op.SUM:
            share = slip * (1 + (last - first) / LONG_SUM)
            least, most = _outward(p, p, share)
            for a in range(first, last):
                j, w = code.arguments[a], code.weights[a]
                under, over = times(w, w, low[j], high[j])
                under, over = _outward(under, over, share)
                least, most = least + under, most + over
                if least > HUGE or most < -HUGE:
                    least, most = _outward(least, most, share)
        elif op == Op.MAX:
            least = most = -INFINITY
            for a in range(first, last):
                least, most = max(least, low[code.arguments[a]]), max(most, high[code.arguments[a]])
        else:
            i, j = code.arguments[first], code.arguments[last - 1]
            under, over = _outward(low[i], high[i], slip)
            if op == Op.PRODUCT:
                least, most = times(under, over, low[j], high[j])
            else:
                least, most = image(op, under, over, p)
                if slip and op in (Op.POWER, Op.EXP):  # these may have underflowed
                    least, most = least - TINY * (under < 0 and abs(p % 2.0) == 1), most + TINY
            least, most = _outward(least, most, slip)
        _narrow(low, high, k, least, most)


def backward(code: Code, start: Int, stop: Int, low: FloatPtr, high: FloatPtr, slip: float) -> void:
    """Narrow the arguments of some nodes to what those nodes allow."""
    for k in range(stop - 1, start - 1, -1):
        op, first, last = code.ops[k], code.starts[k], code.starts[k + 1]
        if op == Op.SUM:
            _through_sum(code, k, low, high, slip)
        elif op == Op.MAX:
            for a in range(first, last):
                _narrow(low, high, code.arguments[a], -INFINITY, high[k])
        elif op == Op.PRODUCT:
            bottom, top = _widened(low[k], high[k], slip)
            for a in range(first, last):
                j, other = code.arguments[a], code.arguments[first + last - 1 - a]
                # Where the product and the other factor can both be 0, this factor is free.
                if not (low[other] <= 0 <= high[other] and bottom <= 0 <= top):
                    under, over = image(Op.POWER, low[other], high[other], -1.0)
                    under, over = _outward(under, over, slip)
                    least, most = times(bottom, top, under, over)
                    _narrow_gently(low, high, j, least, most, slip)
        else:
            _through_unary(op, code.constants[k], k, code.arguments[first], low, high, slip)


@cfunc
@nogil
def _through_sum(code: Code, k: Int, low: FloatPtr, high: FloatPtr, slip: float) -> void:
    """Each term lies within the sum's range less that of the others."""
    share = MARGIN + slip * (1 + (code.starts[k + 1] - code.starts[k]) / LONG_SUM)
    floor, ceiling = _widened(low[k], high[k], slip)
    least = most = code.constants[k]
    size_below = size_above = math.fabs(least)
    open_below = open_above = 0  # terms with no limit on that side
    for a in range(code.starts[k], code.starts[k + 1]):
        j, w = code.arguments[a], code.weights[a]
        under, over = times(w, w, low[j], high[j])
        if under == -INFINITY:
            open_below += 1
        else:
            least, size_below = least + under, size_below + math.fabs(under)
        if over == INFINITY:
            open_above += 1
        else:
            most, size_above = most + over, size_above + math.fabs(over)
    for a in range(code.starts[k], code.starts[k + 1]):
        j, w = code.arguments[a], code.weights[a]
        under, over = times(w, w, low[j], high[j])
        top, bottom = INFINITY, -INFINITY
        if open_below == (under == -INFINITY):
            top = ceiling - (least if open_below else least - under) + share * size_below
        if open_above == (over == INFINITY):
            bottom = floor - (most if open_above else most - over) - share * size_above
        bottom, top = _outward(bottom, top, slip)
        if w > 0:
            _narrow_gently(low, high, j, bottom / w, top / w, slip)
        elif w < 0:
            _narrow_gently(low, high, j, top / w, bottom / w, slip)


@cfunc
@nogil
def _through_unary(
    op: Int, p: float, k: Int, j: Int, low: FloatPtr, high: FloatPtr, slip: float
) -> void:
    first, last = domain(op, p)
    _narrow(low, high, j, first, last)
    bottom, top = _widened(low[k], high[k], slip)
    if op in (Op.EXP, Op.LOG):
        least, most = image(Op.LOG if op == Op.EXP else Op.EXP, bottom, top, 0.0)
        if most > -INFINITY:  # exp may have underflowed to 0
            room = MARGIN if op == Op.EXP else 0.0
            _narrow_gently(low, high, j, least - room, most + room, slip)
    elif op == Op.POWER and abs(p % 2.0) == 1:
        if p > 0 or bottom > 0 or top < 0:
            a = math.copysign(abs(bottom) ** (1 / p), bottom)
            b = math.copysign(abs(top) ** (1 / p), top)
            _narrow_gently(low, high, j, min(a, b), max(a, b), slip)
    elif op == Op.ABS or (op == Op.POWER and p != 0):
        root = 1 / p if op == Op.POWER else 1.0
        a, b = abs(max(bottom, 0.0)) ** root, abs(max(top, 0.0)) ** root
        near, far = _down(min(a, b), slip) * (1 - MARGIN), max(a, b)
        least, most = (near if low[j] > -near else -far), (-near if high[j] < near else far)
        _narrow_gently(low, high, j, least, most, slip)
