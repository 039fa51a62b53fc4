"""What the rows and integrality leave of the bounds, as variables are fixed one after another."""

from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel
from pgs.model.algebraic import Model
from pgs.model.expressions import intervals
from pgs.model.expressions.intervals import backward, forward
from pgs.model.expressions.nodes import Expressions
from pgs.problems.algebraic.boxes import Box, Mask
from pgs.problems.algebraic.integer.incidence import Lists, grouped

CROSSING = 1e-7  # of their size: bounds that cross by less have only met
POINT = 1e-10  # of the same: bounds this near to each other have met too
GAIN = 0.05  # of a range: a smaller cut is not passed on
PASSES = 8  # one propagation reads the graph no more than this many times
OPERATION_WORK = 2e-5
LOW, HIGH = 0, 1
NOW, SEEN, KEPT = 0, 2, 4  # the ranges; those that were last passed on; those to go back to
QUEUE, QUEUED, TRAIL, ON_TRAIL = range(4)
HEAD, TAIL, CHANGED, OPERATIONS = range(4)


class _Network(NamedTuple):
    code: Expressions
    parents: Lists  # of each node, among those below a row
    integer: Mask
    ranges: Floats  # the ends of each node's range, three times
    lists: Ints  # the nodes that wait for a visit, and those that have changed
    counters: Ints


class Domains:
    """The range of each node of a model. It guides the search, and proves nothing.

    `work` adds up what its methods cost.
    """

    def __init__(self, network: _Network, size: int) -> None:
        self._network, self._size = network, size

    @classmethod
    def of(cls, model: Model) -> "Domains":
        """The model's bounds, not yet narrowed: `within` does that."""
        code, count = model.functions, len(model.functions.ops)
        owners, used = np.repeat(np.arange(count), np.diff(code.starts)), np.zeros(count, bool)
        _mark_below(code, code.roots[1:], used)
        parents = grouped(code.arguments[used[owners]], owners[used[owners]], count)[0]
        ranges = np.tile(intervals.ranges(code, model.lb, model.ub), (3, 1))
        lists, counters = np.zeros((4, count), np.int64), np.zeros(4, np.int64)
        return cls(_Network(code, parents, model.integer, ranges, lists, counters), model.size)

    @property
    def box(self) -> Box:
        return Box(*self._network.ranges[:2, : self._size])

    def spent(self) -> float:
        """The work since the last call, of these domains and of all that are related to them."""
        counters = self._network.counters
        work, counters[OPERATIONS] = float(counters[OPERATIONS]) * OPERATION_WORK, 0
        return work

    def within(self, nodes: Ints, low: Floats, high: Floats) -> "Domains | None":
        """With these nodes held to these ranges; None if that seems to leave no point."""
        other = self._copy()
        return other if _hold(other._network, nodes, low, high) else None

    def inside(self, box: Box) -> "Domains | None":
        lb, ub = self.box
        changed = np.flatnonzero((box.lb > lb) | (box.ub < ub))
        return self.within(changed, box.lb[changed], box.ub[changed])

    def fixing(self, order: Ints, x: Floats) -> tuple["Domains", int]:
        """Fix these integers in turn, each as near to x as those before it allow.

        Also returns how many had no value left. Those stay free.
        """
        other = self._copy()
        return other, _fix_in_turn(other._network, order, x[order])

    def _copy(self) -> "Domains":
        self._network.counters[OPERATIONS] += 1000 + self._network.ranges.size // 20
        return Domains(self._network._replace(ranges=self._network.ranges.copy()), self._size)


def root_domains(model: Model) -> Domains | None:
    """What all the rows leave of the model's bounds."""
    return Domains.of(model).within(model.functions.roots[1:], model.lower, model.upper)


@inner_kernel
def _mark_below(code: Expressions, roots: Ints, marked: Mask) -> None:
    for k in roots:
        marked[k] = True
    for k in range(len(marked) - 1, -1, -1):
        if marked[k]:
            for a in range(code.starts[k], code.starts[k + 1]):
                marked[code.arguments[a]] = True


