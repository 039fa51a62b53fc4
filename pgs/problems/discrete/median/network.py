"""The network of a table of costs."""

from dataclasses import replace
from typing import Any

import numpy as np

from pgs.aliases import Ints
from pgs.problems.discrete.median._network import Network, by_site
from pgs.problems.discrete.median.costs import Table
from pgs.problems.discrete.median.ordering import batches, cheapest_first

BEYOND = 1.5  # what a site off the end of a client's list is taken to cost, beside the last on it


def network_of(table: Table, size: int) -> Network:
    """From a table whose costs are those of the search: weighted, and of order 1."""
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


def capped(network: Network, ceiling: float) -> Network:
    return replace(
        network,
        costs=np.minimum(network.costs, ceiling),
        site_costs=np.minimum(network.site_costs, ceiling),
        unserved=np.minimum(network.unserved, 2 * ceiling),
    )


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
