"""Discrete moves on a clique: a vertex comes in, and those not adjacent to it go out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel, kernel
from pgs.problems.discrete.clique.graph import Bytes

Singles = NDArray[np.float32]
Steps = NDArray[np.int32]
BARRED = np.float32(-1e30)
NEVER = 2**31 - 1
TENURE = 7  # steps for which a vertex that has gone out stays out, and at most as many more
TIE = 1e-6  # gains are summed in single precision, so those that are this close count as equal
LIGHTEST = 1e-4  # tempered weights lie between this and 1, which keeps them clear of a tie
SHUFFLE = 64  # places in the queue by which chance moves a vertex
RIVALS = 40  # random vertices, of which the one that fits worst is forced in


class Style(NamedTuple):
    """How a walk chooses among equal moves, and how it leaves a plateau.

    Attributes
    ----------
    by_use
        Whether a tie goes to the vertex that has been in least often, which finds cliques that
        hide among vertices of low degree. Otherwise it goes to the one that has been out longest.
    period
        The steps after which a vertex is forced in that no best move would choose.
    leniency
        The chance that a period stands although it has lost one vertex. Otherwise it is undone.
    """

    by_use: bool
    period: int
    leniency: float


class Walk(NamedTuple):
    gains: Singles  # of bringing each vertex in
    free_at: Steps  # the step from which it may come in
    members: Ints  # their number, and then the members


@kernel
def tabu(
    matrix: Bytes,
    weights: Floats,
    tempered: Singles,
    inside: Bytes,
    held: int,
    steps: int,
    style: Style,
    seed: int,
) -> None:
    """Make the clique maximal; then take `steps` best moves, and leave the best clique met.

    Moves are judged by the `tempered` weights, and cliques by the true ones. A vertex that has gone
    out stays out for a while. In the first period, only neighbours of the vertex `held` come in.
    """
    n = len(weights)
    now = Walk(tempered.copy(), np.zeros(n, np.int32), np.zeros(n + 1, np.int64))
    saved = Walk(now.gains.copy(), now.free_at.copy(), now.members.copy())
    gains, free_at, members = now
    queue = np.empty(n, np.int32)  # n times a vertex's place in the queue, plus the vertex
    for v in range(n):
        seed = _next(seed)
        queue[v] = (seed >> 8) % SHUFFLE * n + v
        free_at[v] = 0 if matrix[held, v] else min(steps // 2, style.period)
        if inside[v]:
            _admit(matrix, tempered, now, v)
    best, earlier, step, due = 0.0, 0.0, 0, style.period
    while True:
        top = _highest(gains, free_at, step)
        total = _weight(weights, members)
        if total > best:
            best = total
            for v in range(n):
                inside[v] = free_at[v] == NEVER
        if step >= steps and (top <= TIE or step > steps + n):
            return
        step, seed = step + 1, _next(seed)
        if top == BARRED:
            continue
        chosen = _first_in_queue(now, queue, np.float32(top - TIE), step) % n
        if due <= step < steps and top <= TIE:
            due, lost = step + style.period, members[0] * (earlier / total - 1)
            if lost <= 0 or seed / 2**31 < style.leniency**lost:
                earlier = total
                _copy(now, saved)
            else:
                _copy(saved, now)
            chosen = _misfit(now, step, seed)
            if chosen < 0:
                continue
        kept = 0
        for v in members[1 : members[0] + 1]:
            if matrix[chosen, v]:
                kept += 1
                members[kept] = v
            else:
                seed = _next(seed)
                place = queue[v] // n + (seed >> 8) % SHUFFLE if style.by_use else step + SHUFFLE
                queue[v] = min(place + SHUFFLE // 2, NEVER // n - 1) * n + v
                free_at[v] = step + TENURE + (seed >> 16) % TENURE
                _count_in(matrix[v], gains, tempered[v])
        members[0] = kept
        _admit(matrix, tempered, now, chosen)


@inner_kernel
def _next(seed: int) -> int:
    return (seed * 1103515245 + 12345) % 2**31


@inner_kernel
def _admit(matrix: Bytes, tempered: Singles, walk: Walk, vertex: int) -> None:
    walk.members[0] += 1
    walk.members[walk.members[0]], walk.free_at[vertex] = vertex, NEVER
    _count_in(matrix[vertex], walk.gains, -tempered[vertex])


@inner_kernel
def _weight(weights: Floats, members: Ints) -> float:
    total = 0.0
    for v in members[1 : members[0] + 1]:
        total += weights[v]
    return total


@inner_kernel
def _copy(source: Walk, target: Walk) -> None:
    for v in range(len(source.gains)):
        target.gains[v], target.free_at[v] = source.gains[v], source.free_at[v]
    for i in range(source.members[0] + 1):
        target.members[i] = source.members[i]


@inner_kernel
def _misfit(walk: Walk, step: int, seed: int) -> int:
    """Of some random vertices that may come in, the one with the least gain; or −1."""
    chosen = -1
    for _ in range(RIVALS):
        seed = _next(seed)
        v = (seed >> 8) % len(walk.gains)
        if walk.free_at[v] < step and (chosen < 0 or walk.gains[v] < walk.gains[chosen]):
            chosen = v
    return chosen


@inner_kernel
def _count_in(adjacent: Bytes, gains: Singles, change: np.float32) -> None:
    for v in range(len(gains)):
        gains[v] += np.float32(0) if adjacent[v] else change


@inner_kernel
def _first_in_queue(walk: Walk, queue: Steps, least: np.float32, step: int) -> int:
    """Among the vertices that may come in and gain at least so much."""
    first, now, gains, free_at = np.int32(NEVER), np.int32(step), walk.gains, walk.free_at
    for v in range(len(gains)):
        own = queue[v]
        first = min(first, own if (gains[v] >= least) & (free_at[v] < now) else np.int32(NEVER))
    return first  # type: ignore[return-value]


@inner_kernel
def _highest(gains: Singles, free_at: Steps, step: int) -> np.float32:
    """Through whole numbers that order as the floats do, whose maximum vectorises."""
    bits, top, now = gains.view(np.int32), np.int32(-(2**31)), np.int32(step)
    for v in range(len(bits)):
        key = np.int32(bits[v] ^ ((bits[v] >> 31) & 0x7FFFFFFF))
        top = max(top, key if free_at[v] <= now else np.int32(-(2**31)))
    if top == -(2**31):
        return BARRED
    return np.int32(top ^ ((top >> 31) & 0x7FFFFFFF)).view(np.float32)
