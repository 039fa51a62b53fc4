"""Swapping an open site for a closed one, at a cost that depends on the clients near them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel, kernel
from pgs.problems.discrete.median.costs import are_few
from pgs.problems.discrete.median.network import Network

# A swap must gain more than both of these. The second is what rounding leaves in `Service.loss`.
LEAST_GAIN = 1e-11  # of the cost of one median's clients
DRIFT = 1e-14  # of what they would pay with no site

NEIGHBOURS = 14  # the sites around a median that `settle` tries in its place
STRIDE = 500  # the k-th of them lies k⁴ over this further down the list, for longer moves
Flags = NDArray[np.bool_]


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
    if are_few(p, network.size):
        settle(network, service, medians, medians, service.is_open.copy())
    descend(network, service, medians, medians, np.ones(network.size, bool), 20 * network.size)
    return service


@kernel
def descend(
    network: Network, service: Service, medians: Ints, wanted: Ints, waiting: Flags, most: int
) -> int:
    """Put the `wanted` sites in the places of `medians`, then swap while that pays.

    Only `waiting` sites are tried. One waits again when a client that might choose it is moved.
    """
    for k in range(len(medians)):
        if wanted[k] != medians[k]:
            _swap(network, service, medians, k, wanted[k], waiting, True)
    size, tried, before = len(waiting), 0, -1
    extra, places = np.zeros(size + 1), np.zeros(size, np.int64)
    for k in range(len(medians)):
        places[medians[k]] = k
    slack, cheapest = _slack(network, service, medians), _cheapest(service, medians, extra)
    while before < tried < most:
        before = tried
        for site in range(size):
            if waiting[site] and not service.is_open[site] and tried < most:
                waiting[site], tried = False, tried + 1
                gain, closed = _best_swap(network, service, medians, site, cheapest, extra)
                if gain > slack:
                    places[site] = places[closed]
                    _swap(network, service, medians, places[site], site, waiting, True)
                    cheapest = _cheapest(service, medians, extra)
    return tried


@kernel
def settle(network: Network, service: Service, medians: Ints, wanted: Ints, restless: Flags) -> int:
    """As `descend`, but only the sites next to the `restless` medians are tried.

    A median is restless again when one of its clients is moved. Returns the number of tries.
    """
    for k in range(len(medians)):
        if wanted[k] != medians[k]:
            _swap(network, service, medians, k, wanted[k], restless, False)
    extra, slack = np.zeros(len(restless) + 1), _slack(network, service, medians)
    tried, before = 0, -1
    while before < tried < len(restless) * NEIGHBOURS:
        before = tried
        for k in range(len(medians)):
            if not restless[medians[k]]:
                continue
            restless[medians[k]], cheapest = False, _cheapest(service, medians, extra)
            best, opening, closing = slack, -1, -1
            client = nearest_client(network, medians[k])
            for rank in range(NEIGHBOURS):
                arc = network.starts[client] + rank + rank**4 // STRIDE
                if arc < network.starts[client + 1] and not service.is_open[network.sites[arc]]:
                    site = network.sites[arc] + 0  # as wide as the sites of `descend`
                    gain, closed = _best_swap(network, service, medians, site, cheapest, extra)
                    tried += 1
                    if gain > best:
                        best, opening, closing = gain, site, closed
            for place in range(len(medians)):
                if medians[place] == closing:
                    _swap(network, service, medians, place, opening, restless, False)
    return tried


@kernel
def around_changes(network: Network, before: Service, after: Service) -> Flags:
    """The sites that might be chosen by a client whose service has changed."""
    waiting = np.zeros(len(after.is_open), np.bool_)
    for i in range(len(after.paid)):
        if before.first[i] != after.first[i] or before.second[i] != after.second[i]:
            for arc in range(network.starts[i], max(before.second[i], after.second[i])):
                waiting[network.sites[arc]] = True
    return waiting


@inner_kernel
def nearest_client(network: Network, site: int) -> int:
    """The one that a site serves most cheaply. Its first choices are the site's neighbours.

    Any client stands in for a site that is on no list.
    """
    client, least = site % len(network.unserved), np.inf
    for k in range(network.site_starts[site], network.site_starts[site + 1]):
        if network.site_costs[k] < least:
            client, least = network.clients[k], network.site_costs[k]
    return client


@inner_kernel
def _slack(network: Network, service: Service, medians: Ints) -> float:
    dearest, total = 0.0, 0.0
    for i in range(len(service.paid)):
        dearest, total = max(dearest, network.unserved[i]), total + service.paid[i]
    return (LEAST_GAIN * total + DRIFT * dearest * len(service.paid)) / len(medians)


@inner_kernel
def _cheapest(service: Service, medians: Ints, extra: Floats) -> int:
    best = medians[0]
    for site in medians:
        if service.loss[site] - extra[site] < service.loss[best] - extra[best]:
            best = site
    return best


@inner_kernel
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


@inner_kernel
def _swap(
    network: Network,
    service: Service,
    medians: Ints,
    place: int,
    site: int,
    marks: Flags,
    widely: bool,
) -> None:
    """Marks the medians of the clients that move; or `widely`, all sites that they might choose."""
    closed, medians[place] = medians[place], site
    service.is_open[closed], service.is_open[site] = False, True
    for changed in (site, closed):
        for k in range(network.site_starts[changed], network.site_starts[changed + 1]):
            i, arc = network.clients[k], network.arcs[k]
            first, reach = service.first[i], service.second[i]
            if arc > reach:
                continue
            if changed == site:
                _serve(network, service, i, min(arc, first), max(arc, first))
            else:
                first = reach if arc == first else first
                _serve(network, service, i, first, _open_after(network, service, i, reach))
            if widely:
                for each in range(network.starts[i], max(reach, service.second[i])):
                    marks[network.sites[each]] = True
            else:
                for each in (service.first[i], service.second[i]):
                    if each < network.starts[i + 1]:
                        marks[network.sites[each]] = True
    service.loss[closed] = 0.0


@kernel
def _open_all(network: Network, service: Service, medians: Ints) -> None:
    for site in medians:
        service.is_open[site] = True
    for i in range(len(service.paid)):
        first = _open_after(network, service, i, network.starts[i] - 1)
        _serve(network, service, i, first, _open_after(network, service, i, first))


@inner_kernel
def _open_after(network: Network, service: Service, i: int, arc: int) -> int:
    """The client's next arc to an open site, or the end of its list."""
    end = network.starts[i + 1]
    arc = min(arc + 1, end)
    while arc < end and not service.is_open[network.sites[arc]]:
        arc += 1
    return arc


@inner_kernel
def _serve(network: Network, service: Service, i: int, first: int, second: int) -> None:
    service.loss[service.home[i]] -= service.fallback[i] - service.paid[i]
    end, service.first[i], service.second[i] = network.starts[i + 1], first, second
    service.home[i] = network.sites[first] if first < end else len(service.is_open)
    service.paid[i] = network.costs[first] if first < end else network.unserved[i]
    service.fallback[i] = network.costs[second] if second < end else network.unserved[i]
    service.loss[service.home[i]] += service.fallback[i] - service.paid[i]
