"""Swapping an open site for a closed one, at a cost that depends on the clients near them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import address, bint, cclass, cfunc, declare, double, inline, nogil, void
from cython.cimports.libc.math import INFINITY
from cython.cimports.pgs.machine._kernel import Floats, Int, Ints, Mask, Record
from cython.cimports.pgs.problems.discrete.median._network import Network, nearest_client

from pgs.problems.discrete.median.costs import are_few

# A swap must gain more than the first share of what one median's clients pay, plus the second of
# what they would pay with no site. The second is what rounding leaves in `Service.loss`.
LEAST_GAIN = declare(double, 1e-11)
DRIFT = declare(double, 1e-14)
NEIGHBOURS = 14  # the sites around a median that `settle` tries in its place
STRIDE = declare(Int, 500)  # the k-th lies k⁴ over this further down the list, for longer moves


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Service(Record):
    """Each client's first and second choice of the open sites."""

    is_open: Mask
    first: Ints  # arcs; the end of the client's list stands for none
    second: Ints
    home: Ints  # the site of the first; the number of sites stands for none
    paid: Floats
    fallback: Floats
    loss: Floats  # from closing each site

    @staticmethod
    def at(network: Network, medians: Any) -> Any:
        size, n = network.size, len(network.unserved)
        rest = [*np.full((3, n), size), *np.zeros((2, n)), np.zeros(size + 1)]
        service = Service(np.bincount(medians, minlength=size) > 0, *rest)
        with nogil:
            for i in range(n):
                first = _open_after(network, service, i, network.starts[i] - 1)
                _serve(network, service, i, first, _open_after(network, service, i, first))
        return service

    def copy(self) -> Any:
        return Service(*[each.copy() for each in self])


def from_random_sites(network: Network, p: int, rng: Any) -> Service:
    """A descent that tries each site at most about twenty times."""
    medians = rng.permutation(network.size)[:p]
    service = Service.at(network, medians)
    if are_few(p, network.size):
        settle(network, service, medians, medians, np.array(service.is_open))
    descend(network, service, medians, medians, np.ones(network.size, bool), 20 * network.size)
    return service


def descend(
    network: Network, service: Service, medians: Ints, wanted: Ints, waiting: Mask, most: Int
) -> Int:
    """Put the `wanted` sites in the places of `medians`, then swap while that pays.

    Only `waiting` sites are tried. One waits again when a client that might choose it is moved.
    """
    size, tried, before = len(waiting), 0, -1
    extra: Floats = np.zeros(size + 1)
    places: Ints = np.zeros(size, np.int64)
    with nogil:
        for k in range(len(medians)):
            if wanted[k] != medians[k]:
                _swap(network, service, medians, k, wanted[k], waiting, True)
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


def settle(network: Network, service: Service, medians: Ints, wanted: Ints, restless: Mask) -> Int:
    """As `descend`, but only the sites next to the `restless` medians are tried.

    A median is restless again when one of its clients is moved. Returns the number of tries.
    """
    extra: Floats = np.zeros(len(restless) + 1)
    tried, before, neighbours = 0, -1, declare(Int, NEIGHBOURS)
    with nogil:
        for k in range(len(medians)):
            if wanted[k] != medians[k]:
                _swap(network, service, medians, k, wanted[k], restless, False)
        slack = _slack(network, service, medians)
        while before < tried < len(restless) * neighbours:
            before = tried
            for k in range(len(medians)):
                if not restless[medians[k]]:
                    continue
                restless[medians[k]], cheapest = False, _cheapest(service, medians, extra)
                best, opening, closing = slack, -1, -1
                client = nearest_client(network, medians[k])
                for rank in range(neighbours):
                    arc = network.starts[client] + rank + rank**4 // STRIDE
                    if arc < network.starts[client + 1] and not service.is_open[network.sites[arc]]:
                        site, tried = network.sites[arc], tried + 1
                        gain, closed = _best_swap(network, service, medians, site, cheapest, extra)
                        if gain > best:
                            best, opening, closing = gain, site, closed
                for place in range(len(medians)):
                    if medians[place] == closing:
                        _swap(network, service, medians, place, opening, restless, False)
    return tried


