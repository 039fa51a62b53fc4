"""Exact steps along axes and edges on a quadratic. Each keeps `slope`, its gradient, up to date."""

from dataclasses import dataclass

import numpy as np
from cython import address, callspec, ccall, cclass, cfunc, declare, double, inline, nogil, void
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.pgs.machine._kernel import (
    ConstFloats,
    ConstInt32s,
    ConstInts,
    FloatPtr,
    Floats,
    Int,
    Ints,
    Record,
)

SHORTEST_STEP = declare(double, 1e-11)  # of a variable's range, or of its size if that is less
LONG_STEP = declare(double, 0.05)  # of a variable's range: the tabu walk takes no shorter one
LEAST_GAIN = declare(double, 1e-9)  # for the tabu walk, in the objective's unit


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Rows(Record):
    """A symmetric matrix by compressed rows."""

    starts: ConstInts
    columns: ConstInt32s
    values: ConstFloats
    diagonal: ConstFloats


@cfunc
@nogil
def _move(Q: Rows, x: FloatPtr, slope: FloatPtr, i: Int, step: float) -> void:
    x[i] += step
    for k in range(Q.starts[i], Q.starts[i + 1]):
        slope[Q.columns[k]] += step * Q.values[k]


@cfunc
@inline
@nogil
def _best_step(slope: float, bend: float, low: float, high: float) -> tuple[float, float]:
    """The t in [low, high] with the least slope·t + ½bend·t², and that least."""
    if bend > 0:
        low = high = min(max(-slope / bend, low), high)
    down, up = low * (slope + bend * low / 2), high * (slope + bend * high / 2)
    return (low, down) if down < up else (high, up)


@cfunc
@nogil
def _lowest(values: FloatPtr, count: Int, limit: float) -> Int:
    """The place of the least value, or −1 if none is below the limit."""
    place = -1
    for i in range(count):
        if values[i] < limit:
            place, limit = i, values[i]
    return place


def along_axes(
    Q: Rows,
    ridge: ConstFloats,
    lb: ConstFloats,
    ub: ConstFloats,
    x: Floats,
    slope: Floats,
    sweeps: Int,
) -> int:
    moves = 0
    with nogil:
        for _ in range(sweeps):
            before = moves
            for i in range(len(x)):
                bend = Q.diagonal[i] + ridge[i]
                step, change = _best_step(slope[i], bend, lb[i] - x[i], ub[i] - x[i])
                if change < 0 and fabs(step) > SHORTEST_STEP * min(ub[i] - lb[i], 1 + fabs(x[i])):
                    _move(Q, address(x[0]), address(slope[0]), i, step)
                    x[i] = min(max(x[i], lb[i]), ub[i])
                    slope[i] += ridge[i] * step
                    moves += 1
            if moves == before:
                break
    return moves


@ccall
@callspec("VECTORISED")
def tabu_walk(
    Q: Rows, lb: ConstFloats, ub: ConstFloats, x: Floats, slope: Floats, steps: Int
) -> None:
    """Polishing: make the best long move, uphill or not, and do not undo it for a while.

    x is left at the lowest point met.
    """
    walker: Floats = np.array(x)
    lengths: Floats = np.empty(len(x))
    changes: Floats = np.empty(len(x))
    free_at: Ints = np.zeros(len(x), np.int64)
    height = least = 0.0
    with nogil:
        for turn in range(steps):
            for i in range(len(x)):
                low, high, bend = lb[i] - walker[i], ub[i] - walker[i], Q.diagonal[i]
                step = _best_step(slope[i], bend, low, high)[0]
                far = low if -low > high else high
                lengths[i] = step = far if fabs(step) <= LONG_STEP * (high - low) else step
                change = step * (slope[i] + bend * step / 2)
                limit = INFINITY if free_at[i] <= turn else least - LEAST_GAIN - height
                changes[i] = change if step != 0 and change < limit else INFINITY
            chosen = _lowest(address(changes[0]), len(x), INFINITY)
            if chosen >= 0:
                _move(Q, address(walker[0]), address(slope[0]), chosen, lengths[chosen])
                height += changes[chosen]
                free_at[chosen] = turn + 3 + (7 * turn + chosen) % (len(x) // 8 + 5)
                if height < least - LEAST_GAIN:
                    least = height
                    for i in range(len(x)):
                        x[i] = min(max(walker[i], lb[i]), ub[i])


@ccall
@callspec("VECTORISED")
def along_edges(Q: Rows, x: Floats, slope: Floats, most: Int) -> int:
    """Move weight from the dearest coordinate in use to wherever it gains most. x sums to 1."""
    row: Floats = np.zeros(len(x))
    lengths: Floats = np.empty(len(x))
    changes: Floats = np.empty(len(x))
    moves = 1
    with nogil:
        while moves < most:
            source, dearest = 0, -INFINITY
            for j in range(len(x)):
                if x[j] > 0 and slope[j] > dearest:
                    source, dearest = j, slope[j]
            for k in range(Q.starts[source], Q.starts[source + 1]):
                row[Q.columns[k]] = Q.values[k]
            own, weight = Q.diagonal[source], x[source]
            for i in range(len(x)):
                bend, row[i] = Q.diagonal[i] + own - 2 * row[i], 0.0
                lengths[i], changes[i] = _best_step(slope[i] - dearest, bend, 0.0, weight)
            changes[source] = 0.0
            target = _lowest(address(changes[0]), len(x), 0.0)
            if target < 0 or lengths[target] < min(SHORTEST_STEP, weight):
                break
            _move(Q, address(x[0]), address(slope[0]), target, lengths[target])
            _move(Q, address(x[0]), address(slope[0]), source, -lengths[target])
            moves += 1
    return moves
