"""The arcs of a location problem: which sites can serve each client, and at what cost."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.errors import InputError
from pgs.model import checks


class Arcs:
    """`costs` is a CSR matrix that keeps its zeros, and `preferences` has an entry for each arc.

    An arc is missing where its cost is infinite, or absent from a sparse matrix. In a square sparse
    matrix, a site serves itself at no cost unless the diagonal says otherwise.
    """

    def __init__(self, costs: Any, preferences: Any = None) -> None:
        self.costs = _from_sparse(costs) if sparse.issparse(costs) else _from_dense(costs)
        if not (present := self.costs.data != np.inf).all():
            starts = np.append(0, np.cumsum(present))[self.costs.indptr]
            kept = self.costs.data[present], self.costs.indices[present], starts
            self.costs = sparse.csr_array(kept, self.costs.shape)
        checks.require_finite_entries("costs", self.costs)
        for client in np.flatnonzero(np.diff(self.costs.indptr) == 0):
            raise InputError(f"costs: no site reaches the client of row {client} (from 0)")
        self.preferences: Floats | None = None
        if preferences is not None:
            table = checks.sparse_matrix("preferences", preferences, *self.costs.shape)
            self.preferences = np.ravel(table[self.costs.tocoo().row, self.costs.indices])

    def matrix_of(self, values: Any) -> Any:
        """A CSR matrix with one of these values on each arc."""
        return sparse.csr_array((values, self.costs.indices, self.costs.indptr), self.costs.shape)

    def at(self, sites: Ints) -> tuple[Ints, Ints]:
        """The arcs of some sites: the client of each, and its number."""
        m, n = self.costs.shape
        if self.costs.nnz == m * n and self.costs.has_canonical_format:
            clients = np.tile(np.arange(m), len(sites))
            return clients, n * clients + np.repeat(sites, m)
        columns = self._by_site[:, sites]
        return columns.indices, columns.data

    @cached_property
    def cheapest(self) -> Floats:
        """The least cost of each client."""
        return np.minimum.reduceat(self.costs.data, self.costs.indptr[:-1])

    @cached_property
    def _by_site(self) -> Any:
        return self.matrix_of(np.arange(self.costs.nnz)).tocsc()


def _from_sparse(costs: Any) -> Any:
    given = sparse.coo_array(costs, dtype=float)
    own = np.arange(given.shape[0] * (given.shape[0] == given.shape[1]), dtype=given.row.dtype)
    places = np.append(given.row, own), np.append(given.col, own)
    return sparse.csr_array((np.append(given.data, 0.0 * own), places), given.shape)


def _from_dense(costs: Any) -> Any:
    dense = checks.matrix("costs", costs, allowed=np.inf)
    m, n = dense.shape
    sites = np.tile(np.arange(n, dtype=np.int32), m)
    return sparse.csr_array((dense.ravel(), sites, n * np.arange(m + 1)), (m, n))
