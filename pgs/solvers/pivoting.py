"""Vertices of a dense polyhedron {x ≥ 0 : Mx ≤ b}, and the pivots between them.

Variables 0 … n−1 are x, and n … n+m−1 the slacks. A vertex has k basic columns and k tight rows.
Only the k×k block of the tableau that links them is stored, so a pivot costs O(k·(m + n)) rather
than O(m·n): its work grows with the support of x.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel

SMALLEST_PIVOT = 1e-11
PLACES = 2**20  # more than the rows or columns of a dense matrix
OVERSHOOT = 1e-13  # how far below zero the ratio test may push a variable to get a larger pivot


class Polyhedron(NamedTuple):
    """Mx ≤ b, x ≥ 0, save that the first `free` x have no sign and the first `equal` rows are =."""

    rows: Floats  # M
    columns: Floats  # its transpose, so that both are read along memory
    rough: NDArray[np.float32]  # M in half the bytes, for pricing
    rhs: Floats
    free: int
    equal: int


class Vertex(NamedTuple):
    """A basis with its solution. Kernels change it in place."""

    size: Ints  # [k]
    basic: Ints  # the k basic columns
    tight: Ints  # the k tight rows
    place: Ints  # of each variable in `basic` or `tight`; −1 if it is in neither
    block: Floats  # block[s, r] = ∂x[basic[s]] / ∂slack[tight[r]]
    value: Floats  # of each variable
    weight: Floats  # of each nonbasic variable: the squared length of its edge in x
    work: Floats  # scratch rows, named below
    rough_work: NDArray[np.float32]


# Scratch rows: the edge over basic columns and over slacks; the pivot row over tight rows and over
# all variables; the inner products of the edge with all other edges, likewise; candidates' scores.
EDGE, SLACK_EDGE, SHORT_ROW, ROW, SHORT_OVERLAP, OVERLAP, SCORES = range(7)


def new_vertex(shape: Polyhedron) -> Vertex:
    """Allocate a vertex of `shape`; `install` gives it a basis."""
    m, n = shape.rows.shape
    room = min(m, n) + 1
    size, basic, tight, place = (np.zeros(k, np.int64) for k in (1, room, room, n + m))
    block, work = np.zeros((room, room)), np.zeros((7, n + m))
    value, weight, rough_work = np.zeros(n + m), np.zeros(n + m), np.zeros((6, n + m), np.float32)
    return Vertex(size, basic, tight, place, block, value, weight, work, rough_work)


@inner_kernel
def add_rows(out: Any, matrix: Any, index: Ints, factor: Any, count: int) -> None:
    """out += Σ factor[t]·matrix[index[t]] over t < count, four rows a pass."""
    whole = count - count % 4
    for t in range(0, whole, 4):
        p, q, r, s = index[t], index[t + 1], index[t + 2], index[t + 3]
        a, b, c, d = factor[t], factor[t + 1], factor[t + 2], factor[t + 3]
        for j in range(matrix.shape[1]):
            out[j] += a * matrix[p, j] + b * matrix[q, j] + c * matrix[r, j] + d * matrix[s, j]
    for t in range(whole, count):
        p, a = index[t], factor[t]
        for j in range(matrix.shape[1]):
            out[j] += a * matrix[p, j]


@inner_kernel
def highest(scores: Floats, count: int) -> int:
    """The place of about the largest of `count` scores, or −1 if none is positive.

    Positive floats order as their bits do, and a maximum of whole numbers vectorises. The place
    rides in the lowest bits, so scores within one part in 2³² count as tied.
    """
    bits, top = scores.view(np.int64), 0
    for i in range(count):
        top = max(top, bits[i] & -PLACES | i)
    return top % PLACES if top >= PLACES else -1


@inner_kernel
def find_edge(shape: Polyhedron, at: Vertex, entering: int) -> None:
    """Compute how fast the basic columns rise and the slacks fall as `entering` rises."""
    m, n = shape.rows.shape
    k, block, edge, falls = at.size[0], at.block, at.work[EDGE], at.work[SLACK_EDGE]
    if entering < n:
        column, gathered = shape.columns[entering], at.work[SHORT_ROW]
        for r in range(k):
            gathered[r] = column[at.tight[r]]
        for s in range(k):
            total = 0.0
            for r in range(k):
                total += block[s, r] * gathered[r]
            edge[s] = total
        for i in range(m):
            falls[i] = column[i]
    else:
        for s in range(k):
            edge[s] = block[s, at.place[entering]]
        for i in range(m):
            falls[i] = 0.0
    add_rows(falls, shape.columns, at.basic, edge, k)
    for r in range(k):
        falls[at.tight[r]] = 0.0


@inner_kernel
def ratio_test(shape: Polyhedron, at: Vertex) -> int:
    """The variable that first blocks the edge, or −1 on a ray; of near ties, the largest pivot."""
    m, n = shape.rows.shape
    k, edge, falls, slack = at.size[0], at.work[EDGE], at.work[SLACK_EDGE], at.value[n:]
    scores = at.work[SCORES]
    for i in range(m):
        scores[i] = (
            falls[i] / max(slack[i] + OVERSHOOT, 1e-30) if falls[i] > SMALLEST_PIVOT else 0.0
        )
    row = highest(scores, m)
    reach = np.inf if row < 0 else (1 + 1e-15) / scores[row]
    for s in range(k):
        room = at.value[at.basic[s]] + OVERSHOOT
        if (room < -reach * edge[s]) & (-edge[s] > SMALLEST_PIVOT) & (at.basic[s] >= shape.free):
            reach = -room / edge[s]
    for i in range(m):
        scores[i] = (
            falls[i] if (slack[i] <= reach * falls[i]) & (falls[i] > SMALLEST_PIVOT) else 0.0
        )
    row = highest(scores, m)
    leaving, largest = (-1, SMALLEST_PIVOT) if row < 0 else (n + row, scores[row])
    for s in range(k):
        j = at.basic[s]
        if (at.value[j] <= -reach * edge[s]) & (-edge[s] > largest) & (j >= shape.free):
            leaving, largest = j, -edge[s]
    return leaving


@inner_kernel
def find_short_row(shape: Polyhedron, at: Vertex, leaving: int) -> float:
    """Compute the rates of `leaving` in the tight slacks; return its rate along the edge."""
    n = shape.rows.shape[1]
    k, block, row = at.size[0], at.block, at.work[SHORT_ROW]
    if leaving < n:
        for r in range(k):
            row[r] = block[at.place[leaving], r]
        return at.work[EDGE, at.place[leaving]]
    for r in range(k):
        row[r] = 0.0
    for s in range(k):
        entry = shape.rows[leaving - n, at.basic[s]]
        for r in range(k):
            row[r] -= entry * block[s, r]
    return -at.work[SLACK_EDGE, leaving - n]


@inner_kernel
def exchange(shape: Polyhedron, at: Vertex, entering: int, leaving: int, pivot: float) -> None:
    """Move along the edge until `leaving` is zero, and swap the two variables' roles."""
    m, n = shape.rows.shape
    k, block, value, place = at.size[0], at.block, at.value, at.place
    edge, falls, row = at.work[EDGE], at.work[SLACK_EDGE], at.work[SHORT_ROW]
    step, slack = -value[leaving] / pivot, value[n:]
    for i in range(m):
        slack[i] -= step * falls[i]
    for s in range(k):
        value[at.basic[s]] += step * edge[s]
    value[entering], value[leaving] = step, 0.0

    # Border the block with a row for `entering` and a column for `leaving` ...
    for s in range(k):
        factor = edge[s] / pivot
        for r in range(k):
            block[s, r] -= factor * row[r]
        block[s, k] = factor
    for r in range(k):
        block[k, r] = -row[r] / pivot
    block[k, k] = 1.0 / pivot
    height = width = k
    if entering < n:
        at.basic[k], place[entering] = entering, k
        height += 1
    if leaving >= n:
        at.tight[k], place[leaving] = leaving - n, k
        width += 1

    # ... then fill the places of a column that left and of a row that came loose with the last.
    if leaving < n:
        height -= 1
        s, last = place[leaving], at.basic[height]
        for r in range(width):
            block[s, r] = block[height, r]
        at.basic[s], place[last], place[leaving] = last, s, -1
    if entering >= n:
        width -= 1
        r, last = place[entering], at.tight[width]
        for s in range(height):
            block[s, r] = block[s, width]
        at.tight[r], place[n + last], place[entering] = last, r, -1
    at.size[0] = height


