"""Vertices of a dense polyhedron {x ≥ 0 : Mx ≤ b}, and the pivots between them.

Variables 0 … n−1 are x, and n … n+m−1 the slacks. A vertex has k basic columns and k tight rows.
Only the k×k block of the tableau that links them is stored, so a pivot costs O(k·(m + n)) rather
than O(m·n): its work grows with the support of x.
"""

from dataclasses import dataclass

import numpy as np
from cython import address, bint, callspec, declare, double, nogil, void
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.string import memcpy
from cython.cimports.pgs.machine._kernel import (
    ConstFloats,
    ConstIntPtr,
    ConstInts,
    ConstMatrix,
    ConstSingleMatrix,
    FloatPtr,
    Floats,
    Int,
    IntPtr,
    Ints,
    Matrix,
    Record,
    SingleMatrix,
)
from cython.cimports.pgs.solvers._pivoting import Work, scratch

SMALLEST_PIVOT = declare(double, 1e-11)
# How far below zero the ratio test may push a variable to get a larger pivot.
OVERSHOOT = declare(double, 1e-13)


@dataclass(frozen=True, eq=False, repr=False)
class Polyhedron(Record):
    """Mx ≤ b, x ≥ 0, save that the first `free` x have no sign and the first `equal` rows are =."""

    rows: ConstMatrix  # M
    columns: ConstMatrix  # its transpose, so that both are read along memory
    rough: ConstSingleMatrix  # M in half the bytes, for pricing
    rhs: ConstFloats
    free: Int
    equal: Int


@dataclass(eq=False, repr=False)
class Vertex(Record):
    """A basis with its solution. Kernels change it in place."""

    size: Int  # k
    basic: Ints  # the k basic columns
    tight: Ints  # the k tight rows
    place: Ints  # of each variable in `basic` or `tight`; −1 if it is in neither
    block: Matrix  # block[s, r] = ∂x[basic[s]] / ∂slack[tight[r]]
    value: Floats  # of each variable
    weight: Floats  # of each nonbasic variable: the squared length of its edge in x
    work: Matrix  # scratch rows, named by `Work`
    rough: SingleMatrix  # the pivot row and the overlaps of edges over x, and their factors


def new_vertex(shape: Polyhedron) -> Vertex:
    """Allocate a vertex of `shape`; `install` gives it a basis."""
    m, n = len(shape.rows), len(shape.columns)
    room = min(m, n) + 1
    basic, tight, place = [np.zeros(k, np.int64) for k in (room, room, n + m)]
    block, work = np.zeros((room, room)), np.zeros((6, n + m))
    value, weight, rough = np.zeros(n + m), np.zeros(n + m), np.zeros((4, n), np.float32)
    return Vertex(0, basic, tight, place, block, value, weight, work, rough)


@callspec("VECTORISED")
def add_rows(
    out: FloatPtr, matrix: ConstMatrix, index: IntPtr, factor: FloatPtr, count: Int
) -> void:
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


@callspec("VECTORISED")
def highest(scores: FloatPtr, count: Int) -> Int:
    """The place of about the largest of `count` scores, or −1 if none is positive.

    Positive floats order as their bits do, and a maximum of whole numbers vectorises. The place
    rides in the lowest bits, so scores within one part in 2³² count as tied.
    """
    top: Int = 0
    bits, places = 0, 1_048_576  # more than the rows or columns of a dense matrix
    for i in range(count):
        memcpy(address(bits), scores + i, 8)
        top = max(top, bits & -places | i)
    return top % places if top >= places else -1


@callspec("VECTORISED")
def find_edge(shape: Polyhedron, at: Vertex, entering: Int) -> void:
    """Compute how fast the basic columns rise and the slacks fall as `entering` rises."""
    m, n = len(shape.rows), len(shape.columns)
    k, edge, falls = at.size, scratch(at, Work.EDGE), scratch(at, Work.SLACK_EDGE)
    if entering < n:
        column, gathered = address(shape.columns[entering, 0]), scratch(at, Work.SHORT_ROW)
        for r in range(k):
            gathered[r] = column[at.tight[r]]
        for s in range(k):
            total: float = 0.0
            for r in range(k):
                total += at.block[s, r] * gathered[r]
            edge[s] = total
        for i in range(m):
            falls[i] = column[i]
    else:
        for s in range(k):
            edge[s] = at.block[s, at.place[entering]]
        for i in range(m):
            falls[i] = 0.0
    add_rows(falls, shape.columns, address(at.basic[0]), edge, k)
    for r in range(k):
        falls[at.tight[r]] = 0.0


