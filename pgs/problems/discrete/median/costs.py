"""What serving a client from a site costs: a `Matrix`, or the distances between `Points`.

Both give the search and the bound a `Table` of arcs. The bound's holds each client's cheapest arcs,
with no regard to preferences. The search uses the same one, unless `has_search_table`.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pgs.aliases import Floats, Ints
from pgs.model import checks
from pgs.model.scaling import power_of_two
from pgs.problems.discrete.median.arcs import Arcs
from pgs.problems.discrete.median.ordering import batches, cheapest_first

MOST_ARCS = 10**7  # in the lists of all points together
# A point's list is long enough to hold about REACH medians, and SPARE more sites.
REACH, SPARE = 8, 50
# The most steps by which a solution over a sample of the sites is improved, and the number of sites
# at which a median's step may end.
CENTRINGS, LANDINGS = 5, 8
# Lists of less than this share of the sites come from a k-d tree, and longer ones by sorting.
TREE_SHARE = 0.1
FEW = 50  # medians are few if there are at least this many sites for each
QUICK = ("quick", "nudge")  # the direction sets that are added when medians are few


def are_few(medians: int, sites: int) -> bool:
    """Whether a pass over all sites is so dear that medians should first try their neighbours."""
    return medians * FEW <= sites


class Table(NamedTuple):
    """Arcs by client, as in a CSR matrix."""

    starts: Ints
    sites: Ints
    costs: Floats
    preferences: Floats | None = None
    beyond: Floats | None = None  # what a client pays at least, where its list was cut short


class Matrix:
    def __init__(self, costs: Any, preferences: Any) -> None:
        self.arcs = Arcs(costs, preferences)
        self.shape, self.preferences = self.arcs.costs.shape, self.arcs.preferences

    def data(self) -> dict[str, Any]:
        costs, ranks = self.arcs.costs, self.preferences
        return {
            "costs": costs.toarray() if costs.nnz == self.shape[0] * self.shape[1] else costs,
            "preferences": None if ranks is None else self.arcs.matrix_of(ranks),
        }

    def arrays(self) -> list[Any]:
        """The arrays that determine the costs."""
        costs, ranks = self.arcs.costs, self.preferences
        return [self.shape, costs.indptr, costs.indices, costs.data, () if ranks is None else ranks]

    def table(self, p: int, for_search: bool) -> Table:
        costs, ranks = self.arcs.costs, self.preferences if for_search else None
        return Table(costs.indptr, costs.indices, costs.data, ranks)

    def table_size(self, p: int) -> int:
        return int(self.arcs.costs.nnz)

    def has_search_table(self, p: int) -> bool:
        return self.preferences is not None

    def assign(self, medians: Ints) -> Ints:
        """Each client's site, or −1. It chooses by preference, then by cost, then by number."""
        clients, numbers = self.arcs.at(medians)
        keys = [self.preferences, self.arcs.costs.data, self.arcs.costs.indices]
        for key in (each for each in keys if each is not None):
            values, least = key[numbers].astype(float), np.full(self.shape[0], np.inf)
            np.minimum.at(least, clients, values)
            clients, numbers = clients[kept := values == least[clients]], numbers[kept]
        return np.where(least < np.inf, least, -1).astype(np.int64)


class Points:
    """Every point is a client and a site. A client's list holds only its nearest sites.

    With many points and few medians, such lists would not reach a client's medians. The search
    then chooses among a sample of the sites, and each median is moved to the middle of its clients.
    """

    preferences = None

    def __init__(self, points: Any) -> None:
        self.points = checks.matrix("points", points)
        self.shape = len(self.points), len(self.points)
        self._unit = float(power_of_two(np.ptp(self.points, axis=0).max()))
        self._scaled = self.points / self._unit

    def data(self) -> dict[str, Any]:
        return {"points": self.points}

    def arrays(self) -> list[Any]:
        return [self.points]

    def table(self, p: int, for_search: bool) -> Table:
        n, length = len(self.points), self._list_length(p)
        sample = max(length, length * p // REACH) if for_search else n
        kept = np.random.default_rng(0).permutation(n)[:sample].astype(np.int32)
        if length < TREE_SHARE * len(kept):
            distances, places = KDTree(self._scaled[kept]).query(self._scaled, length)
        else:
            distances, places = np.empty((n, length)), np.empty((n, length), np.int32)
            for rows in batches(n, len(kept)):
                every = cdist(self._scaled[rows], self._scaled[kept])
                places[rows] = order = cheapest_first(every)[:, :length]
                distances[rows] = np.take_along_axis(every, order, 1)
        costs = distances.reshape(n, length)
        costs *= self._unit
        beyond = costs[:, -1] if length < len(kept) else None
        return Table(length * np.arange(n + 1), kept[places.ravel()], costs.ravel(), None, beyond)

    def table_size(self, p: int) -> int:
        return len(self.points) * self._list_length(p)

    def has_search_table(self, p: int) -> bool:
        n = len(self.points)
        return MOST_ARCS // n < min(n, REACH * n // p)

    def assign(self, medians: Ints) -> Ints:
        return medians[self._served_from(medians)[1]]

    def centred(self, medians: Ints, demands: Floats) -> Ints:
        """Steps of Weiszfeld's method towards each geometric median, for as long as they pay.

        A step ends at the best of the sites around its goal.
        """
        if not self.has_search_table(len(medians)):
            return medians
        tree, (distances, nearest) = KDTree(self._scaled), self._served_from(medians)
        for _ in range(CENTRINGS):
            pull = demands / np.maximum(distances, np.median(distances) / 2 or 1.0)
            totals = np.bincount(nearest, pull, len(medians))
            offsets = (self._scaled - self._scaled[medians[nearest]]).T
            sums = np.array([np.bincount(nearest, pull * each, len(medians)) for each in offsets])
            steps = (sums / np.where(totals > 0, totals, 1.0)).T
            around = tree.query(self._scaled[medians] + steps, LANDINGS)[1]
            paid = [self._paid(sites, nearest, demands) for sites in around.T]
            moved = np.unique(around[np.arange(len(medians)), np.argmin(paid, axis=0)])
            after = self._served_from(moved)
            if len(moved) < len(medians) or demands @ after[0] >= demands @ distances:
                break
            medians, (distances, nearest) = moved, after
        return medians

    def _paid(self, sites: Ints, places: Ints, demands: Floats) -> Any:
        """The cost of each site's clients. `places` says which of the sites serves each."""
        distances = np.linalg.norm(self._scaled - self._scaled[sites][places], axis=1)
        return np.bincount(places, demands * distances, len(sites))

    def _served_from(self, medians: Ints) -> tuple[Floats, Ints]:
        return KDTree(self._scaled[medians]).query(self._scaled)

    def _list_length(self, p: int) -> int:
        n = len(self.points)
        return min(n, max(MOST_ARCS // n, 2 * REACH), SPARE + REACH * n // p)
