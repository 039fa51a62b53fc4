"""The primal simplex method with steepest-edge pricing (Goldfarb and Reid's update).

Edges are measured in x alone, which keeps the update within the cost of a pivot. The update only
chooses edges, so it runs in single precision: the edge taken, and the end, are checked in double.
"""

import numpy as np

from pgs.aliases import Floats
from pgs.jit import inner_kernel, kernel
from pgs.solvers.pivoting import (
    EDGE,
    OVERLAP,
    ROW,
    SCORES,
    SHORT_OVERLAP,
    SHORT_ROW,
    SLACK_EDGE,
    Polyhedron,
    Vertex,
    add_rows,
    exchange,
    find_edge,
    find_short_row,
    highest,
    ratio_test,
)

OPTIMAL, RAY, UNFINISHED, DRIFTED = range(4)
FLAT = 1e-11  # a reduced cost below this counts as zero
DRIFT = 1e-9


@inner_kernel
def measure_edges(shape: Polyhedron, at: Vertex) -> None:
    """Compute the weights of a freshly installed vertex."""
    m, n = shape.rows.shape
    k, rates, factors = at.size[0], at.rough_work[ROW], at.rough_work[SHORT_ROW]
    for j in range(n + m):
        at.weight[j] = 1.0 if j < n else 1e-300
    for s in range(k):
        for j in range(n):
            rates[j] = 0.0
        for r in range(k):
            factors[r] = at.block[s, r]
        add_rows(rates, shape.rough, at.tight, factors, k)
        for j in range(n):
            at.weight[j] += rates[j] ** 2
        for r in range(k):
            at.weight[n + at.tight[r]] += at.block[s, r] ** 2


@inner_kernel
def reduce_costs(shape: Polyhedron, at: Vertex, objective: Floats, cost: Floats) -> None:
    """Set `cost` to the objective's rate along each edge, and to zero for basic variables."""
    m, n = shape.rows.shape
    k, dual = at.size[0], at.work[SHORT_ROW]
    for r in range(k):
        dual[r] = 0.0
    for s in range(k):
        gain = objective[at.basic[s]]
        for r in range(k):
            dual[r] += gain * at.block[s, r]
    for j in range(n + m):
        cost[j] = objective[j] if j < n else 0.0
    add_rows(cost, shape.rows, at.tight, dual, k)
    for r in range(k):
        cost[n + at.tight[r]], cost[at.basic[r]] = dual[r], 0.0


@inner_kernel
def steepest(shape: Polyhedron, at: Vertex, cost: Floats) -> int:
    """The variable whose edge climbs fastest, or −1 if none climbs."""
    n, weight = shape.rows.shape[1], at.weight
    scores = at.work[SCORES]
    for j in range(n):
        scores[j] = cost[j] * cost[j] / weight[j] if cost[j] > FLAT else 0.0
    entering = highest(scores, n)
    slope = 0.0 if entering < 0 else scores[entering]
    for r in range(at.size[0]):
        j = n + at.tight[r]
        if (cost[j] ** 2 > slope * weight[j]) & (cost[j] > FLAT) & (at.tight[r] >= shape.equal):
            entering, slope = j, cost[j] ** 2 / weight[j]
    return entering


