"""The arcs as kernels hold them: by client in order of choice, and by site."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import bint, nogil
from cython.cimports.libc.math import INFINITY
from cython.cimports.pgs.machine._kernel import Floats, Int, Int32s, Ints, Record


@dataclass(frozen=True, eq=False, repr=False)
class Network(Record):
    """Of two arcs of one client, it prefers the one with the lower number."""

    starts: Ints
    sites: Int32s
    costs: Floats  # not negative
    unserved: Floats  # what the search charges a client that none of its sites serves
    site_starts: Ints
    clients: Int32s
    arcs: Int32s
    site_costs: Floats
    complete: bint  # whether an arc that is not listed is really missing

    @property
    def size(self) -> int:
        """The number of sites."""
        return len(self.site_starts) - 1


def by_site(starts: Ints, sites: Int32s, costs: Floats, size: Int) -> tuple[Any, Any, Any, Any]:
    """Where each site's arcs begin, and their clients, numbers and costs."""
    ends: Ints = np.zeros(size + 2, np.int64)
    clients: Int32s = np.empty_like(sites)
    arcs: Int32s = np.empty_like(sites)
    site_costs: Floats = np.empty_like(costs)
    with nogil:
        for arc in range(len(sites)):
            ends[sites[arc] + 2] += 1
        for site in range(size):
            ends[site + 2] += ends[site + 1]
        for i in range(len(starts) - 1):
            for arc in range(starts[i], starts[i + 1]):
                k = ends[sites[arc] + 1]
                clients[k], arcs[k], site_costs[k], ends[sites[arc] + 1] = i, arc, costs[arc], k + 1
    return ends.base[: size + 1], clients.base, arcs.base, site_costs.base


def nearest_client(network: Network, site: Int) -> Int:
    """The one that a site serves most cheaply. Its first choices are the site's neighbours.

    Any client stands in for a site that is on no list.
    """
    client, least = site % len(network.unserved), INFINITY
    for k in range(network.site_starts[site], network.site_starts[site + 1]):
        if network.site_costs[k] < least:
            client, least = network.clients[k], network.site_costs[k]
    return client


def savings_at(network: Network, prices: Floats) -> Any:
    """What each site would save the clients that it serves below their prices."""
    savings: Floats = np.zeros(len(network.site_starts) - 1)
    with nogil:
        for i in range(len(prices)):
            price = prices[i]
            for arc in range(network.starts[i], network.starts[i + 1]):
                if network.costs[arc] >= price:
                    break
                savings[network.sites[arc]] += price - network.costs[arc]
    return savings.base


def slack_at(network: Network, prices: Floats, medians: Ints) -> Any:
    """For each client, 1 less the number of medians that serve it below its price."""
    slack: Floats = np.ones(len(prices))
    with nogil:
        for site in medians:
            for k in range(network.site_starts[site], network.site_starts[site + 1]):
                slack[network.clients[k]] -= network.site_costs[k] < prices[network.clients[k]]
    return slack.base
