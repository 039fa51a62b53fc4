"""Choices of p sites, and bounds on their cost from a price on each client.

With dᵢcᵢⱼ the cost of serving client i from site j, and any prices λ, no p sites cost less than

    Σᵢ λᵢ − the p largest of the savings sⱼ = Σᵢ max(0, λᵢ − dᵢcᵢⱼ).

Preferences can only raise the cost, so the bound holds with them too. If it is positive for costs
of zero, then no p sites reach all clients, and λ is a Farkas vector. The simplest one is 1 on more
than p clients of which no two share a site.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pgs.aliases import Floats, Ints
from pgs.certify import reading
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.grain import Grain, rounded_up
from pgs.model.sums import EPSILON
from pgs.problems.discrete.gap import gap_scale
from pgs.problems.discrete.median.arcs import Arcs

PRICES, FARKAS = "Lagrangian prices", "Farkas vector"
PAIRS_AT_ONCE = 5 * 10**6  # the pairs of points in a batch, which limits a check's memory

Near = tuple[Ints, Ints, Floats]  # the client, the site and the cost of some arcs


class MedianJudge(ABC):
    """The verdicts on one problem. A subclass says how its costs are given."""

    def __init__(self, demands: Floats, p: int, sites: int) -> None:
        self.demands, self.p, self.sites = demands, p, sites

    def point(self, medians: Ints) -> Certificate:
        paid = self._paid(medians)
        served = paid < np.inf
        cost, unserved = math.fsum(self.demands[served] * paid[served]), float((~served).sum())
        figures = {"clients without a site": unserved}
        if unserved:
            return Certificate("unsolved", cost, unserved, None, figures)
        if self.p == self.sites:
            return Certificate("optimal", cost, 0.0, cost, figures, "every site is open")
        # What a client must pay wherever it goes is a constant, and no part of the gap's scale.
        extra = (paid - self._cheapest())[self.demands > 0]
        if not extra.any():
            reason = "every client is at its cheapest site"
            return Certificate("optimal", cost, 0.0, cost, figures, reason)
        terms = extra * self.demands[self.demands > 0]
        return Certificate("feasible", cost, 0.0, None, figures, scale=gap_scale(terms, terms))

    def witness(self, witness: Witness) -> Certificate:
        if witness.name not in (PRICES, FARKAS):
            return NOTHING_PROVED
        prices = reading.numbers(witness, "prices", len(self.demands))
        least = self._least_cost(prices, self.demands * (witness.name == PRICES))
        if least is None:
            return NOTHING_PROVED
        if witness.name == FARKAS:
            return Certificate("infeasible", None) if least > 0 else NOTHING_PROVED
        rebates = -float(self.demands @ np.minimum(self._cheapest(), 0.0))
        return replace(NOTHING_PROVED, bound=-rounded_up(-self._grain.raised(least, rebates)))

    def _least_cost(self, prices: Floats, demands: Floats) -> Fraction | None:
        """The bound, with every saving rounded up; None if it overflows."""
        savings = np.zeros(self.sites)
        with np.errstate(all="ignore"):
            reach = np.where(demands > 0, prices / demands, np.where(prices > 0, np.inf, -np.inf))
            for clients, sites, costs in self._within(np.nextafter(reach, np.inf)):
                costs = demands[clients] * costs
                gains = prices[clients] - (costs - 2 * EPSILON * np.abs(costs))
                np.add.at(savings, sites, np.maximum(gains, 0.0))
            savings *= 1 + (len(prices) + 2) * EPSILON
            terms = np.append(prices, -np.sort(savings)[-self.p :])
            if not np.isfinite(np.abs(terms).sum()):
                return None
        total = math.fsum(terms)
        return Fraction(total) - Fraction(math.ulp(total))

    @cached_property
    def _grain(self) -> Grain:
        return Grain.of(self.demands).times(self._grain_of_costs())

    @abstractmethod
    def _paid(self, medians: Ints) -> Floats:
        """Each client's cost for a unit of demand; infinite if no open site reaches it."""

    @abstractmethod
    def _cheapest(self) -> Floats:
        """The least cost of each client."""

    @abstractmethod
    def _within(self, reach: Floats) -> Iterator[Near]:
        """Batches of all arcs that cost less than their clients' reach, with no cost overstated."""

    @abstractmethod
    def _grain_of_costs(self) -> Grain: ...


class ArcJudge(MedianJudge):
    def __init__(self, arcs: Arcs, demands: Floats, p: int) -> None:
        super().__init__(demands, p, arcs.costs.shape[1])
        self.arcs = arcs

    def _paid(self, medians: Ints) -> Floats:
        clients, numbers = self.arcs.at(medians)
        costs = self.arcs.costs.data[numbers]
        paid, liked = np.full((2, len(self.demands)), np.inf)
        if self.arcs.preferences is not None:
            np.minimum.at(liked, clients, ranks := self.arcs.preferences[numbers])
            costs[ranks > liked[clients]] = np.inf
        np.minimum.at(paid, clients, costs)
        return paid

    def _cheapest(self) -> Floats:
        return self.arcs.cheapest

    def _within(self, reach: Floats) -> Iterator[Near]:
        costs = self.arcs.costs
        near = np.flatnonzero(costs.data < np.repeat(reach, np.diff(costs.indptr)))
        clients = np.repeat(np.arange(len(reach)), np.diff(np.searchsorted(near, costs.indptr)))
        yield clients, costs.indices[near], costs.data[near]

    def _grain_of_costs(self) -> Grain:
        return Grain.of(self.arcs.costs.data)


class PointJudge(MedianJudge):
    """Every point is a client and a site, at Euclidean distances."""

    def __init__(self, points: Floats, demands: Floats, p: int) -> None:
        super().__init__(demands, p, len(points))
        # In this unit, a power of two, the squares of the distances neither overflow nor vanish.
        self.unit = math.ldexp(1.0, math.frexp(np.ptp(points, axis=0).max())[1])
        self.points = points / self.unit

    def _paid(self, medians: Ints) -> Floats:
        return self.unit * KDTree(self.points[medians]).query(self.points)[0]

    def _cheapest(self) -> Floats:
        return np.zeros(self.sites)

    def _within(self, reach: Floats) -> Iterator[Near]:
        """Clients that lie together, and whose reach is within a factor of 2, share a batch."""
        order = self._tree.indices[reach[self._tree.indices] > 0]
        order = order[np.argsort(np.floor(np.log2(reach[order])), kind="stable")]
        shorter, count = 1 - (self.points.shape[1] + 4) * EPSILON, PAIRS_AT_ONCE // self.sites + 1
        for clients in (order[first : first + count] for first in range(0, len(order), count)):
            radius = 1.001 * reach[clients].max() / self.unit  # with room for the tree's rounding
            tree = KDTree(self.points[clients])
            pairs = tree.sparse_distance_matrix(self._tree, radius, output_type="ndarray")
            yield clients[pairs["i"]], pairs["j"], shorter * self.unit * pairs["v"]

    def _grain_of_costs(self) -> Grain:
        """Distances along a line are multiples of whatever the points are exact multiples of."""
        if self.points.shape[1] > 1 or (grain := Grain.of(self.unit * self.points[:, 0])).error:
            return Grain.none()
        return grain

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)
