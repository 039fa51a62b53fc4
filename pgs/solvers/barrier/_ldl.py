"""LDLᵀ factors in a given order of elimination."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import (
    address,
    callspec,
    cast,
    cclass,
    cfunc,
    declare,
    double,
    inline,
    nogil,
    p_int,
    void,
)
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.pgs.machine._kernel import (
    ConstFloatPtr,
    ConstFloats,
    ConstMask,
    FloatPtr,
    Floats,
    Int,
    Int32s,
    Ints,
    Record,
)

REFINEMENTS = declare(Int, 2)  # the most corrections of a solution
ACCURATE = declare(double, 1e-9)  # the error that needs none


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Lower(Record):
    """The lower triangle by rows, in the order of elimination."""

    nodes: Ints  # the number of each row in the whole matrix
    starts: Ints
    columns: Ints
    sources: Ints  # of each entry, among those that the caller gives


def submatrix(whole: Lower, kept: ConstMask) -> Lower:
    part: Lower = Lower(*[np.empty_like(each) for each in whole])
    places: Ints = np.empty(len(whole.nodes), np.int64)
    size = count = part.starts[0] = 0
    with nogil:
        for k in range(len(whole.nodes)):
            if kept[whole.nodes[k]]:
                part.nodes[size], places[k] = whole.nodes[k], size
                for e in range(whole.starts[k], whole.starts[k + 1]):
                    if kept[whole.nodes[whole.columns[e]]]:
                        part.columns[count] = places[whole.columns[e]]
                        part.sources[count] = whole.sources[e]
                        count += 1
                size += 1
                part.starts[size] = count
    nodes, starts, columns, sources = part
    return Lower(nodes[:size], starts[: size + 1], columns[:count], sources[:count])


def tree(matrix: Lower) -> Any:
    """Each column's parent in the elimination tree, and its number of entries in L."""
    parents: Ints
    counts: Ints
    seen: Ints
    parents, counts, seen = np.zeros((3, len(matrix.nodes)), np.int64)
    with nogil:
        for k in range(len(matrix.nodes)):
            seen[k] = k
            for e in range(matrix.starts[k], matrix.starts[k + 1]):
                j = matrix.columns[e]
                while seen[j] != k:
                    parents[j] = parents[j] or k
                    counts[j], seen[j] = counts[j] + 1, k
                    j = parents[j]
    return parents.base, counts.base


