"""Swaps among a core of items, after Vasquez and Hao (2001).

Of the choices that would beat the best so far, the walk goes to the least overweight one that it
has not yet visited.
"""

from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.jit import kernel

MEMORY = 2**18  # places in the table of visited choices
TENURE = 4  # steps, at most, for which an item is not moved again


class Core(NamedTuple):
    profits: Floats
    loads: Floats  # an item a row
    weights: Floats  # of each constraint's excess


@kernel
def swaps(core: Core, x: Floats, excess: Floats, keys: Ints, steps: int, least_gain: float) -> None:
    """Leave in x the best choice met that fits. `excess` is Ax − b; `keys` are random.

    Item n is an empty one that is both in and out, so that a swap may only add or only drop.
    """
    n, m = core.loads.shape
    now, visited, key, profit, best = x.copy(), np.zeros(MEMORY, np.bool_), 0, 0.0, -np.inf
    loads, profits = np.zeros((n + 1, m), np.float32), np.zeros(n + 1)
    marks, free_at = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    ins, outs, taken, left = np.full(n + 1, n), np.full(n + 1, n), 1, 1
    for j in range(n):
        profits[j], marks[j] = core.profits[j], keys[j]
        for i in range(m):
            loads[j, i] = core.loads[j, i] * core.weights[i]
        if x[j]:
            ins[taken], taken = j, taken + 1
        else:
            outs[left], left = j, left + 1
    width = (n + 16) // 16 * 16  # whole vectors of single-precision numbers
    columns, sums = np.zeros((m, width), np.float32), np.zeros(width, np.float32)
    for b in range(left):
        for i in range(m):
            columns[i, b] = loads[outs[b], i]
    level = np.empty(m, np.float32)
    for step in range(steps):
        fits, visited[key % MEMORY] = True, True
        for i in range(m):
            level[i], fits = excess[i] * core.weights[i], fits and excess[i] <= 0
        if fits and profit > best:
            best = profit
            for j in range(n):
                x[j] = now[j]
        least, gain, drop, add = np.inf, 0.0, -1, -1
        span = (left + 15) // 16 * 16
        for a in range(taken):
            j = ins[a]
            if free_at[j] > step:
                continue
            _overweights(columns, level, loads[j], sums, span)
            needed = best - profit + profits[j] + least_gain
            for b in range(left):
                k = outs[b]
                if sums[b] <= least and profits[k] > needed and free_at[k] <= step:
                    better = sums[b] < least or profits[k] - profits[j] > gain
                    if better and not visited[(key ^ marks[j] ^ marks[k]) % MEMORY]:
                        least, gain, drop, add = sums[b], profits[k] - profits[j], a, b
        if drop < 0:
            if free_at.max() > step:
                continue
            return
        j, k = ins[drop], outs[add]
        key, profit = key ^ marks[j] ^ marks[k], profit + gain
        if k < n:
            left -= 1
            outs[add], ins[taken], now[k] = outs[left], k, 1.0
            taken, free_at[k] = taken + 1, step + 1 + key % TENURE
            for i in range(m):
                excess[i], columns[i, add] = excess[i] + core.loads[k, i], columns[i, left]
        if j < n:
            taken -= 1
            ins[drop], outs[left], now[j] = ins[taken], j, 0.0
            for i in range(m):
                excess[i], columns[i, left] = excess[i] - core.loads[j, i], loads[j, i]
            left, free_at[j] = left + 1, step + 1 + key % TENURE


@kernel
def _overweights(columns: Any, level: Any, dropped: Any, sums: Any, span: int) -> None:
    for b in range(span):
        sums[b] = 0
    for i in range(len(level)):
        base = level[i] - dropped[i]
        for b in range(span):
            over = base + columns[i, b]
            sums[b] += over if over > 0 else np.float32(0)
