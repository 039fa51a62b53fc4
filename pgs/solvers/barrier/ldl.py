"""Sparse LDLᵀ factors of a symmetric matrix, and of its principal submatrices, with no pivoting.

One order of elimination is found for the whole pattern. A submatrix inherits it, so fixing some
variables costs one pass over the entries. The matrices of a regularised barrier method have such
factors in any order (Vanderbei, *Symmetric quasidefinite matrices*, 1995), and the signs of the
pivots give their inertia.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spilu

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel, kernel

Indices = NDArray[np.uint32]  # unsigned, so that compiled code does not test for negative ones
REFINEMENTS, ACCURATE = 2, 1e-9  # the most corrections of a solution, and the error that needs none
DENSE = 10.0  # a node with more neighbours than this times √size is eliminated last


class Lower(NamedTuple):
    """The lower triangle by rows, in the order of elimination."""

    nodes: Indices  # the number of each row in the whole matrix
    starts: Indices
    columns: Indices
    sources: Indices  # of each entry, among those that the caller gives


class Pattern:
    """Entry k of the matrix is at (rows[k], columns[k]), and at its mirror image."""

    def __init__(self, size: int, rows: Ints, columns: Ints) -> None:
        order = _minimum_degree(size, rows, columns)
        places = np.argsort(order)
        later, earlier = np.sort(places[[rows, columns]], axis=0)[::-1]
        sources = np.argsort(later, kind="stable")
        starts = np.searchsorted(later[sources], np.arange(size + 1))
        parts = order, starts, earlier[sources], sources
        self._whole = Lower(*(each.astype(np.uint32) for each in parts))

    def operations(self) -> float:
        """The multiplications in one factorisation of the whole matrix."""
        return float(np.square(_tree(self._whole)[1], dtype=float).sum() / 2)

    def factors(self, kept: NDArray[np.bool_]) -> "Factors":
        return Factors(Lower(*_submatrix(self._whole, kept)))


class Factors:
    """Vectors have a place for every row of the whole matrix.

    >>> factors = Pattern(3, np.array([1, 2]), np.array([0, 0])).factors(np.array([1, 1, 0], bool))
    >>> factors.factorise(np.array([1.0, 7.0]), np.array([2.0, -1.0, 0.0]))
    1
    >>> factors.solve(np.array([3.0, 0.0, 0.0]))[0].round(9)
    array([1., 1., 0.])
    """

    def __init__(self, matrix: Lower) -> None:
        parents, counts = _tree(matrix)
        self.operations = float(counts @ (counts + 8.0) / 2)
        self._matrix, self._fill = matrix, _Fill(*_fill(matrix, parents, counts))
        self._entries, self._values = np.empty(len(matrix.sources)), np.empty(counts.sum())
        self._vectors = np.zeros((5, len(counts)))

    def factorise(self, entries: Floats, diagonal: Floats) -> int:
        """Of the entries plus a diagonal. The number of negative pivots, or −1 on a breakdown."""
        numbers = self._entries, self._values, self._vectors
        return _factorise(*self._matrix, *self._fill, *numbers, entries, diagonal)

    def solve(self, right: Floats) -> tuple[Floats, float]:
        """The solution, and its largest residual as a share of the largest right-hand side."""
        solution, numbers = np.zeros(len(right)), (self._entries, self._values, self._vectors)
        return solution, _solve(*self._matrix[:3], *self._fill[:2], *numbers, right, solution)


class _Fill(NamedTuple):
    """Where L has entries, by columns and again by rows."""

    column_starts: Indices
    rows: Indices
    row_starts: Indices
    columns: Indices
    places: Indices  # of each row's entries, among the columns'


def _minimum_degree(size: int, rows: Ints, columns: Ints) -> Ints:
    """SuperLU's order. It comes only with factors, so those of a near identity are asked for."""
    graph = sparse.csc_array((np.full(len(rows), 1e-12), (rows, columns)), (size, size))
    graph = graph + graph.T + sparse.eye_array(size)
    degrees = np.diff(graph.indptr)
    light = np.flatnonzero(degrees <= DENSE * np.sqrt(size))
    if len(light):
        graph = graph[light][:, light].tocsc()
        graph.indices, graph.indptr = graph.indices.astype(np.intc), graph.indptr.astype(np.intc)
        settings = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        places = spilu(graph, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", **settings).perm_c
        degrees[light] = places - size
    return np.argsort(degrees, kind="stable")


@kernel
def _submatrix(whole: Lower, kept: NDArray[np.bool_]) -> tuple[Any, Any, Any, Any]:
    nodes, places = np.empty_like(whole.nodes), np.empty_like(whole.nodes)
    starts, size, count = np.zeros_like(whole.starts), 0, 0
    columns, sources = np.empty_like(whole.columns), np.empty_like(whole.sources)
    for k in range(len(whole.nodes)):
        if kept[whole.nodes[k]]:
            nodes[size], places[k] = whole.nodes[k], size
            for e in range(whole.starts[k], whole.starts[k + 1]):
                if kept[whole.nodes[whole.columns[e]]]:
                    columns[count], sources[count] = places[whole.columns[e]], whole.sources[e]
                    count += 1
            size += 1
            starts[size] = count
    return nodes[:size], starts[: size + 1], columns[:count], sources[:count]


@kernel
def _tree(matrix: Lower) -> tuple[Ints, Ints]:
    """Each column's parent in the elimination tree, and its number of entries in L."""
    size = len(matrix.nodes)
    parents, counts = np.zeros(size, np.int64), np.zeros(size, np.int64)
    seen = np.zeros(size, np.int64)
    for k in range(size):
        seen[k] = k
        for e in range(matrix.starts[k], matrix.starts[k + 1]):
            j = np.int64(matrix.columns[e])
            while seen[j] != k:
                parents[j] = parents[j] or k
                counts[j], seen[j] = counts[j] + 1, k
                j = parents[j]
    return parents, counts


@kernel
def _fill(matrix: Lower, parents: Ints, counts: Ints) -> tuple[Any, Any, Any, Any, Any]:
    size = len(counts)
    column_starts, row_starts = np.zeros_like(matrix.starts), np.zeros_like(matrix.starts)
    seen, ends = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for k in range(size):
        ends[k], column_starts[k + 1] = column_starts[k], column_starts[k] + counts[k]
    rows = np.empty(np.int64(column_starts[size]), np.uint32)
    columns, places = np.empty_like(rows), np.empty_like(rows)
    for k in range(size):
        seen[k], row_starts[k + 1] = k, row_starts[k]
        for e in range(matrix.starts[k], matrix.starts[k + 1]):
            j = np.int64(matrix.columns[e])
            while seen[j] != k:
                rows[ends[j]], seen[j] = k, k
                ends[j] += 1
                row_starts[k + 1] += 1
                j = parents[j]
    for k in range(size):
        ends[k] = row_starts[k]
    for k in range(size):
        for p in range(column_starts[k], column_starts[k + 1]):
            columns[ends[rows[p]]], places[ends[rows[p]]] = k, p
            ends[rows[p]] += 1
    return column_starts, rows, row_starts, columns, places


@inner_kernel
def _factorise(
    nodes: Indices,
    starts: Indices,
    columns: Indices,
    sources: Indices,
    column_starts: Indices,
    rows: Indices,
    row_starts: Indices,
    filled: Indices,
    places: Indices,
    entries: Floats,
    values: Floats,
    vectors: Floats,
    given: Floats,
    added: Floats,
) -> int:
    """Row by row: each is a triangular solve with the rows above it."""
    diagonal, inverses, row, negatives = vectors[0], vectors[1], vectors[2], 0
    for k in range(len(nodes)):
        row[k] = diagonal[k] = added[nodes[k]]
        for e in range(starts[k], starts[k + 1]):
            entries[e] = given[sources[e]]
            row[columns[e]] += entries[e]
        pivot = row[k]
        for e in range(row_starts[k], row_starts[k + 1]):
            j, first, last = filled[e], column_starts[filled[e]], places[e]
            entry = row[j]
            if last > first + 8 and rows[last] - rows[first] == last - first:  # a dense column
                part, column = row[rows[first] : k], values[first:last]
                for p in range(len(column)):
                    part[p] -= column[p] * entry
            else:
                for p in range(first, last):
                    row[rows[p]] -= values[p] * entry
            values[last] = entry * inverses[j]
            pivot -= values[last] * entry
            row[j] = 0.0
        if not 0 < abs(pivot) < np.inf:
            return -1
        inverses[k], row[k] = 1 / pivot, 0.0
        negatives += pivot < 0
    return negatives


@inner_kernel
def _solve(
    nodes: Indices,
    starts: Indices,
    columns: Indices,
    column_starts: Indices,
    rows: Indices,
    entries: Floats,
    values: Floats,
    vectors: Floats,
    right: Floats,
    solution: Floats,
) -> float:
    diagonal, inverses, residual, x = vectors[0], vectors[1], vectors[3], vectors[4]
    size, largest, error = len(nodes), 1e-300, 0.0
    for k in range(size):
        residual[k], x[k], largest = right[nodes[k]], 0.0, max(largest, abs(right[nodes[k]]))
    for _ in range(1 + REFINEMENTS):
        for j in range(size):
            entry = residual[j]
            for p in range(column_starts[j], column_starts[j + 1]):
                residual[rows[p]] -= values[p] * entry
        for j in range(size - 1, -1, -1):
            entry = residual[j] * inverses[j]
            for p in range(column_starts[j], column_starts[j + 1]):
                entry -= values[p] * residual[rows[p]]
            residual[j] = entry
            x[j] += entry
        for k in range(size):
            entry = right[nodes[k]] - diagonal[k] * x[k]
            for e in range(starts[k], starts[k + 1]):
                entry -= entries[e] * x[columns[e]]
                residual[columns[e]] -= entries[e] * x[k]
            residual[k] = entry
        error = 0.0
        for k in range(size):
            solution[nodes[k]] = x[k]
            error = max(error, abs(residual[k]) / largest) if x[k] == x[k] else np.inf
        if error <= ACCURATE:
            break
    return error
