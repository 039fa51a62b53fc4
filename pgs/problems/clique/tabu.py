"""Discrete moves on a clique: a vertex comes in, and those not adjacent to it go out."""

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats
from pgs.jit import kernel
from pgs.problems.clique.graph import Bytes

Singles = NDArray[np.float32]
BARRED = np.float32(-1e30)
TENURE = 7  # steps, at least, for which a vertex that has gone out stays out
TIE = 1e-6  # gains are summed in single precision, so those that are this close count as equal
LIGHTEST = 1e-4  # tempered weights lie between this and 1, which keeps them clear of a tie


@kernel
def tabu(
    matrix: Bytes,
    weights: Floats,
    tempered: Singles,
    inside: Bytes,
    held: int,
    steps: int,
    seed: int,
) -> None:
    """Make the clique maximal; then take `steps` best moves, and leave the best clique met.

    Moves are judged by the `tempered` weights, and cliques by the true ones.
    A vertex that has gone out stays out for a while. Ties go to a random vertex. For the first
    half of the steps, only neighbours of the vertex `held` may come in.
    """
    n, state = len(weights), seed
    now, free_at = inside.copy(), np.zeros(n, np.int32)
    gains, members, count = tempered.copy(), np.empty(n, np.int64), 0
    for v in range(n):
        free_at[v] = 0 if matrix[held, v] else steps // 2
        if inside[v]:
            members[count], count, free_at[v] = v, count + 1, 2**30
            _count_in(matrix[v], gains, -tempered[v])
    best, step, ties = 0.0, 0, np.empty(n + 1, np.int32)
    while True:
        top = _highest(gains, free_at, step)
        total = 0.0
        for i in range(count):
            total += weights[members[i]]
        if total > best:
            best = total
            for v in range(n):
                inside[v] = now[v]
        if step >= steps and (top <= TIE or step > steps + n):
            return
        step += 1
        if top == BARRED:
            continue
        tied = 0
        for v in range(n):
            ties[tied] = v
            tied += (gains[v] >= top - TIE) & (free_at[v] < step)
        state = (state * 1103515245 + 12345) % 2**31
        chosen, kept = ties[(state >> 8) % tied], 0
        for i in range(count):
            v = members[i]
            if matrix[chosen, v]:
                members[kept], kept = v, kept + 1
            else:
                now[v], free_at[v] = 0, step + TENURE + (state >> 16) % tied
                _count_in(matrix[v], gains, tempered[v])
        members[kept], count, now[chosen], free_at[chosen] = chosen, kept + 1, 1, 2**30
        _count_in(matrix[chosen], gains, -tempered[chosen])


@kernel
def _count_in(adjacent: Bytes, gains: Singles, change: np.float32) -> None:
    for v in range(len(gains)):
        gains[v] += np.float32(0) if adjacent[v] else change


@kernel
def _highest(gains: Singles, free_at: NDArray[np.int32], step: int) -> np.float32:
    """Through whole numbers that order as the floats do, whose maximum vectorises."""
    bits, top, now = gains.view(np.int32), np.int32(-(2**31)), np.int32(step)
    for v in range(len(bits)):
        key = np.int32(bits[v] ^ ((bits[v] >> 31) & 0x7FFFFFFF))
        top = max(top, key if free_at[v] <= now else np.int32(-(2**31)))
    if top == -(2**31):
        return BARRED
    return np.int32(top ^ ((top >> 31) & 0x7FFFFFFF)).view(np.float32)
