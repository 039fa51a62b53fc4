"""The arcs as the compiled code holds them: by client in order of choice, and by site."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.problems.median.costs import Table

Small = NDArray[np.int32]
BLOCK = 2000  # clients sorted at once, which limits the memory that sorting takes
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
        clients = np.repeat(np.arange(count, dtype=np.int32), np.diff(starts))
        keys: Any = [each for each in (table.costs, table.preferences, clients) if each is not None]
        order = np.empty(starts[-1], np.int32)
        for first in range(0, count, BLOCK):
            part = slice(starts[first], starts[min(first + BLOCK, count)])
            order[part] = part.start + np.lexsort([each[part] for each in keys])
        sites, costs = table.sites[order].astype(np.int32), table.costs[order]
        if table.beyond is None:  # so dear that any choice which serves everyone is better
            dearest = np.maximum.reduceat(costs, starts[:-1])
            unserved = dearest + 2 * dearest.sum() + 1
        else:
            unserved = BEYOND * table.beyond
        numbers = np.arange(len(sites), dtype=np.int32)
        by_site = sparse.csr_array((numbers, sites, starts), (count, size)).tocsc()
        columns = by_site.indptr.astype(np.int64), by_site.indices.astype(np.int32), by_site.data
        return cls(
            starts, sites, costs, unserved, *columns, costs[by_site.data], table.beyond is None
        )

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
