"""LDLᵀ factors in a given order of elimination."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import address, callspec, cclass, cfunc, declare, double, nogil, void
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.pgs.machine._kernel import (
    ConstFloatPtr,
    ConstFloats,
    ConstMask,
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
    row_starts: Ints  # and again by rows
    columns: Int32s
    places: Int32s  # of each row's entries, among the columns'
    inverses: Floats  # of the pivots
    row: Floats  # scratch, as are the next two
    residual: Floats
    x: Floats

    def __init__(self, matrix: Lower) -> None:
        (parents, counts), size = tree(matrix), len(matrix.nodes)
        self.matrix, self.operations = matrix, counts @ (counts + 8.0) / 2
        self.column_starts, self.row_starts = np.zeros((2, size + 1), np.int64)
        counts.cumsum(out=self.column_starts.base[1:])
        self.entries, self.values = (
            np.empty(len(matrix.sources)),
            np.empty(self.column_starts[size]),
        )
        self.rows, self.columns, self.places = np.empty((3, len(self.values)), np.int32)
        self.diagonal, self.inverses, self.row, self.residual, self.x = np.zeros((5, size))
        self._fill(parents, counts, self.column_starts.base.copy())

    def _fill(self, parents: Ints, seen: Ints, ends: Ints) -> None:
        """Find where L has entries. `ends` begins as the columns' starts, and `seen` is scratch."""
        with nogil:
            for k in range(len(parents)):
                seen[k], self.row_starts[k + 1] = k, self.row_starts[k]
                for e in range(self.matrix.starts[k], self.matrix.starts[k + 1]):
                    j = self.matrix.columns[e]
                    while seen[j] != k:
                        self.rows[ends[j]], seen[j] = k, k
                        ends[j] += 1
                        self.row_starts[k + 1] += 1
                        j = parents[j]
            for k in range(len(parents)):
                ends[k] = self.row_starts[k]
            for k in range(len(parents)):
                for p in range(self.column_starts[k], self.column_starts[k + 1]):
                    j = self.rows[p]
                    self.columns[ends[j]], self.places[ends[j]] = k, p
                    ends[j] += 1

    def factorise(self, entries: ConstFloats, diagonal: ConstFloats) -> int:
        """Of the entries plus a diagonal. The number of negative pivots, or −1 on a breakdown."""
        with nogil:
            negatives = _eliminate(self, self.matrix, address(entries[0]), address(diagonal[0]))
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
    """Row by row: each is a triangular solve with the rows above it."""
    j: Int
    last: Int
    negatives = 0
    for k in range(len(L.row)):
        L.row[k] = L.diagonal[k] = added[matrix.nodes[k]]
        for e in range(matrix.starts[k], matrix.starts[k + 1]):
            L.entries[e] = given[matrix.sources[e]]
            L.row[matrix.columns[e]] += L.entries[e]
        pivot = L.row[k]
        for e in range(L.row_starts[k], L.row_starts[k + 1]):
            j, first, last = L.columns[e], L.column_starts[L.columns[e]], L.places[e]
            entry = L.row[j]
            if last > first + 8 and k - L.rows[first] == last - first:  # a column with no gaps
                if L.rows[first] == j + 1 and (k - j) % 4 == 0:
                    pivot -= _finish_row(L, k, j)
                    break
                for p in range(first, last):
                    L.row[k - last + p] -= L.values[p] * entry
            else:
                for p in range(first, last):
                    L.row[L.rows[p]] -= L.values[p] * entry
            L.values[last] = factor = entry * L.inverses[j]
            pivot, L.row[j] = pivot - factor * entry, 0.0
        if not 0 < fabs(pivot) < INFINITY:
            return -1
        L.inverses[k], L.row[k] = 1 / pivot, 0.0
        negatives += 1 if pivot < 0 else 0
    return negatives


@cfunc
@nogil
@callspec("VECTORISED")
def _finish_row(L: Factors, k: Int, start: Int) -> float:
    """From a full column on, all are full, and four share a pass. Returns what the pivot loses."""
    places, loss = address(L.places[L.row_starts[k + 1] - k]), 0.0
    for first in range(start, k, 4):
        for j in range(first, first + 4):
            for i in range(j + 1, first + 4):
                L.row[i] -= L.values[places[j] - k + i] * L.row[j]
        a, b, c, d = L.row[first], L.row[first + 1], L.row[first + 2], L.row[first + 3]
        p, q = address(L.values[places[first] - k]), address(L.values[places[first + 1] - k])
        r, s = address(L.values[places[first + 2] - k]), address(L.values[places[first + 3] - k])
        for i in range(first + 4, k):
            L.row[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
    for j in range(start, k):
        L.values[places[j]] = L.row[j] * L.inverses[j]
        loss, L.row[j] = loss + L.values[places[j]] * L.row[j], 0.0
    return loss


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
