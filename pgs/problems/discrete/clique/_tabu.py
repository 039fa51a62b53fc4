"""Moves towards a clique, and on one: a vertex comes in, and those not adjacent to it go out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import address, bint, callspec, cclass, cfunc, declare, double, nogil, void
from cython.cimports.libc.stdint import INT32_MAX, INT32_MIN
from cython.cimports.libc.string import memcpy
from cython.cimports.pgs.machine._kernel import (
    Floats,
    Int,
    Int32,
    Int32s,
    Ints,
    Mask,
    MaskMatrix,
    MaskPtr,
    Record,
    Single,
    Singles,
)

BARRED = declare(Single, -1e30)
# The steps for which a vertex that has gone out stays out, and at most as many more.
TENURE = declare(Int, 7)
# Gains are summed in single precision, so those that are this close count as equal.
TIE = declare(double, 1e-6)
LIGHTEST = 1e-4  # tempered weights lie between this and 1, which keeps them clear of a tie
SHUFFLE = declare(Int, 64)  # places in the queue by which chance moves a vertex
RIVALS = declare(Int, 40)  # random vertices, of which the one that fits worst is forced in


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Style(Record):
    """How a walk chooses among equal moves, and how it leaves a plateau."""

    # Whether a tie goes to the vertex that has been in least often, which finds cliques that hide
    # among vertices of low degree. Otherwise it goes to the one that has been out longest.
    by_use: bint
    period: Int  # the steps after which a vertex is forced in that no best move would choose
    leniency: float  # the chance that a period which has lost one vertex is not undone


@cclass
class Walk:
    gains: Singles  # of bringing each vertex in
    free_at: Int32s  # the step from which it may come in; the largest number for a member
    members: Ints
    size: Int

    def __init__(self, tempered: Any) -> None:
        self.gains, self.free_at = np.array(tempered), np.zeros(len(tempered), np.int32)
        self.members = np.zeros(len(tempered), np.int64)


def to_clique(matrix: MaskMatrix, weights: Floats, x: Floats, bomze: bint) -> None:
    """Descend along edges of the simplex, until the vertices that hold mass are a clique.

    Between two vertices that are not adjacent the function is concave, so one takes all the mass:
    the one where the slope is lower. The slope is that of Bomze's form, or of the constraint.
    """
    members: Ints = np.flatnonzero(x)
    with nogil:
        for i in members:
            for j in members:
                if i != j and x[i] > 0 and x[j] > 0 and not matrix[i, j]:
                    rise = (x[i] - x[j]) * bomze
                    for k in members:
                        if k != i and not matrix[i, k]:
                            rise += x[k] * (weights[k] / weights[i] + 1 if bomze else weights[k])
                        if k != j and not matrix[j, k]:
                            rise -= x[k] * (weights[k] / weights[j] + 1 if bomze else weights[k])
                    loser, winner = i if rise > 0 else j, j if rise > 0 else i
                    x[winner], x[loser] = x[winner] + x[loser] * weights[loser] / weights[winner], 0


def tabu(
    matrix: MaskMatrix,
    weights: Floats,
    tempered: Singles,
    inside: Mask,
    held: Int,
    steps: Int,
    style: Style,
    seed: Int,
) -> None:
    """Make the clique maximal; then take `steps` best moves, and leave the best clique met.

    Moves are judged by the `tempered` weights, and cliques by the true ones. A vertex that has gone
    out stays out for a while. In the first period, only neighbours of the vertex `held` come in.
    """
    n, now, saved = len(weights), Walk(tempered), Walk(tempered)
    queue: Int32s = np.empty(n, np.int32)  # n times a vertex's place in the queue, plus the vertex
    best, earlier, step, due, last_place = 0.0, 0.0, 0, style.period, INT32_MAX // n - 1
    with nogil:
        for v in range(n):
            seed = _next(seed)
            queue[v] = (seed >> 8) % SHUFFLE * n + v
            now.free_at[v] = 0 if matrix[held, v] else min(steps // 2, style.period)
            if inside[v]:
                _admit(now, v, address(matrix[v, 0]), tempered[v])
        while True:
            top, total = _highest(now, step), 0.0
            for k in range(now.size):
                total += weights[now.members[k]]
            if total > best:
                best = total
                for v in range(n):
                    inside[v] = now.free_at[v] == INT32_MAX
            if step >= steps and (top <= TIE or step > steps + n):
                break
            step, seed = step + 1, _next(seed)
            if top == BARRED:
                continue
            chosen: Int = _first_in_queue(now, queue, top - TIE, step) % n
            if due <= step < steps and top <= TIE:
                due, lost = step + style.period, now.size * (earlier / total - 1)
                if lost <= 0 or seed / 2.0**31 < style.leniency**lost:
                    earlier = total
                    _copy(now, saved)
                else:
                    _copy(saved, now)
                chosen = _misfit(now, step, seed)
                if chosen < 0:
                    continue
            kept = 0
            for k in range(now.size):
                v = now.members[k]
                if matrix[chosen, v]:
                    now.members[kept], kept = v, kept + 1
                    continue
                seed = _next(seed)
                place = queue[v] // n + (seed >> 8) % SHUFFLE if style.by_use else step + SHUFFLE
                queue[v] = min(place + SHUFFLE // 2, last_place) * n + v
                now.free_at[v] = step + TENURE + (seed >> 16) % TENURE
                _count_in(now, address(matrix[v, 0]), tempered[v])
            now.size = kept
            _admit(now, chosen, address(matrix[chosen, 0]), tempered[chosen])


@cfunc
@nogil
def _next(seed: Int) -> Int:
    return (seed * 1103515245 + 12345) & INT32_MAX


@cfunc
@nogil
def _admit(walk: Walk, vertex: Int, adjacent: MaskPtr, weight: Single) -> void:
    walk.members[walk.size], walk.free_at[vertex] = vertex, INT32_MAX
    walk.size += 1
    _count_in(walk, adjacent, -weight)


@cfunc
@nogil
def _copy(source: Walk, target: Walk) -> void:
    for v in range(len(source.gains)):
        target.gains[v], target.free_at[v] = source.gains[v], source.free_at[v]
    for k in range(source.size):
        target.members[k] = source.members[k]
    target.size = source.size


@cfunc
@nogil
def _misfit(walk: Walk, step: Int, seed: Int) -> Int:
    """Of some random vertices that may come in, the one with the least gain; or −1."""
    chosen = -1
    for _ in range(RIVALS):
        seed = _next(seed)
        v = (seed >> 8) % len(walk.gains)
        if walk.free_at[v] < step and (chosen < 0 or walk.gains[v] < walk.gains[chosen]):
            chosen = v
    return chosen


@cfunc
@nogil
@callspec("VECTORISED")
def _count_in(walk: Walk, adjacent: MaskPtr, change: Single) -> void:
    for v in range(len(walk.gains)):
        walk.gains[v] += change * (1 - adjacent[v])


@cfunc
@nogil
@callspec("VECTORISED")
def _first_in_queue(walk: Walk, queue: Int32s, least: Single, step: Int32) -> Int32:
    """Among the vertices that may come in and gain at least so much."""
    first: Int32 = INT32_MAX
    for v in range(len(queue)):
        barred: Int32 = (walk.gains[v] < least) | (walk.free_at[v] >= step)
        first = min(first, queue[v] | -barred & INT32_MAX)
    return first


@cfunc
@nogil
@callspec("VECTORISED")
def _highest(walk: Walk, step: Int32) -> Single:
    """Through whole numbers that order as the floats do, whose maximum vectorises."""
    top, bits, gain = declare(Int32, INT32_MIN), declare(Int32, 0), declare(Single, BARRED)
    for v in range(len(walk.gains)):
        memcpy(address(bits), address(walk.gains[v]), 4)
        barred: Int32 = walk.free_at[v] > step
        key: Int32 = bits ^ (bits >> 31 & INT32_MAX)
        top = max(top, key & barred - 1 | -barred & INT32_MIN)
    if top > INT32_MIN:
        bits = top ^ (top >> 31 & INT32_MAX)
        memcpy(address(gain), address(bits), 4)
    return gain
