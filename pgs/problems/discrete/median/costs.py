"""What serving a client from a site costs: a matrix, or distances between points."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pgs.aliases import Floats, Ints
from pgs.model import checks
from pgs.model.scaling import power_of_two
from pgs.problems.discrete.median.arcs import Arcs
from pgs.problems.discrete.median.certificate import ArcJudge, MedianJudge, PointJudge
from pgs.problems.discrete.median.ordering import batches, cheapest_first

# How points become lists of arcs.

MOST_ARCS = 10**7  # the number of arcs in all lists together
# A client's list is long enough to hold about `reach` medians, and `spare` more sites.
REACH, SPARE = 8, 50
# The most steps by which a solution over a sample of the sites is improved, and the number of sites
# at which a median's step may end.
CENTRINGS, LANDINGS = 5, 8
# Lists of less than this share of the sites come from a k-d tree, and longer ones by sorting.
TREE_SHARE = 0.1


FEW = 50  # sites for each median
QUICK = ("quick", "nudge")  # the direction sets that so few medians bring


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


class Costs(ABC):
    shape: tuple[int, int]  # the numbers of clients and of sites
    preferences: Floats | None = None

    @abstractmethod
    def data(self) -> dict[str, Any]: ...

    @abstractmethod
    def arrays(self) -> list[Any]:
        """Those that determine it."""

    @abstractmethod
    def judge(self, demands: Floats, p: int) -> MedianJudge: ...

    @abstractmethod
    def bound_table(self, p: int) -> Table:
        """Each client's cheapest arcs, with no regard to preferences."""

    @abstractmethod
    def table_size(self, p: int) -> int:
        """The number of arcs in that table."""

    @abstractmethod
    def has_search_table(self, p: int) -> bool:
        """Whether the search sees other arcs than the bound does."""

    @abstractmethod
    def search_table(self, p: int) -> Table: ...

    @abstractmethod
    def assign(self, medians: Ints) -> Ints:
        """Each client's site, or −1."""

    def finished(self, medians: Ints, demands: Floats) -> Ints:
        """The search's medians, improved with whatever its table left out."""
        return medians


class Matrix(Costs):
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
        costs, ranks = self.arcs.costs, self.preferences
        return [self.shape, costs.indptr, costs.indices, costs.data, () if ranks is None else ranks]

    def judge(self, demands: Floats, p: int) -> MedianJudge:
        return ArcJudge(self.arcs, demands, p)

    def bound_table(self, p: int) -> Table:
        return Table(self.arcs.costs.indptr, self.arcs.costs.indices, self.arcs.costs.data)

    def table_size(self, p: int) -> int:
        return int(self.arcs.costs.nnz)

    def has_search_table(self, p: int) -> bool:
        return self.preferences is not None

    def search_table(self, p: int) -> Table:
        return self.bound_table(p)._replace(preferences=self.preferences)

    def assign(self, medians: Ints) -> Ints:
        """By preference, then by cost, and then by number."""
        clients, numbers = self.arcs.at(medians)
        keys = [self.preferences, self.arcs.costs.data, self.arcs.costs.indices]
        for key in (each for each in keys if each is not None):
            values, least = key[numbers].astype(float), np.full(self.shape[0], np.inf)
            np.minimum.at(least, clients, values)
            clients, numbers = clients[kept := values == least[clients]], numbers[kept]
        return np.where(least < np.inf, least, -1).astype(np.int64)


class Points(Costs):
    """Every point is a client and a site. A client's list holds only its nearest sites.

    With many points and few medians, such lists would not reach a client's medians. The search
    then chooses among a sample of the sites, and each median is moved to the middle of its clients.
    """

    def __init__(self, points: Any) -> None:
        self.points = checks.matrix("points", points)
        self.shape = len(self.points), len(self.points)
        self._unit = float(power_of_two(np.ptp(self.points, axis=0).max()))
        self._scaled = self.points / self._unit

    def data(self) -> dict[str, Any]:
        return {"points": self.points}

    def arrays(self) -> list[Any]:
        return [self.points]

    def judge(self, demands: Floats, p: int) -> MedianJudge:
        return PointJudge(self.points, demands, p)

    def bound_table(self, p: int) -> Table:
        return self._nearest(self._list_length(p), len(self.points))

    def table_size(self, p: int) -> int:
        return len(self.points) * self._list_length(p)

    def search_table(self, p: int) -> Table:
        length = self._list_length(p)
        sample = max(length, length * p // REACH)
        return self._nearest(length, sample)

    def assign(self, medians: Ints) -> Ints:
        return medians[self._served_from(medians)[1]]

    def finished(self, medians: Ints, demands: Floats) -> Ints:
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

    def has_search_table(self, p: int) -> bool:
        n = len(self.points)
        return MOST_ARCS // n < min(n, REACH * n // p)

    def _list_length(self, p: int) -> int:
        n, reach = len(self.points), REACH
        return min(n, max(MOST_ARCS // n, 2 * reach), SPARE + reach * n // p)

    def _nearest(self, length: int, sample: int) -> Table:
        n = len(self.points)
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