def around_changes(network: Network, before: Service, after: Service) -> Any:
    """The sites that might be chosen by a client whose service has changed."""
    waiting: Mask = np.zeros(len(after.is_open), bool)
    with nogil:
        for i in range(len(after.paid)):
            if before.first[i] != after.first[i] or before.second[i] != after.second[i]:
                _mark(network, i, max(before.second[i], after.second[i]), waiting)
    return waiting.base


@cfunc
@nogil
@inline
def _mark(network: Network, i: Int, end: Int, marks: Mask) -> void:
    """The sites that the client prefers to that of the arc `end`."""
    sites = address(network.sites[0])
    for arc in range(network.starts[i], end):
        marks[sites[arc]] = True


@cfunc
@nogil
def _slack(network: Network, service: Service, medians: Ints) -> float:
    dearest, total = 0.0, 0.0
    for i in range(len(service.paid)):
        dearest, total = max(dearest, network.unserved[i]), total + service.paid[i]
    return (LEAST_GAIN * total + DRIFT * dearest * len(service.paid)) / len(medians)


@cfunc
@nogil
def _cheapest(service: Service, medians: Ints, extra: Floats) -> Int:
    best, least = medians[0], INFINITY
    for k in range(len(medians)):
        if service.loss[medians[k]] - extra[medians[k]] < least:
            best, least = medians[k], service.loss[medians[k]] - extra[medians[k]]
    return best


@cfunc
@nogil
def _best_swap(
    network: Network, service: Service, medians: Ints, site: Int, cheapest: Int, extra: Floats
) -> tuple[double, Int]:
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
        for k in range(len(medians)):
            extra[medians[k]] = 0.0
        return gain, closed
    closed, least = cheapest, service.loss[cheapest] - extra[cheapest]
    for k in range(start, end):
        home = service.home[network.clients[k]]
        if extra[home] != 0:
            if home < len(service.is_open) and service.loss[home] - extra[home] < least:
                closed, least = home, service.loss[home] - extra[home]
            extra[home] = 0.0
    return gain - least, closed


@cfunc
@nogil
def _swap(
    network: Network, service: Service, medians: Ints, k: Int, site: Int, marks: Mask, widely: bint
) -> void:
    """Marks the medians of the clients that move; or `widely`, all sites that they might choose."""
    closed, medians[k] = medians[k], site
    service.is_open[closed], service.is_open[site] = False, True
    for turn in range(2):
        changed = closed if turn else site
        for entry in range(network.site_starts[changed], network.site_starts[changed + 1]):
            i, arc = network.clients[entry], network.arcs[entry]
            first, reach = service.first[i], service.second[i]
            if arc > reach:
                continue
            if changed == site:
                _serve(network, service, i, min(arc, first), max(arc, first))
            else:
                first = reach if arc == first else first
                _serve(network, service, i, first, _open_after(network, service, i, reach))
            if widely:
                _mark(network, i, max(reach, service.second[i]), marks)
            else:
                if service.first[i] < network.starts[i + 1]:
                    marks[service.home[i]] = True
                if service.second[i] < network.starts[i + 1]:
                    marks[network.sites[service.second[i]]] = True
    service.loss[closed] = 0.0


@cfunc
@nogil
def _open_after(network: Network, service: Service, i: Int, arc: Int) -> Int:
    """The client's next arc to an open site, or the end of its list."""
    end = network.starts[i + 1]
    arc = min(arc + 1, end)
    while arc < end and not service.is_open[network.sites[arc]]:
        arc += 1
    return arc


@cfunc
@nogil
def _serve(network: Network, service: Service, i: Int, first: Int, second: Int) -> void:
    service.loss[service.home[i]] -= service.fallback[i] - service.paid[i]
    end, service.first[i], service.second[i] = network.starts[i + 1], first, second
    service.home[i] = network.sites[first] if first < end else len(service.is_open)
    service.paid[i] = network.costs[first] if first < end else network.unserved[i]
    service.fallback[i] = network.costs[second] if second < end else network.unserved[i]
    service.loss[service.home[i]] += service.fallback[i] - service.paid[i]
