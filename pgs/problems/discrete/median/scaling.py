"""The costs as the search and the relaxation see them.

Each client's cheapest cost is taken off its arcs, and the rest is weighted by its demand and
divided by a power of two. The swaps keep running sums, whose digits a cost such as 1e15 for
"forbidden" would wipe out. So a cost far above that of a known solution is lowered to twice it,
which changes no optimum and keeps every bound valid.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.machine import node
from pgs.model.scaling import unit_of
from pgs.problems.discrete.median._network import Network, by_site
from pgs.problems.discrete.median._swaps import from_random_sites
from pgs.problems.discrete.median.costs import Matrix, Points, Table
from pgs.problems.discrete.median.ordering import batches, cheapest_first

BEYOND = 1.5  # a site off the end of a client's list is taken to cost this many times the last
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


def scaled(costs: Matrix | Points, demands: Floats, p: int, for_search: bool) -> ScaledCosts:
    """The ranks of a machine share the arrays, which may be large."""
    clients, size = costs.shape

    def build() -> list[Any]:
        table = costs.table(p, for_search)
        firsts, lengths = table.starts[:-1], np.diff(table.starts)
        cheapest = np.minimum.reduceat(table.costs, firsts)
        extra = table.costs - np.repeat(cheapest, lengths)
        with np.errstate(over="ignore"):
            extra *= np.repeat(demands, lengths)
            unit = unit_of(np.minimum.reduceat(np.where(extra > 0, extra, np.inf), firsts))
            extra = np.minimum(extra / unit, HIGHEST)
        beyond = None if table.beyond is None else (table.beyond - cheapest) * demands / unit
        network = _network(table._replace(costs=extra, beyond=beyond), size)
        return [*_without_huge_costs(network, p), demands * cheapest, unit]

    inputs = "p-median", for_search, p, demands, *costs.arrays()
    *network, floors, unit = node.shared(build, 8 * clients * size, *inputs)
    return ScaledCosts(Network(*network), floors, float(unit))


def _network(table: Table, size: int) -> Network:
    starts, count = table.starts.astype(np.int64), len(table.starts) - 1
    sites, costs = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    for rows in batches(count, len(sites) // count):
        part = slice(starts[rows.start], starts[rows.stop])
        order = _in_order_of_choice(table, part, np.diff(starts[rows.start : rows.stop + 1]))
        sites[part], costs[part] = table.sites[part][order], table.costs[part][order]
    if table.beyond is None:  # so dear that any choice which serves everyone is better
        dearest = np.maximum.reduceat(costs, starts[:-1])
        unserved = dearest + 2 * dearest.sum() + 1
    else:
        unserved = BEYOND * table.beyond
    transposed = by_site(starts, sites, costs, size)
    return Network(starts, sites, costs, unserved, *transposed, table.beyond is None)


def _in_order_of_choice(table: Table, part: slice, lengths: Ints) -> Any:
    """An index for these arcs, which are those of some clients with lists of these lengths."""
    costs = table.costs[part]
    if table.preferences is None and (lengths == lengths[0]).all():
        rows = costs.reshape(len(lengths), -1)
        if (rows[:, 1:] >= rows[:, :-1]).all():
            return slice(None)
        return (cheapest_first(rows) + lengths[0] * np.arange(len(rows))[:, None]).ravel()
    ranks = [] if table.preferences is None else [table.preferences[part]]
    return np.lexsort([costs, *ranks, np.repeat(np.arange(len(lengths)), lengths)])


def _without_huge_costs(network: Network, p: int) -> Network:
    rng = np.random.default_rng(0)
    starts = range(min(SITES_TRIED // network.size + 1, MOST_STARTS))
    while (dearest := network.costs.max()) > HARMLESS:
        known = min(from_random_sites(network, p, rng).paid.sum() for _ in starts)
        if not WORTHWHILE * (ceiling := max(2 * known, 1.0)) < dearest:
            break
        network = replace(
            network,
            costs=np.minimum(network.costs, ceiling),
            site_costs=np.minimum(network.site_costs, ceiling),
            unserved=np.minimum(network.unserved, 2 * ceiling),
        )
    return network
