"""The primal simplex method with steepest-edge pricing (Goldfarb and Reid's update).

Edges are measured in x alone, which keeps the update within the cost of a pivot. The update only
chooses edges, so it runs in single precision: the edge taken, and the end, are checked in double.
"""

from cython import address, bint, callspec, cfunc, declare, double, nogil, void
from cython.cimports.pgs.machine._kernel import ConstFloatPtr, ConstFloats, FloatPtr, Int
from cython.cimports.pgs.solvers._pivoting import (
    Polyhedron,
    Vertex,
    Work,
    add_rows,
    exchange,
    find_edge,
    find_short_row,
    highest,
    ratio_test,
    scratch,
)
from cython.cimports.pgs.solvers._steepest_edge import Status

FLAT = declare(double, 1e-11)  # a reduced cost below this counts as zero
DRIFT = declare(double, 1e-9)


@cfunc
@nogil
@callspec("VECTORISED")
def _rough_products(shape: Polyhedron, at: Vertex, first: FloatPtr, second: FloatPtr) -> void:
    """Add first·T and second·T to rows 0 and 1 of `at.rough`, in one pass over tight rows T."""
    row, overlap = address(at.rough[0, 0]), address(at.rough[1, 0])
    n, whole = len(shape.columns), at.size - at.size % 4
    for t in range(at.size):
        at.rough[2, t], at.rough[3, t] = first[t], second[t]
    for t in range(0, whole, 4):
        p, q, u, v = at.tight[t], at.tight[t + 1], at.tight[t + 2], at.tight[t + 3]
        a, b, c, d = at.rough[2, t], at.rough[2, t + 1], at.rough[2, t + 2], at.rough[2, t + 3]
        e, f, g, h = at.rough[3, t], at.rough[3, t + 1], at.rough[3, t + 2], at.rough[3, t + 3]
        for j in range(n):
            mp, mq = shape.rough[p, j], shape.rough[q, j]
            mu, mv = shape.rough[u, j], shape.rough[v, j]
            row[j] += a * mp + b * mq + c * mu + d * mv
            overlap[j] += e * mp + f * mq + g * mu + h * mv
    for t in range(whole, at.size):
        p, y, z = at.tight[t], at.rough[2, t], at.rough[3, t]
        for j in range(n):
            row[j] += y * shape.rough[p, j]
            overlap[j] += z * shape.rough[p, j]


def measure_edges(shape: Polyhedron, at: Vertex) -> None:
    """Compute the weights of a freshly installed vertex."""
    n, k = len(shape.columns), at.size
    with nogil:
        for j in range(len(at.weight)):
            at.weight[j] = 1.0 if j < n else 1e-300
        for s in range(0, k, 2):
            for j in range(n):
                at.rough[0, j] = at.rough[1, j] = 0.0
            _rough_products(shape, at, address(at.block[s, 0]), address(at.block[s + 1, 0]))
            for i in range(min(2, k - s)):
                for j in range(n):
                    at.weight[j] += at.rough[i, j] ** 2
                for r in range(k):
                    at.weight[n + at.tight[r]] += at.block[s + i, r] ** 2


@cfunc
@nogil
@callspec("VECTORISED")
def reduce_costs(shape: Polyhedron, at: Vertex, objective: ConstFloatPtr, cost: FloatPtr) -> void:
    """Set `cost` to the objective's rate along each edge, and to zero for basic variables."""
    m, n = len(shape.rows), len(shape.columns)
    k, dual = at.size, scratch(at, Work.SHORT_ROW)
    for r in range(k):
        dual[r] = 0.0
    for s in range(k):
        gain = objective[at.basic[s]]
        for r in range(k):
            dual[r] += gain * at.block[s, r]
    for j in range(n + m):
        cost[j] = objective[j] if j < n else 0.0
    add_rows(cost, shape.rows, address(at.tight[0]), dual, k)
    for r in range(k):
        cost[n + at.tight[r]], cost[at.basic[r]] = dual[r], 0.0


