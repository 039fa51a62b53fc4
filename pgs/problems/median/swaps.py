"""Swapping an open site for a closed one, at a cost that depends on the clients near them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Ints
from pgs.jit import kernel
from pgs.problems.median.network import Network

# A swap must gain more than both of these. The second is what rounding leaves in `Service.loss`.
LEAST_GAIN = 1e-11  # of the cost of one median's clients
DRIFT = 1e-14  # of what they would pay with no site


class Service(NamedTuple):
    """Each client's first and second choice of the open sites."""

    is_open: NDArray[np.bool_]
    first: Ints  # arcs; the end of the client's list stands for none
    second: Ints
    home: Ints  # the site of the first; the number of sites stands for none
    paid: Floats
    fallback: Floats
    loss: Floats  # from closing each site

    @classmethod
    def at(cls, network: Network, medians: Ints) -> "Service":
        size, ends = network.size, network.starts[1:]
        unserved = network.unserved
        service = cls(
            np.zeros(size, bool),
            ends.copy(),
            ends.copy(),
            np.full(len(ends), size),
            unserved.copy(),
            unserved.copy(),
            np.zeros(size + 1),
        )
        _open_all(network, service, medians)
        return service

    def copy(self) -> "Service":
        return Service(*(each.copy() for each in self))  # type: ignore[arg-type]


def from_random_sites(network: Network, p: int, rng: np.random.Generator) -> Service:
    """A descent that tries each site at most about twenty times."""
    medians = rng.permutation(network.size)[:p]
    service = Service.at(network, medians)
    descend(network, service, medians, medians, np.ones(network.size, bool), 20 * network.size)
    return service


@kernel
def descend(
    network: Network,
    service: Service,
    medians: Ints,
    wanted: Ints,
    waiting: NDArray[np.bool_],
    most: int,
) -> int:
    """Put the `wanted` sites in the places of `medians`, then swap while that pays.

    Only `waiting` sites are tried. One waits again when a client that might choose it is moved.
    """
    for k in range(len(medians)):
        if wanted[k] != medians[k]:
            _swap(network, service, medians, k, wanted[k], waiting)
    size, tried, before = len(waiting), 0, -1
    extra, places = np.zeros(size + 1), np.zeros(size, np.int64)
    for k in range(len(medians)):
        places[medians[k]] = k
    noise = DRIFT * network.unserved.max() * len(service.paid)
    slack = (LEAST_GAIN * service.paid.sum() + noise) / len(medians)
    cheapest = _cheapest(service, medians, extra)
    while before < tried < most:
        before = tried
        for site in range(size):
            if waiting[site] and not service.is_open[site] and tried < most:
                waiting[site], tried = False, tried + 1
                gain, closed = _best_swap(network, service, medians, site, cheapest, extra)
                if gain > slack:
                    places[site] = places[closed]
                    _swap(network, service, medians, places[site], site, waiting)
                    cheapest = _cheapest(service, medians, extra)
    return tried


@kernel
def _cheapest(service: Service, medians: Ints, extra: Floats) -> int:
    best = medians[0]
    for site in medians:
        if service.loss[site] - extra[site] < service.loss[best] - extra[best]:
            best = site
    return best


@kernel
def _best_swap(
    network: Network, service: Service, medians: Ints, site: int, cheapest: int, extra: Floats
) -> tuple[float, int]:
    """What opening `site` gains, with the best site to close. `extra` is scratch, left at zero."""
    gain, start, end = 0.0, network.site_starts[site], network.site_starts[site + 1]
    for k in range(start, end):
        i = network.clients[k]
        if network.arcs[k] < service.second[i]:
            cost = network.site_costs[k]
            if network.arcs[k] < service.first[i]:
                gain, cost = gain + service.paid[i] - cost, service.paid[i]
            extra[service.home[i]] += service.fallback[i] - cost
    if len(medians) <= end - start:
        closed = _cheapest(service, medians, extra)
        gain -= service.loss[closed] - extra[closed]
        for each in medians:
            extra[each] = 0.0
        return gain, closed
    closed, least = cheapest, service.loss[cheapest] - extra[cheapest]
    for k in range(start, end):
        home = service.home[network.clients[k]]
        if extra[home] != 0:
            if home < len(service.is_open) and service.loss[home] - extra[home] < least:
                closed, least = home, service.loss[home] - extra[home]
            extra[home] = 0.0
    return gain - least, closed


@kernel
def _swap(
    network: Network,
    service: Service,
    medians: Ints,
    place: int,
    site: int,
    waiting: NDArray[np.bool_],
) -> None:
    closed, medians[place] = medians[place], site
    service.is_open[closed], service.is_open[site] = False, True
    for changed in (site, closed):
        for k in range(network.site_starts[changed], network.site_starts[changed + 1]):
            i = network.clients[k]
            if network.arcs[k] <= service.second[i]:
                reach = service.second[i]
                _serve(network, service, i)
                for arc in range(network.starts[i], max(reach, service.second[i])):
                    waiting[network.sites[arc]] = True
    service.loss[closed] = 0.0


@kernel
def _open_all(network: Network, service: Service, medians: Ints) -> None:
    for site in medians:
        service.is_open[site] = True
    for i in range(len(service.paid)):
        _serve(network, service, i)


@kernel
def _serve(network: Network, service: Service, i: int) -> None:
    service.loss[service.home[i]] -= service.fallback[i] - service.paid[i]
    first, end = network.starts[i], network.starts[i + 1]
    while first < end and not service.is_open[network.sites[first]]:
        first += 1
    second = min(first + 1, end)
    while second < end and not service.is_open[network.sites[second]]:
        second += 1
    service.first[i], service.second[i] = first, second
    service.home[i] = network.sites[first] if first < end else len(service.is_open)
    service.paid[i] = network.costs[first] if first < end else network.unserved[i]
    service.fallback[i] = network.costs[second] if second < end else network.unserved[i]
    service.loss[service.home[i]] += service.fallback[i] - service.paid[i]