@cclass
class Factors:
    """The vectors that are given and returned have a place for every row of the whole matrix."""

    operations = declare(double, visibility="readonly")
    matrix: Lower
    entries: Floats
    diagonal: Floats
    column_starts: Ints  # L by columns
    rows: Int32s
    values: Floats
    panel_starts: Ints  # a panel is eight rows, and these are the columns in which it has entries
    columns: Int32s
    inverses: Floats  # of the pivots
    panel: Floats  # scratch, as are the next three
    ends: Ints
    residual: Floats
    x: Floats

    def __init__(self, matrix: Lower) -> None:
        (parents, counts), size = tree(matrix), len(matrix.nodes)
        self.matrix, self.operations = matrix, counts @ (counts + 28.0) / 2
        self.column_starts = np.zeros(size + 1, np.int64)
        self.panel_starts = np.zeros((size + 7) // 8 + 1, np.int64)
        counts.cumsum(out=self.column_starts.base[1:])
        filled = self.column_starts[size]
        self.entries, self.values = np.empty(len(matrix.sources)), np.empty(filled + 1)
        self.rows, self.columns = np.empty((2, filled + size + 1), np.int32)
        self.diagonal, self.inverses, self.residual, self.x = np.zeros((4, size))
        unaligned = np.zeros(8 * size + 16)
        self.panel = unaligned[-unaligned.ctypes.data % 64 // 8 :]  # a cache line for each column
        self.ends = self.column_starts.base.copy()
        self._fill(parents, counts, self.ends)

    def _fill(self, parents: Ints, seen: Ints, ends: Ints) -> None:
        """Find where L has entries. `ends` begins as the columns' starts, and `seen` is scratch."""
        with nogil:
            count = 0
            for k in range(len(parents)):
                seen[k], count = k, count + 1
                for e in range(self.matrix.starts[k], self.matrix.starts[k + 1]):
                    j = self.matrix.columns[e]
                    while seen[j] != k:
                        count += 1 if seen[j] // 8 != k // 8 else 0
                        self.rows[ends[j]], seen[j] = k, k
                        ends[j] += 1
                        j = parents[j]
                self.panel_starts[k // 8 + 1] = count
            for k in range(len(self.panel_starts) - 1):
                ends[k] = self.panel_starts[k]
            for j in range(len(parents)):
                last = -1
                for p in range(self.column_starts[j] - 1, self.column_starts[j + 1]):
                    k = (self.rows[p] if p >= self.column_starts[j] else j) // 8
                    if k != last:
                        self.columns[ends[k]], last = j, k
                        ends[k] += 1

    def factorise(self, entries: ConstFloats, diagonal: ConstFloats) -> int:
        """Of the entries plus a diagonal. The number of negative pivots, or −1 on a breakdown."""
        with nogil:
            negatives = _eliminate(self, self.matrix, address(entries[0]), address(diagonal[0]))
            if negatives < 0:
                self.panel[:] = 0.0
        return negatives

    def solve(self, right: ConstFloats) -> tuple[Any, float]:
        """The solution, and its largest residual as a share of the largest right-hand side."""
        solution: Floats = np.zeros(len(right))
        matrix, largest, error = self.matrix, 1e-300, 0.0
        with nogil:
            for k in range(len(self.x)):
                self.residual[k], self.x[k] = right[matrix.nodes[k]], 0.0
                largest = max(largest, fabs(self.residual[k]))
            for _ in range(1 + REFINEMENTS):
                _correct(self)
                for k in range(len(self.x)):
                    x = solution[matrix.nodes[k]] = self.x[k]
                    entry = right[matrix.nodes[k]] - self.diagonal[k] * x
                    for e in range(matrix.starts[k], matrix.starts[k + 1]):
                        entry -= self.entries[e] * self.x[matrix.columns[e]]
                        self.residual[matrix.columns[e]] -= self.entries[e] * x
                    self.residual[k] = entry
                error = 0.0
                for k in range(len(self.x)):
                    error = (
                        max(error, fabs(self.residual[k])) if self.x[k] == self.x[k] else INFINITY
                    )
                if error <= ACCURATE * largest:
                    break
        return solution.base, error / largest


@cfunc
@nogil
@callspec("VECTORISED")
def _eliminate(L: Factors, matrix: Lower, given: ConstFloatPtr, added: ConstFloatPtr) -> Int:
    """Each row is a triangular solve with the rows above it. Those of a panel share one pass.

    Where the factors are costly, neighbouring rows have much the same entries. Elsewhere a vector
    instruction costs no more than a plain one.
    """
    j: Int
    entry = declare(double[8])  # type: ignore[misc, valid-type]
    size, negatives, panel = len(L.x), 0, address(L.panel[0])
    for first in range(0, size, 8):
        for k in range(first, min(first + 8, size)):
            panel[8 * k + k - first] = L.diagonal[k] = added[matrix.nodes[k]]
            L.ends[k] = L.column_starts[k]
            for e in range(matrix.starts[k], matrix.starts[k + 1]):
                L.entries[e] = given[matrix.sources[e]]
                panel[8 * matrix.columns[e] + k - first] += L.entries[e]
        for e in range(L.panel_starts[first // 8], L.panel_starts[first // 8 + 1]):
            j = L.columns[e]
            for lane in range(8):
                entry[lane], panel[8 * j + lane] = panel[8 * j + lane], 0.0
            if j >= first:
                if not 0 < fabs(pivot := entry[j - first]) < INFINITY:
                    return -1
                L.inverses[j] = 1 / pivot
                negatives += 1 if pivot < 0 else 0
            end = L.ends[j]
            while end < L.column_starts[j + 1] and L.rows[end] < first + 8:
                L.values[end] = entry[L.rows[end] - first] * L.inverses[j]
                end += 1
            L.ends[j] = end
            _subtract(
                panel, entry, address(L.values[0]), address(L.rows[0]), L.column_starts[j], end
            )
    return negatives


@cfunc
@inline
@nogil
def _subtract(
    panel: FloatPtr, entry: FloatPtr, values: FloatPtr, rows: p_int, start: Int, end: Int
) -> void:
    a, b, c, d = entry[0], entry[1], entry[2], entry[3]
    e, f, g, h = entry[4], entry[5], entry[6], entry[7]
    for p in range(start, end):
        factor, row = values[p], panel + 8 * cast(Int, rows[p])
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = (
            row[0] - factor * a,
            row[1] - factor * b,
            row[2] - factor * c,
            row[3] - factor * d,
            row[4] - factor * e,
            row[5] - factor * f,
            row[6] - factor * g,
            row[7] - factor * h,
        )


@cfunc
@nogil
@callspec("VECTORISED")
def _correct(L: Factors) -> void:
    """Add to x the solution for its residual."""
    for j in range(len(L.x)):
        entry = L.residual[j]
        for p in range(L.column_starts[j], L.column_starts[j + 1]):
            L.residual[L.rows[p]] -= L.values[p] * entry
    for j in range(len(L.x) - 1, -1, -1):
        entry = L.residual[j] * L.inverses[j]
        for p in range(L.column_starts[j], L.column_starts[j + 1]):
            entry -= L.values[p] * L.residual[L.rows[p]]
        L.residual[j] = entry
        L.x[j] += entry