@cfunc
@nogil
@callspec("VECTORISED")
def steepest(shape: Polyhedron, at: Vertex, cost: FloatPtr) -> Int:
    """The variable whose edge climbs fastest, or −1 if none climbs."""
    n, weight = len(shape.columns), address(at.weight[0])
    scores = scratch(at, Work.SCORES)
    for j in range(n):
        scores[j] = cost[j] * cost[j] / weight[j] if cost[j] > FLAT else 0.0
    entering = highest(scores, n)
    slope = 0.0 if entering < 0 else scores[entering]
    for r in range(at.size):
        j = n + at.tight[r]
        if (cost[j] ** 2 > slope * weight[j]) & (cost[j] > FLAT) & (at.tight[r] >= shape.equal):
            entering, slope = j, cost[j] ** 2 / weight[j]
    return entering


@cfunc
@nogil
@callspec("VECTORISED")
def priced_exchange(
    shape: Polyhedron, at: Vertex, cost: FloatPtr, entering: Int, leaving: Int
) -> void:
    """Exchange two variables, and update the reduced costs and the weights."""
    n = len(shape.columns)
    k, weight, edge = at.size, address(at.weight[0]), scratch(at, Work.EDGE)
    row, overlap = address(at.rough[0, 0]), address(at.rough[1, 0])
    short_row, short_overlap = scratch(at, Work.SHORT_ROW), scratch(at, Work.SHORT_OVERLAP)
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
            row[j] = -shape.rough[leaving - n, j]
    _rough_products(shape, at, short_row, short_overlap)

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


@callspec("VECTORISED")
def has_drifted(shape: Polyhedron, at: Vertex) -> bint:
    """Whether the updated values have stopped being a feasible solution of Mx + slack = b."""
    m, n = len(shape.rows), len(shape.columns)
    k, basic_values, residual = at.size, scratch(at, Work.EDGE), scratch(at, Work.SLACK_EDGE)
    drifted: bint = False
    size: float = 1.0
    for s in range(k):
        basic_values[s] = at.value[at.basic[s]]
        size += abs(basic_values[s])
        drifted |= basic_values[s] < -DRIFT and at.basic[s] >= shape.free
    for i in range(m):
        residual[i] = at.value[n + i] - shape.rhs[i]
    add_rows(residual, shape.columns, address(at.basic[0]), basic_values, k)
    for i in range(m):
        slack = at.value[n + i]
        drifted |= (not abs(residual[i]) <= DRIFT * (size + slack)) | (slack < -DRIFT * size)
    return drifted


def climb(
    shape: Polyhedron, at: Vertex, objective: ConstFloats, limit: Int
) -> tuple[bool, bool, int]:
    """Maximise `objective` from the vertex `at` in at most `limit` pivots.

    Returns whether it has ended, whether at an optimum, and the pivots.
    """
    with nogil:
        status, pivots = ascend(shape, at, address(objective[0]), limit)
    return status != Status.UNFINISHED, status == Status.OPTIMAL, pivots


def ascend(shape: Polyhedron, at: Vertex, objective: ConstFloatPtr, limit: Int) -> tuple[Int, Int]:
    cost = scratch(at, Work.COST)
    reduce_costs(shape, at, objective, cost)
    pivots, exact = 0, True
    while pivots < limit:
        entering = steepest(shape, at, cost)
        if entering >= 0:
            find_edge(shape, at, entering)
            rate = objective[entering] if entering < len(shape.columns) else 0.0
            for s in range(at.size):
                rate += objective[at.basic[s]] * scratch(at, Work.EDGE)[s]
        if not exact and (entering < 0 or not abs(rate - cost[entering]) < 0.1 * rate):
            reduce_costs(shape, at, objective, cost)
            exact = True
            continue
        if entering < 0:
            return (Status.DRIFTED if pivots and has_drifted(shape, at) else Status.OPTIMAL), pivots
        leaving = ratio_test(shape, at)
        if leaving < 0:
            return Status.RAY, pivots
        priced_exchange(shape, at, cost, entering, leaving)
        pivots, exact = pivots + 1, False
    return Status.UNFINISHED, limit