@inner_kernel
def _fix_in_turn(network: _Network, order: Ints, wanted: Floats) -> int:
    """Many at a time while that works, since a long row is then read once for them all."""
    low, high = network.ranges[NOW + LOW], network.ranges[NOW + HIGH]
    done, stride, refusals, conflicts = 0, len(order), 0, 0
    while done < len(order):
        end = min(done + stride, len(order))
        for k in range(done, end):
            wanted[k] = min(max(np.rint(wanted[k]), low[order[k]]), high[order[k]])
        if _hold(network, order[done:end], wanted[done:end], wanted[done:end]):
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


@inner_kernel
def _hold(network: _Network, nodes: Ints, lows: Floats, highs: Floats) -> bool:
    """Narrow some nodes and pass that on. If a range becomes empty, nothing changes."""
    code, parents, integer, ranges, lists, counters = network
    low, high, count = ranges[NOW + LOW], ranges[NOW + HIGH], len(code.ops)
    most, possible = counters[OPERATIONS] + PASSES * (len(code.arguments) + 4 * count), True
    for k in range(len(nodes)):
        i = nodes[k]
        low[i], high[i] = max(low[i], lows[k]), min(high[i], highs[k])
        possible &= _pass_on(parents, integer, ranges, lists, counters, i, 0.0)
    while counters[HEAD] < counters[TAIL]:
        k = lists[QUEUE, counters[HEAD] % count]
        counters[HEAD] += 1
        if possible and counters[OPERATIONS] < most:
            forward(code, k, k + 1, low, high)
            possible &= _pass_on(parents, integer, ranges, lists, counters, k, GAIN)
            backward(code, k, k + 1, low, high)
            counters[OPERATIONS] += 4 + code.starts[k + 1] - code.starts[k]
            for a in range(code.starts[k], code.starts[k + 1]):
                i = code.arguments[a]
                if low[i] != ranges[SEEN + LOW, i] or high[i] != ranges[SEEN + HIGH, i]:
                    possible &= _pass_on(parents, integer, ranges, lists, counters, i, GAIN)
        lists[QUEUED, k] = 0
    for k in range(counters[CHANGED]):
        i = lists[TRAIL, k]
        lists[ON_TRAIL, i] = 0
        for end in (LOW, HIGH):
            value = ranges[(SEEN if possible else KEPT) + end, i]
            ranges[NOW + end, i] = ranges[SEEN + end, i] = ranges[KEPT + end, i] = value
    counters[CHANGED] = 0
    return possible


@inner_kernel
def _pass_on(
    parents: Lists, integer: Mask, ranges: Floats, lists: Ints, counters: Ints, i: int, gain: float
) -> bool:
    """Queue what a node's new range bears on, or undo a slight change. False if it is empty."""
    low, high = ranges[NOW + LOW, i], ranges[NOW + HIGH, i]
    old_low, old_high = ranges[SEEN + LOW, i], ranges[SEEN + HIGH, i]
    ranges[NOW + LOW, i], ranges[NOW + HIGH, i] = old_low, old_high
    if i < len(integer) and integer[i]:
        low, high = np.ceil(low - tolerances.WHOLE) + 0.0, np.floor(high + tolerances.WHOLE)
    size = 1 + min(abs(low), abs(high))
    if low > high + CROSSING * size or low == np.inf or high == -np.inf:
        return False
    if high - low <= POINT * (size - 1) or high - low <= POINT**1.3:
        low = high = min(max(low if low == old_low else high, old_low), old_high)
    least = gain * min(old_high - old_low, size) * (low < high)
    if not (low > old_low + least or high < old_high - least):
        return True
    ranges[NOW + LOW, i] = ranges[SEEN + LOW, i] = low
    ranges[NOW + HIGH, i] = ranges[SEEN + HIGH, i] = high
    if not lists[ON_TRAIL, i]:
        lists[ON_TRAIL, i], lists[TRAIL, counters[CHANGED]] = 1, i
        counters[CHANGED] += 1
    for p in range(parents.starts[i] - (i >= len(integer)), parents.starts[i + 1]):
        k = parents.items[p] if p >= parents.starts[i] else i
        if not lists[QUEUED, k]:
            lists[QUEUED, k], lists[QUEUE, counters[TAIL] % lists.shape[1]] = 1, k
            counters[TAIL] += 1
    return True
