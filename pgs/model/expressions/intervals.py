"""Ranges of expressions over a box, and the bounds that limits on their values imply.

This is feasibility-based bound tightening. It guides the search and proves nothing, so it rounds
to nearest, and gives way by a small margin wherever it narrows a range.
"""

import math

import numpy as np

from pgs.aliases import Floats
from pgs.jit import inner_kernel
from pgs.model.expressions.nodes import Expressions, Node
from pgs.model.expressions.tape import (
    ABS,
    ACOS,
    ACOSH,
    ASIN,
    ATANH,
    COS,
    COSH,
    EXP,
    LOG,
    MAX,
    POWER,
    PRODUCT,
    SIN,
    SUM,
    TAN,
    unary,
)

Range = tuple[float, float]
INF = math.inf
MARGIN = 1e-13  # relative: more than the rounding of a long sum


class Ranges:
    """Those of a growing list of nodes. They are worked out in order, as far as they are needed."""

    def __init__(self, nodes: list[Node], lb: Floats, ub: Floats) -> None:
        self._nodes, self._known = nodes, list(zip(lb.tolist(), ub.tolist(), strict=True))

    def __call__(self, node: int) -> Range:
        for op, arguments, weights, constant in self._nodes[len(self._known) : node + 1]:
            given = [self._known[each] for each in arguments]
            if op == SUM:
                given = [times(w, w, *r) for w, r in zip(weights, given, strict=True)]
                low, high = (constant + sum(each[end] for each in given) for end in (0, 1))
            elif op == PRODUCT:
                low, high = times(*given[0], *given[1])
            elif op == MAX:
                low, high = (max(each[end] for each in given) for end in (0, 1))
            else:
                low, high = image(int(op), *given[0], float(constant))
            self._known.append((low if low == low else -INF, high if high == high else INF))
        return self._known[node]