@callspec("VECTORISED")
def ratio_test(shape: Polyhedron, at: Vertex) -> Int:
    """The variable that first blocks the edge, or −1 on a ray; of near ties, the largest pivot."""
    m, n = len(shape.rows), len(shape.columns)
    k, edge, falls, slack = (
        at.size,
        scratch(at, Work.EDGE),
        scratch(at, Work.SLACK_EDGE),
        address(at.value[n]),
    )
    scores = scratch(at, Work.SCORES)
    for i in range(m):
        scores[i] = (
            falls[i] / max(slack[i] + OVERSHOOT, 1e-30) if falls[i] > SMALLEST_PIVOT else 0.0
        )
    row = highest(scores, m)
    reach = INFINITY if row < 0 else (1 + 1e-15) / scores[row]
    for s in range(k):
        room = at.value[at.basic[s]] + OVERSHOOT
        if (room < -reach * edge[s]) & (-edge[s] > SMALLEST_PIVOT) & (at.basic[s] >= shape.free):
            reach = -room / edge[s]
    for i in range(m):
        scores[i] = (
            falls[i] if (slack[i] <= reach * falls[i]) & (falls[i] > SMALLEST_PIVOT) else 0.0
        )
    row = highest(scores, m)
    leaving, largest = -1 if row < 0 else n + row, SMALLEST_PIVOT if row < 0 else scores[row]
    for s in range(k):
        j = at.basic[s]
        if (at.value[j] <= -reach * edge[s]) & (-edge[s] > largest) & (j >= shape.free):
            leaving, largest = j, -edge[s]
    return leaving


@callspec("VECTORISED")
def find_short_row(shape: Polyhedron, at: Vertex, leaving: Int) -> float:
    """Compute the rates of `leaving` in the tight slacks; return its rate along the edge."""
    n = len(shape.columns)
    k, row = at.size, scratch(at, Work.SHORT_ROW)
    if leaving < n:
        for r in range(k):
            row[r] = at.block[at.place[leaving], r]
        return scratch(at, Work.EDGE)[at.place[leaving]]
    for r in range(k):
        row[r] = 0.0
    for s in range(k):
        entry = shape.rows[leaving - n, at.basic[s]]
        for r in range(k):
            row[r] -= entry * at.block[s, r]
    return -scratch(at, Work.SLACK_EDGE)[leaving - n]


@callspec("VECTORISED")
def exchange(shape: Polyhedron, at: Vertex, entering: Int, leaving: Int, pivot: float) -> void:
    """Move along the edge until `leaving` is zero, and swap the two variables' roles."""
    m, n = len(shape.rows), len(shape.columns)
    k, value, place = at.size, address(at.value[0]), address(at.place[0])
    edge, falls, row = (
        scratch(at, Work.EDGE),
        scratch(at, Work.SLACK_EDGE),
        scratch(at, Work.SHORT_ROW),
    )
    step, slack = -value[leaving] / pivot, value + n
    for i in range(m):
        slack[i] -= step * falls[i]
    for s in range(k):
        value[at.basic[s]] += step * edge[s]
    value[entering], value[leaving] = step, 0.0

    # Border the block with a row for `entering` and a column for `leaving` ...
    for s in range(k):
        factor = edge[s] / pivot
        for r in range(k):
            at.block[s, r] -= factor * row[r]
        at.block[s, k] = factor
    for r in range(k):
        at.block[k, r] = -row[r] / pivot
    at.block[k, k] = 1.0 / pivot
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
            at.block[s, r] = at.block[height, r]
        at.basic[s], place[last], place[leaving] = last, s, -1
    if entering >= n:
        width -= 1
        r, last = place[entering], at.tight[width]
        for s in range(height):
            at.block[s, r] = at.block[s, width]
        at.tight[r], place[n + last], place[entering] = last, r, -1
    at.size = height


def pivot_in(shape: Polyhedron, at: Vertex, entering: Int) -> Int:
    """Bring a variable into the basis. Returns the one that left, or −1 on a ray."""
    find_edge(shape, at, entering)
    leaving = ratio_test(shape, at)
    if leaving >= 0:
        exchange(shape, at, entering, leaving, find_short_row(shape, at, leaving))
    return leaving


def install(shape: Polyhedron, at: Vertex, basis: ConstInts) -> bool:
    """Factorise afresh the basis given as k columns, then k rows. False if it is singular."""
    with nogil:
        regular = factorise(shape, at, address(basis[0]), len(basis) // 2)
    return regular


def factorise(shape: Polyhedron, at: Vertex, basis: ConstIntPtr, k: Int) -> bint:
    m, n = len(shape.rows), len(shape.columns)
    at.size = 0
    for j in range(n + m):
        at.place[j] = -1
        at.value[j] = 0.0 if j < n else shape.rhs[j - n]
    for s in range(k):
        find_edge(shape, at, basis[s])
        leaving, largest = -1, 1e-3 * SMALLEST_PIVOT
        for i in basis[k : 2 * k]:
            if abs(scratch(at, Work.SLACK_EDGE)[i]) > largest:
                leaving, largest = n + i, abs(scratch(at, Work.SLACK_EDGE)[i])
        if leaving < 0:
            return False
        exchange(shape, at, basis[s], leaving, find_short_row(shape, at, leaving))
    return True


def copy_vertex(source: Vertex, target: Vertex) -> void:
    """Make `target` the same vertex as `source`."""
    k = target.size = source.size
    for s in range(k):
        target.basic[s], target.tight[s] = source.basic[s], source.tight[s]
        for r in range(k):
            target.block[s, r] = source.block[s, r]
    for j in range(len(source.value)):
        target.value[j], target.weight[j] = source.value[j], source.weight[j]
    memcpy(address(target.place[0]), address(source.place[0]), 8 * len(source.place))
