"""The arcs as the compiled code holds them: by client in order of choice, and by site."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.problems.median.costs import Table

Small = NDArray[np.int32]
BLOCK = 2000  # clients sorted at once


class Network(NamedTuple):
    """Of two arcs of one client, it prefers the one with the lower number."""

    starts: Ints
    sites: Small
    costs: Floats  # times the client's demand
    unserved: Floats  # what the search charges a client that none of its sites serves
    site_starts: Ints
    clients: Small
    arcs: Small
    site_costs: Floats
    complete: bool  # whether an arc that is not listed is really missing

    @classmethod
    def of(cls, table: Table, size: int, demands: Floats, preferences: Floats | None) -> "Network":
        starts = table.starts.astype(np.int64)
        clients, order = (
            np.repeat(np.arange(len(demands), dtype=np.int32), np.diff(starts)),
            np.empty(starts[-1], np.int32),
        )
        for first in range(0, len(demands), BLOCK):
            part = slice(starts[first], starts[min(first + BLOCK, len(demands))])
            keys: Any = (
                table.costs[part],
                *([] if preferences is None else [preferences[part]]),
                clients[part],
            )
            order[part] = part.start + np.lexsort(keys)
        sites, costs = table.sites[order].astype(np.int32), table.costs[order] * demands[clients]
        if table.beyond is None:
            dearest, cheapest = (
                each.reduceat(costs, starts[:-1]) for each in (np.maximum, np.minimum)
            )
            unserved = dearest + 2 * (dearest - cheapest).sum() + 1
        else:
            unserved = 1.5 * table.beyond * demands
        numbers = np.arange(len(sites), dtype=np.int32)
        by_site = sparse.csr_array((numbers, sites, starts), (len(demands), size)).tocsc()
        columns = by_site.indptr.astype(np.int64), by_site.indices.astype(np.int32), by_site.data
        return cls(
            starts, sites, costs, unserved, *columns, costs[by_site.data], table.beyond is None
        )