@inner_kernel
def install(shape: Polyhedron, at: Vertex, basis: Ints) -> bool:
    """Factorise afresh the basis given as k columns, then k rows. False if it is singular."""
    m, n = shape.rows.shape
    k = len(basis) // 2
    at.size[0] = 0
    for j in range(n + m):
        at.place[j] = -1
        at.value[j] = 0.0 if j < n else shape.rhs[j - n]
    for s in range(k):
        find_edge(shape, at, basis[s])
        leaving, largest = -1, 1e-3 * SMALLEST_PIVOT
        for i in basis[k:]:
            if abs(at.work[SLACK_EDGE, i]) > largest:
                leaving, largest = n + i, abs(at.work[SLACK_EDGE, i])
        if leaving < 0:
            return False
        exchange(shape, at, basis[s], leaving, find_short_row(shape, at, leaving))
    return True


@inner_kernel
def copy_vertex(source: Vertex, target: Vertex) -> None:
    """Make `target` the same vertex as `source`."""
    k = target.size[0] = source.size[0]
    for s in range(k):
        target.basic[s], target.tight[s] = source.basic[s], source.tight[s]
        for r in range(k):
            target.block[s, r] = source.block[s, r]
    for j in range(len(source.value)):
        target.place[j], target.value[j] = source.place[j], source.value[j]
        target.weight[j] = source.weight[j]
