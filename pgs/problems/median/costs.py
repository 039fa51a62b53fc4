"""What serving a client from a site costs: a matrix, or distances between points."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pgs.aliases import Floats, Ints
from pgs.errors import InputError
from pgs.model import checks

MOST_ARCS = 10**7  # made from points
CENTRINGS = 5
REACH = 8  # medians that a client's list should hold


class Table(NamedTuple):
    """Arcs by client, as in a CSR matrix."""

    starts: Ints
    sites: Ints
    costs: Floats
    beyond: Floats | None = None  # what a client pays at least, where its list was cut short


class Matrix:
    """An arc is missing where its cost is infinite, or absent from a sparse matrix."""

    def __init__(self, costs: Any, preferences: Any) -> None:
        self.arcs = _arcs("costs", costs)
        self.shape, self.preferences = self.arcs.shape, None
        for client in np.flatnonzero(np.diff(self.arcs.indptr) == 0):
            raise InputError(f"costs: no site reaches the client of row {client} (from 0)")
        if preferences is not None:
            table = checks.sparse_matrix("preferences", preferences, *self.shape)
            self.preferences = np.ravel(table[self.arcs.tocoo().row, self.arcs.indices])
        self._by_site: Any = None

    def data(self) -> dict[str, Any]:
        arcs, ranks = self.arcs, self.preferences
        whole = arcs.nnz == self.shape[0] * self.shape[1]
        preferences = (
            None
            if ranks is None
            else sparse.csr_array((ranks, arcs.indices, arcs.indptr), self.shape)
        )
        return {"costs": arcs.toarray() if whole else arcs, "preferences": preferences}

    def table(self, p: int, thin: bool) -> Table:
        return Table(self.arcs.indptr, self.arcs.indices, self.arcs.data)

    def assign(self, medians: Ints) -> tuple[Ints, Floats]:
        """Each client's site, or −1, and its cost: by preference, then cost, then number."""
        arcs = self.arcs
        if self._by_site is None:
            self._by_site = sparse.csr_array(
                (np.arange(arcs.nnz), arcs.indices, arcs.indptr), self.shape
            ).tocsc()
        opened = self._by_site[:, medians]
        clients, costs = opened.indices, arcs.data[opened.data]
        sites, kept = arcs.indices[opened.data], np.ones(len(costs), bool)
        for key in (
            *([] if self.preferences is None else [self.preferences[opened.data]]),
            costs,
            1.0 * sites,
        ):
            least = np.full(self.shape[0], np.inf)
            np.minimum.at(least, clients[kept], key[kept])
            kept &= key == least[clients]
        chosen, paid = np.full(self.shape[0], -1), np.full(self.shape[0], np.inf)
        chosen[clients[kept]], paid[clients[kept]] = sites[kept], costs[kept]
        return chosen, paid


class Points:
    """Every point is a client and a site. The search sees each client's nearest sites."""

    preferences = None

    def __init__(self, points: Any) -> None:
        self.points = checks.matrix("points", points)
        self.shape = (len(self.points),) * 2

    def data(self) -> dict[str, Any]:
        return {"points": self.points}

    def is_thinned(self, p: int) -> bool:
        """Whether lists of all the sites would be too short to reach a client's medians."""
        return MOST_ARCS // len(self.points) < min(len(self.points), REACH * len(self.points) // p)

    def table(self, p: int, thin: bool) -> Table:
        n = len(self.points)
        count = min(n, max(MOST_ARCS // n, 2 * REACH), 50 + REACH * n // p)
        kept = np.random.default_rng(0).permutation(n)[
            : max(count, count * p // REACH) if thin else n
        ]
        costs, sites = (
            each.reshape(n, count) for each in KDTree(self.points[kept]).query(self.points, count)
        )
        beyond = costs[:, -1] if count < len(kept) else None
        return Table(count * np.arange(n + 1), kept[sites.ravel()], costs.ravel(), beyond)

    def assign(self, medians: Ints) -> tuple[Ints, Floats]:
        costs, nearest = KDTree(self.points[medians]).query(self.points)
        return medians[nearest], costs

    def centred(self, medians: Ints, demands: Floats) -> Ints:
        """Move medians to the points nearest their clients' geometric medians, while that pays."""
        tree, cost = KDTree(self.points), demands @ self.assign(medians)[1]
        for _ in range(CENTRINGS):
            distances, nearest = KDTree(self.points[medians]).query(self.points)
            pull = (demands + 1e-300) / np.maximum(distances, distances.mean() / 2 + 1e-100)
            sums = np.array([np.bincount(nearest, pull * v, len(medians)) for v in self.points.T])
            moved = np.unique(
                tree.query((sums / (np.bincount(nearest, pull, len(medians)) + 1e-300)).T)[1]
            )
            if len(moved) < len(medians) or (new := demands @ self.assign(moved)[1]) >= cost:
                break
            medians, cost = moved, new
        return medians


def _arcs(name: str, costs: Any) -> Any:
    """As a CSR matrix that keeps its zeros. In a square sparse one, a site serves itself free."""
    if sparse.issparse(costs):
        given = sparse.coo_array(costs, dtype=float)
        own = np.arange(given.shape[0] * (given.shape[0] == given.shape[1]), dtype=given.row.dtype)
        places = np.append(given.row, own), np.append(given.col, own)
        arcs = sparse.csr_array((np.append(given.data, 0.0 * own), places), given.shape)
    else:
        dense = checks.matrix(name, costs, allowed=np.inf)
        m, n = dense.shape
        arcs = sparse.csr_array(
            (dense.ravel(), np.tile(np.arange(n, dtype=np.int32), m), n * np.arange(m + 1)), (m, n)
        )
    if not (present := arcs.data != np.inf).all():
        starts = np.append(0, np.cumsum(present))[arcs.indptr]
        arcs = sparse.csr_array((arcs.data[present], arcs.indices[present], starts), arcs.shape)
    checks.require_finite_entries(name, arcs)
    return arcs