def ranges(expressions: Expressions, lb: Floats, ub: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value that each node can have where it is defined."""
    low, high = np.full(len(expressions.ops), -INF), np.full(len(expressions.ops), INF)
    low[: len(lb)], high[: len(ub)] = lb, ub
    forward(expressions, len(lb), len(low), low, high)
    return low, high


def tightened(
    expressions: Expressions, lb: Floats, ub: Floats, lower: Floats, upper: Floats, sweeps: int
) -> tuple[Floats, Floats]:
    """The ranges of all nodes, given that the roots are defined and within their limits.

    A range whose ends cross shows that the limits probably cannot be met.
    """
    low, high = ranges(expressions, lb, ub)
    np.maximum.at(low, expressions.roots, lower)
    np.minimum.at(high, expressions.roots, upper)
    for _ in range(sweeps):
        before = np.concatenate((low, high))
        backward(expressions, len(lb), len(low), low, high)
        forward(expressions, len(lb), len(low), low, high)
        if np.allclose(before, np.concatenate((low, high)), rtol=1e-3, atol=0):
            break
    return low, high


@inner_kernel
def domain(op: int, p: float) -> Range:
    """The closure of the set on which a function of one argument is defined."""
    if op == LOG or (op == POWER and p % 1.0):
        return 0.0, INF
    if op in (ASIN, ACOS, ATANH):
        return -1.0, 1.0
    return (1.0 if op == ACOSH else -INF), INF


@inner_kernel
def times(a: float, b: float, c: float, d: float) -> Range:
    """[a, b]·[c, d]."""
    w, x = a * c if a and c else 0.0, a * d if a and d else 0.0
    y, z = b * c if b and c else 0.0, b * d if b and d else 0.0
    return min(min(w, x), min(y, z)), max(max(w, x), max(y, z))


@inner_kernel
def image(op: int, low: float, high: float, p: float) -> Range:
    """The range of a function of one argument, on the part of [low, high] in its domain."""
    first, last = domain(op, p)
    low, high = min(max(low, first), last), max(min(high, last), first)
    if op in (SIN, COS) and not high - low < 2 * math.pi:
        return -1.0, 1.0
    if op == TAN and not _next(low, math.pi / 2, math.pi) > high:
        return -INF, INF
    if op == POWER and p < 0 and low <= 0 <= high:
        if p % 2.0 == 1 and low < 0:
            return -INF, (low**p if high == 0 else INF)
        return max(-low, high) ** p, INF
    a, b = unary(op, low, p)[0], unary(op, high, p)[0]
    least, most = min(a, b), max(a, b)
    if op in (SIN, COS):
        peak = math.pi / 2 if op == SIN else 0.0
        most = 1.0 if _next(low, peak, 2 * math.pi) <= high else most
        least = -1.0 if _next(low, peak + math.pi, 2 * math.pi) <= high else least
    elif op in (ABS, COSH, POWER) and low < 0 < high:
        least = min(least, 1.0 if op == COSH else 0.0)
    return least, most


@inner_kernel
def _next(t: float, phase: float, period: float) -> float:
    """The first of phase + k·period that is not below t."""
    return phase + period * np.ceil((t - phase) / period)


@inner_kernel
def _narrow(low: Floats, high: Floats, k: int, least: float, most: float) -> None:
    """A NaN narrows nothing."""
    if least > low[k]:
        low[k] = least
    if most < high[k]:
        high[k] = most


@inner_kernel
def _narrow_gently(low: Floats, high: Floats, k: int, least: float, most: float) -> None:
    _narrow(low, high, k, least - MARGIN * abs(least), most + MARGIN * abs(most))


@inner_kernel
def forward(code: Expressions, start: int, stop: int, low: Floats, high: Floats) -> None:
    """Narrow some nodes to what their arguments allow."""
    for k in range(start, stop):
        op, first, last = code.ops[k], code.starts[k], code.starts[k + 1]
        least = most = code.constants[k]
        if op == SUM:
            for a in range(first, last):
                j, w = code.arguments[a], code.weights[a]
                below, above = times(w, w, low[j], high[j])
                least, most = least + below, most + above
        elif op == MAX:
            least = most = -INF
            for a in range(first, last):
                least, most = max(least, low[code.arguments[a]]), max(most, high[code.arguments[a]])
        else:
            i, j = code.arguments[first], code.arguments[last - 1]
            if op == PRODUCT:
                least, most = times(low[i], high[i], low[j], high[j])
            else:
                least, most = image(op, low[i], high[i], code.constants[k])
        _narrow(low, high, k, least, most)


@inner_kernel
def backward(code: Expressions, start: int, stop: int, low: Floats, high: Floats) -> None:
    """Narrow the arguments of some nodes to what those nodes allow."""
    for k in range(stop - 1, start - 1, -1):
        op, first, last = code.ops[k], code.starts[k], code.starts[k + 1]
        if op == SUM:
            _through_sum(code, k, low, high)
        elif op == MAX:
            for a in range(first, last):
                _narrow(low, high, code.arguments[a], -INF, high[k])
        elif op == PRODUCT:
            for a in range(first, last):
                j, other = code.arguments[a], code.arguments[first + last - 1 - a]
                # Where the product and the other factor can both be 0, this factor is free.
                if not (low[other] <= 0 <= high[other] and low[k] <= 0 <= high[k]):
                    below, above = image(POWER, low[other], high[other], -1.0)
                    least, most = times(low[k], high[k], below, above)
                    _narrow_gently(low, high, j, least, most)
        else:
            _through_unary(op, code.constants[k], k, code.arguments[first], low, high)


@inner_kernel
def _through_sum(code: Expressions, k: int, low: Floats, high: Floats) -> None:
    """Each term lies within the sum's range less that of the others."""
    least = most = code.constants[k]
    size_below = size_above = abs(least)
    open_below = open_above = 0  # terms with no limit on that side
    for a in range(code.starts[k], code.starts[k + 1]):
        j, w = code.arguments[a], code.weights[a]
        below, above = times(w, w, low[j], high[j])
        if below == -INF:
            open_below += 1
        else:
            least, size_below = least + below, size_below + abs(below)
        if above == INF:
            open_above += 1
        else:
            most, size_above = most + above, size_above + abs(above)
    for a in range(code.starts[k], code.starts[k + 1]):
        j, w = code.arguments[a], code.weights[a]
        below, above = times(w, w, low[j], high[j])
        top, bottom = INF, -INF
        if open_below == (below == -INF):
            top = high[k] - (least if open_below else least - below) + MARGIN * size_below
        if open_above == (above == INF):
            bottom = low[k] - (most if open_above else most - above) - MARGIN * size_above
        if w > 0:
            _narrow_gently(low, high, j, bottom / w, top / w)
        elif w < 0:
            _narrow_gently(low, high, j, top / w, bottom / w)


@inner_kernel
def _through_unary(op: int, p: float, k: int, j: int, low: Floats, high: Floats) -> None:
    first, last = domain(op, p)
    _narrow(low, high, j, first, last)
    if op in (EXP, LOG):
        least, most = image(LOG if op == EXP else EXP, low[k], high[k], 0.0)
        if most > -INF:  # exp may have underflowed to 0
            _narrow_gently(low, high, j, least - MARGIN * (op == EXP), most + MARGIN * (op == EXP))
    elif op == POWER and p % 2.0 == 1:
        if p > 0 or low[k] > 0 or high[k] < 0:
            a = math.copysign(abs(low[k]) ** (1 / p), low[k])
            b = math.copysign(abs(high[k]) ** (1 / p), high[k])
            _narrow_gently(low, high, j, min(a, b), max(a, b))
    elif op in (POWER, ABS):
        root = 1 / p if op == POWER else 1.0
        a, b = abs(max(low[k], 0.0)) ** root, abs(max(high[k], 0.0)) ** root
        near, far = min(a, b) * (1 - MARGIN), max(a, b)
        least, most = (near if low[j] > -near else -far), (-near if high[j] < near else far)
        _narrow_gently(low, high, j, least, most)
