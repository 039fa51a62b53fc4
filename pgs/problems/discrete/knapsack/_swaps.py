"""Swaps among a core of items, after Vasquez and Hao (2001).

Of the choices that would beat the best so far, the walk goes to the least overweight one that it
has not yet visited.
"""

from typing import Any

import numpy as np
from cython import address, bint, callspec, cfunc, declare, nogil, void
from cython.cimports.libc.math import INFINITY
from cython.cimports.pgs.machine._kernel import (
    Floats,
    Int,
    Ints,
    Mask,
    Matrix,
    Single,
    SingleMatrix,
    SinglePtr,
    Singles,
)

MEMORY = declare(Int, 2**18)  # places in the table of visited choices: a power of two
TENURE = declare(Int, 4)  # steps, at most, for which an item is not moved again


def swaps(
    core: Any, weights: Floats, x: Floats, excess: Floats, keys: Any, steps: Int, least_gain: float
) -> None:
    """Leave in x the best choice met that fits. `excess` is Ax − b; `keys` are random.

    `core` is the items' profits and their columns of A, and `weights` weigh each row's excess.
    Item n is an empty one that is both in and out, so that a swap may only add or only drop.
    """
    n, m, now = len(x), len(excess), declare(Floats, np.array(x))
    profits: Floats = np.append(core[0], 0.0)
    exact: Matrix = np.ascontiguousarray(np.vstack([core[1].T, np.zeros(m)]))  # an item a row
    loads: SingleMatrix = np.multiply(exact, weights).astype(np.float32)
    marks: Ints = np.append(keys, 0)
    free_at: Ints = np.zeros(n + 1, np.int64)
    ins: Ints = np.full(n + 1, n)
    outs: Ints = np.full(n + 1, n)
    visited: Mask = np.zeros(MEMORY, bool)
    columns: SingleMatrix = np.zeros((m, n + 16), np.float32)  # the loads of `outs`
    sums: Singles = np.zeros(n + 16, np.float32)
    level: Singles = np.empty(m, np.float32)
    key, profit, best, taken, left, last_free = 0, 0.0, -INFINITY, 1, 1, 0
    with nogil:
        for j in range(n):
            if x[j]:
                ins[taken], taken = j, taken + 1
            else:
                for i in range(m):
                    columns[i, left] = loads[j, i]
                outs[left], left = j, left + 1
        for step in range(steps):
            fits: bint = True
            visited[key & MEMORY - 1] = True
            for i in range(m):
                level[i], fits = excess[i] * weights[i], fits and excess[i] <= 0
            if fits and profit > best:
                best = profit
                for j in range(n):
                    x[j] = now[j]
            least, gain, drop, add = INFINITY, 0.0, -1, -1
            for a in range(taken):
                j = ins[a]
                if free_at[j] > step:
                    continue
                _overweights(
                    columns, address(level[0]), address(loads[j, 0]), address(sums[0]), left
                )
                needed = best - profit + profits[j] + least_gain
                for b in range(left):
                    k = outs[b]
                    if sums[b] <= least and profits[k] > needed and free_at[k] <= step:
                        better: bint = sums[b] < least or profits[k] - profits[j] > gain
                        if better and not visited[(key ^ marks[j] ^ marks[k]) & MEMORY - 1]:
                            least, gain, drop, add = sums[b], profits[k] - profits[j], a, b
            if drop < 0:
                if last_free > step:
                    continue
                break
            j, k = ins[drop], outs[add]
            key, profit = key ^ marks[j] ^ marks[k], profit + gain
            if k < n:
                left -= 1
                outs[add], ins[taken], now[k] = outs[left], k, 1.0
                taken, free_at[k] = taken + 1, step + 1 + key % TENURE
                for i in range(m):
                    excess[i], columns[i, add] = excess[i] + exact[k, i], columns[i, left]
            if j < n:
                taken -= 1
                ins[drop], outs[left], now[j] = ins[taken], j, 0.0
                for i in range(m):
                    excess[i], columns[i, left] = excess[i] - exact[j, i], loads[j, i]
                left, free_at[j] = left + 1, step + 1 + key % TENURE
            last_free = max(last_free, free_at[j], free_at[k])


@cfunc
@nogil
@callspec("VECTORISED")
def _overweights(
    columns: SingleMatrix, level: SinglePtr, drop: SinglePtr, sums: SinglePtr, count: Int
) -> void:
    """The overweight if each of `count` columns takes the place of `drop`, a vector at a time."""
    vector, zero = declare(Single[16]), declare(Single, 0)
    for first in range(0, count, 16):
        for b in range(16):
            vector[b] = 0
        for i in range(len(columns)):
            for b in range(16):
                vector[b] += max(zero, level[i] - drop[i] + columns[i, first + b])
        for b in range(16):
            sums[first + b] = vector[b]