@inner_kernel
def priced_exchange(
    shape: Polyhedron, at: Vertex, cost: Floats, entering: int, leaving: int
) -> None:
    """Exchange two variables, and update the reduced costs and the weights."""
    n = shape.rows.shape[1]
    k, weight, edge, matrix = at.size[0], at.weight, at.work[EDGE], shape.rough
    row, overlap = at.rough_work[ROW], at.rough_work[OVERLAP]
    first, second = at.rough_work[SHORT_ROW], at.rough_work[SHORT_OVERLAP]
    short_row, short_overlap = at.work[SHORT_ROW], at.work[SHORT_OVERLAP]
    pivot = find_short_row(shape, at, leaving)

    length = 1.0 if entering < n else 0.0
    for r in range(k):
        short_overlap[r] = 0.0
    for s in range(k):
        rate = edge[s]
        length += rate * rate
        for r in range(k):
            short_overlap[r] += rate * at.block[s, r]
    for j in range(n):
        row[j] = overlap[j] = 0.0
    if leaving >= n:
        for j in range(n):
            row[j] = -matrix[leaving - n, j]
    # Both products read the same rows of M, so they share a pass.
    for r in range(k):
        first[r], second[r] = short_row[r], short_overlap[r]
    whole = k - k % 4
    for t in range(0, whole, 4):
        p, q, u, v = at.tight[t], at.tight[t + 1], at.tight[t + 2], at.tight[t + 3]
        a, b, c, d = first[t], first[t + 1], first[t + 2], first[t + 3]
        e, f, g, h = second[t], second[t + 1], second[t + 2], second[t + 3]
        for j in range(n):
            mp, mq, mu, mv = matrix[p, j], matrix[q, j], matrix[u, j], matrix[v, j]
            row[j] += a * mp + b * mq + c * mu + d * mv
            overlap[j] += e * mp + f * mq + g * mu + h * mv
    add_rows(row, matrix, at.tight[whole:], first[whole:], k - whole)
    add_rows(overlap, matrix, at.tight[whole:], second[whole:], k - whole)

    gain, inverse = cost[entering], 1.0 / pivot
    for j in range(n):
        ratio = row[j] * inverse
        cost[j] -= ratio * gain
        weight[j] = max(weight[j] + ratio * (ratio * length - 2 * overlap[j]), 1.0)
    for r in range(k):
        j, ratio = n + at.tight[r], short_row[r] * inverse
        cost[j] -= ratio * gain
        weight[j] = max(
            weight[j] + ratio * (ratio * length - 2 * short_overlap[r]), 1e-12 * weight[j]
        )
        cost[at.basic[r]] = 0.0
    cost[entering], cost[leaving], weight[leaving] = 0.0, gain * inverse, length * inverse**2
    exchange(shape, at, entering, leaving, pivot)


@inner_kernel
def has_drifted(shape: Polyhedron, at: Vertex) -> bool:
    """Whether the updated values have stopped being a feasible solution of Mx + slack = b."""
    m, n = shape.rows.shape
    k, basic_values, residual = at.size[0], at.work[EDGE], at.work[SLACK_EDGE]
    drifted, size = False, 1.0
    for s in range(k):
        basic_values[s] = at.value[at.basic[s]]
        size += abs(basic_values[s])
        drifted |= basic_values[s] < -DRIFT and at.basic[s] >= shape.free
    for i in range(m):
        residual[i] = at.value[n + i] - shape.rhs[i]
    add_rows(residual, shape.columns, at.basic, basic_values, k)
    for i in range(m):
        slack = at.value[n + i]
        drifted |= (not abs(residual[i]) <= DRIFT * (size + slack)) | (slack < -DRIFT * size)
    return drifted


@kernel
def climb(shape: Polyhedron, at: Vertex, objective: Floats, limit: int) -> tuple[int, int]:
    """Maximise `objective` from the vertex `at` in at most `limit` pivots: (status, pivots)."""
    cost = np.empty(len(at.value))
    reduce_costs(shape, at, objective, cost)
    pivots, exact = 0, True
    while pivots < limit:
        entering = steepest(shape, at, cost)
        if entering >= 0:
            find_edge(shape, at, entering)
            rate = objective[entering] if entering < len(objective) else 0.0
            for s in range(at.size[0]):
                rate += objective[at.basic[s]] * at.work[EDGE, s]
        if not exact and (entering < 0 or not abs(rate - cost[entering]) < 0.1 * rate):
            reduce_costs(shape, at, objective, cost)
            exact = True
            continue
        if entering < 0:
            return (DRIFTED if pivots and has_drifted(shape, at) else OPTIMAL), pivots
        leaving = ratio_test(shape, at)
        if leaving < 0:
            return RAY, pivots
        priced_exchange(shape, at, cost, entering, leaving)
        pivots, exact = pivots + 1, False
    return UNFINISHED, limit
