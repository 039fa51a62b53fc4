"""The costs as the search and the relaxation see them, and the way back for prices.

Each client's cheapest cost is taken off its arcs, and the rest is weighted by its demand and
divided by a power of two. The swaps keep running sums, whose digits a cost such as 1e15 for
"forbidden" would wipe out. So a cost far above that of a known solution is lowered to twice it,
which changes no optimum and keeps every bound valid.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.model.scaling import unit_of
from pgs.problems.discrete.median._network import Network
from pgs.problems.discrete.median._swaps import from_random_sites
from pgs.problems.discrete.median.costs import Table
from pgs.problems.discrete.median.network import capped, network_of

HARMLESS = 2.0**20  # no cost is capped if all are below this many typical ones
# Every cost is capped at this many typical ones, so that no sum or square overflows.
HIGHEST = 1e100
WORTHWHILE = 16.0  # capping is repeated while it lowers the largest cost by this factor
# Descents from random sites supply the known solution. There are as many as pass over the first
# number of sites in all, up to the second number.
SITES_TRIED, MOST_STARTS = 5000, 10


class ScaledCosts(NamedTuple):
    network: Network
    floors: Floats  # what each client pays at its cheapest site
    unit: float

    @classmethod
    def of(cls, table: Table, size: int, demands: Floats, p: int) -> "ScaledCosts":
        firsts, lengths = table.starts[:-1], np.diff(table.starts)
        cheapest = np.minimum.reduceat(table.costs, firsts)
        costs = table.costs - np.repeat(cheapest, lengths)
        with np.errstate(over="ignore"):
            costs *= np.repeat(demands, lengths)
            unit = unit_of(np.minimum.reduceat(np.where(costs > 0, costs, np.inf), firsts))
            costs = np.minimum(costs / unit, HIGHEST)
        beyond = None if table.beyond is None else (table.beyond - cheapest) * demands / unit
        network = network_of(table._replace(costs=costs, beyond=beyond), size)
        return cls(_without_huge_costs(network, p), demands * cheapest, unit)

    @classmethod
    def of_arrays(cls, arrays: Sequence[Any]) -> "ScaledCosts":
        *network, floors, unit = arrays
        return cls(Network(*network), floors, float(unit))

    def arrays(self) -> list[Any]:
        return [*self.network, self.floors, self.unit]

    def prices_back(self, prices: Floats) -> Floats:
        return self.floors + self.unit * prices


def _without_huge_costs(network: Network, p: int) -> Network:
    rng = np.random.default_rng(0)
    starts = range(min(SITES_TRIED // network.size + 1, MOST_STARTS))
    while (dearest := network.costs.max()) > HARMLESS:
        known = min(from_random_sites(network, p, rng).paid.sum() for _ in starts)
        if not WORTHWHILE * (ceiling := max(2 * known, 1.0)) < dearest:
            break
        network = capped(network, ceiling)
    return network
