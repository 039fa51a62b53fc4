"""Passes the narrowing of some nodes' ranges on through an expression graph."""

from typing import Any

import numpy as np
from cython import address, bint, cclass, cfunc, declare, double, nogil
from cython.cimports.libc.math import INFINITY, ceil, fabs, floor, rint
from cython.cimports.pgs.machine._kernel import (
    ConstFloatPtr,
    ConstFloats,
    ConstIntPtr,
    ConstInts,
    ConstMask,
    FloatPtr,
    Floats,
    Int,
    Ints,
    Matrix,
)
from cython.cimports.pgs.model.expressions._intervals import backward, forward
from cython.cimports.pgs.model.expressions._tape import Code

from pgs import tolerances

WHOLE = declare(double, tolerances.WHOLE)
CROSSING = declare(double, 1e-7)  # of their size: bounds that cross by less have only met
POINT = declare(double, 1e-10)  # of the same: a variable's bounds this near have met too
NEAREST = declare(double, 1e-13)  # and so have these, whatever their size
GAIN = declare(double, 0.05)  # of a range: a smaller cut is not passed on
PASSES = declare(Int, 8)  # one propagation reads the graph no more than this many times


@cclass
class Network:
    """A graph, and room to narrow one set of its ranges at a time."""

    operations = declare(Int, visibility="public")
    code: Code
    integer: ConstMask
    starts: Ints  # of each node's parents, among the nodes below a row
    parents: Ints
    low: FloatPtr  # the ranges that are being narrowed
    high: FloatPtr
    seen: Matrix  # the ranges that were last passed on
    kept: Matrix  # for the nodes on the trail, those to go back to
    queue: Ints  # a ring of the nodes that wait for a visit, from `head` to `tail`
    queued: Ints
    head: Int
    tail: Int
    trail: Ints  # the first `changed` are the nodes that have changed
    on_trail: Ints
    changed: Int

    def __init__(self, code: Code, integer: Any, starts: Ints, parents: Ints) -> None:
        self.code, self.integer, self.starts, self.parents = code, integer.copy(), starts, parents
        self.seen, self.kept = np.zeros((2, 2, len(code.ops)))
        self.queue, self.queued, self.trail, self.on_trail = np.zeros((4, len(code.ops)), np.int64)

    def __reduce__(self) -> Any:
        return Network, (self.code, self.integer.base, self.starts.base, self.parents.base)

    def _load(self, ranges: Matrix) -> None:
        self.low, self.high = address(ranges[0, 0]), address(ranges[1, 0])
        self.seen[:] = ranges


def hold(
    net: Network, ranges: Matrix, nodes: ConstInts, low: ConstFloats, high: ConstFloats
) -> bool:
    """Narrow some nodes and pass that on. If a range becomes empty, nothing changes."""
    net._load(ranges)
    with nogil:
        possible = _hold(net, len(nodes), address(nodes[0]), address(low[0]), address(high[0]))
    return possible


def fix_in_turn(net: Network, ranges: Matrix, order: ConstInts, wanted: Floats) -> int:
    """Many at a time while that works, since a long row is then read once for them all."""
    net._load(ranges)
    low, high = net.low, net.high
    done, stride, refusals, conflicts = 0, len(order), 0, 0
    with nogil:
        while done < len(order):
            end = min(done + stride, len(order))
            for k in range(done, end):
                wanted[k] = min(max(rint(wanted[k]), low[order[k]]), high[order[k]])
            values = address(wanted[done])
            if _hold(net, end - done, address(order[done]), values, values):
                done, stride, refusals = end, 2 * stride, 0
            elif end - done > 1:
                stride = max((end - done) // 4, 1)
            else:  # the nearest values are tried, on one side and on the other
                j, refusals, stride = order[done], refusals + 1, 1
                step = refusals if refusals % 2 else -refusals
                if wanted[done] == low[j] or wanted[done] == high[j]:
                    step = refusals if wanted[done] == low[j] else -refusals
                wanted[done] += step
                if refusals > min(high[j] - low[j], 4):
                    done, refusals, conflicts = done + 1, 0, conflicts + 1
    return conflicts


@cfunc
@nogil
def _hold(
    net: Network, count: Int, nodes: ConstIntPtr, lows: ConstFloatPtr, highs: ConstFloatPtr
) -> bint:
    low, high, possible = net.low, net.high, True
    most = net.operations + PASSES * (len(net.code.arguments) + 4 * len(net.queue))
    for k in range(count):
        i = nodes[k]
        low[i], high[i] = max(low[i], lows[k]), min(high[i], highs[k])
        possible &= _pass_on(net, i, 0.0)
    while net.head < net.tail:
        k = net.queue[net.head % len(net.queue)]
        net.head += 1
        if possible and net.operations < most:
            forward(net.code, k, k + 1, low, high, 0.0)
            possible &= _pass_on(net, k, GAIN)
            backward(net.code, k, k + 1, low, high, 0.0)
            net.operations += 4 + net.code.starts[k + 1] - net.code.starts[k]
            for a in range(net.code.starts[k], net.code.starts[k + 1]):
                i = net.code.arguments[a]
                if low[i] != net.seen[0, i] or high[i] != net.seen[1, i]:
                    possible &= _pass_on(net, i, GAIN)
        net.queued[k] = 0
    for k in range(net.changed):
        i = net.trail[k]
        net.on_trail[i] = 0
        if not possible:
            low[i] = net.seen[0, i] = net.kept[0, i]
            high[i] = net.seen[1, i] = net.kept[1, i]
    net.changed = 0
    return possible


@cfunc
@nogil
def _pass_on(net: Network, i: Int, gain: float) -> bint:
    """Queue what a node's new range bears on, or undo a slight change. False if it is empty."""
    low, high, old_low, old_high = net.low[i], net.high[i], net.seen[0, i], net.seen[1, i]
    net.low[i], net.high[i] = old_low, old_high
    if i < len(net.integer) and net.integer[i]:
        low, high = ceil(low - WHOLE), floor(high + WHOLE)
    size = 1 + min(fabs(low), fabs(high))
    if low > high + CROSSING * size or low == INFINITY or high == -INFINITY:
        return False
    met: bint = high - low <= max(POINT * (size - 1), NEAREST) < INFINITY
    if high <= low or (met and i < len(net.integer)):
        low = high = min(max(low if low == old_low else high, old_low), old_high)
    least = gain * min(old_high - old_low, size) if low < high else 0.0
    if not (low > old_low + least or high < old_high - least):
        return True
    net.low[i] = net.seen[0, i] = low
    net.high[i] = net.seen[1, i] = high
    if not net.on_trail[i]:
        net.on_trail[i], net.trail[net.changed] = 1, i
        net.kept[0, i], net.kept[1, i] = old_low, old_high
        net.changed += 1
    own = 1 if i >= len(net.integer) else 0  # an operation is queued itself, too
    for p in range(net.starts[i] - own, net.starts[i + 1]):
        k = net.parents[p] if p >= net.starts[i] else i
        if not net.queued[k]:
            net.queued[k], net.queue[net.tail % len(net.queue)] = 1, k
            net.tail += 1
    return True
