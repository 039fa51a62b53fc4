"""The arcs as the compiled code holds them: by client in order of choice, and by site."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Ints
from pgs.jit import kernel
from pgs.problems.discrete.median.costs import Table
from pgs.problems.discrete.median.ordering import batches, cheapest_first

Small = NDArray[np.int32]
BEYOND = 1.5  # what a site off the end of a client's list is taken to cost, beside the last on it


class Network(NamedTuple):
    """Of two arcs of one client, it prefers the one with the lower number."""

    starts: Ints
    sites: Small
    costs: Floats  # not negative
    unserved: Floats  # what the search charges a client that none of its sites serves
    site_starts: Ints
    clients: Small
    arcs: Small
    site_costs: Floats
    complete: bool  # whether an arc that is not listed is really missing

    @classmethod
    def of(cls, table: Table, size: int) -> "Network":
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
        # NumPy's arrays, unlike a kernel's own, get large pages, which scattered writes need.
        by_site = np.empty_like(sites), np.empty_like(sites), np.empty_like(costs)
        site_starts = _transpose(starts, sites, costs, size, *by_site)
        return cls(starts, sites, costs, unserved, site_starts, *by_site, table.beyond is None)

    @property
    def size(self) -> int:
        """The number of sites."""
        return len(self.site_starts) - 1

    def capped(self, ceiling: float) -> "Network":
        return self._replace(
            costs=np.minimum(self.costs, ceiling),
            site_costs=np.minimum(self.site_costs, ceiling),
            unserved=np.minimum(self.unserved, 2 * ceiling),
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


@kernel
def _transpose(
    starts: Ints,
    sites: Small,
    costs: Floats,
    size: int,
    clients: Small,
    arcs: Small,
    site_costs: Floats,
) -> Ints:
    """Write the arcs out by site, and return where each site's begin."""
    ends = np.zeros(size + 2, np.int64)
    for site in sites:
        ends[site + 2] += 1
    for site in range(size):
        ends[site + 2] += ends[site + 1]
    for i in range(len(starts) - 1):
        for arc in range(starts[i], starts[i + 1]):
            k = ends[sites[arc] + 1]
            clients[k], arcs[k], site_costs[k], ends[sites[arc] + 1] = i, arc, costs[arc], k + 1
    return ends[:-1]
