"""Greedy colourings, which bound the weight of a clique, and greedy cliques.

A clique lies among the later neighbours of its first vertex, and in the order of degeneracy those
are few in a sparse graph. certificate.py states the bound, and checks the witness made here.
"""

from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.jit import kernel
from pgs.problems.discrete.clique.graph import Bytes, Graph, induced

# How much goes into the neighbourhoods of single vertices.

MOST_WORK = 3 * 10**8  # the number of neighbours that one pass over the vertices may look at
# The independent sets of a witness, which every result carries, may always have the first number of
# members in all. They may have the second while a proof is in sight.
FEW_MEMBERS, MOST_MEMBERS = 30_000, 3 * 10**6
# A proof is in sight while the bound is at most this many times a greedy clique's weight.
IN_SIGHT = 1.5


class Sets(NamedTuple):
    """Room for independent sets. `counts` holds the numbers of sets and of members so far."""

    owners: Ints
    shares: Floats
    sizes: Ints
    members: Ints
    counts: Ints


def colouring(graph: Graph, names: Ints) -> dict[str, Any]:
    """The data of a witness, in which vertex v is called `names[v]`."""
    order, rank = _ordered(graph)
    # A neighbourhood has no more sets than vertices.
    enough = int((np.diff(graph.starts) ** 2.0).sum()) + len(order)
    colours, room = _colour_all(graph, order), min(MOST_MEMBERS, enough)
    bounds = _neighbourhood_bounds(graph, rank, colours)
    owners, sizes, members = np.empty((3, room), np.int64)
    sets = Sets(owners, np.empty(room), sizes, members, np.zeros(2, np.int64))
    limits = MOST_WORK, FEW_MEMBERS, IN_SIGHT
    bound = _tighten(graph, rank, np.argsort(-bounds, kind="stable"), bounds, sets, *limits)
    count, listed = sets.counts if bound < bounds.max() else (0, 0)
    bound = min(bound, bounds.max())
    # Most vertices of a sparse graph are too light, with all their neighbours, to need a mention.
    ends = np.repeat(np.arange(len(order)), np.diff(graph.starts))
    needed = graph.weights + np.bincount(ends, graph.weights[graph.neighbours], len(order)) > bound
    needed[owners[:count]] = True
    return {
        "order": names[order[needed[order]]],
        "colours": colours[order[needed[order]]],
        "owners": names[owners[:count]],
        "shares": sets.shares[:count].copy(),
        "sizes": sizes[:count].copy(),
        "members": names[members[:listed]],
    }


def greedy_clique(graph: Graph) -> Ints:
    """The best of those that begin at each vertex."""
    return _grow_everywhere(graph, *_ordered(graph), MOST_WORK)


def _ordered(graph: Graph) -> tuple[Ints, Ints]:
    degrees = np.diff(graph.starts)
    order = np.argsort(degrees, kind="stable")
    rank, firsts = np.argsort(order), np.searchsorted(degrees[order], np.arange(degrees.max() + 1))
    _peel(graph, degrees, order, rank, firsts)
    return order, rank


@kernel
def _peel(graph: Graph, degrees: Ints, order: Ints, rank: Ints, firsts: Ints) -> None:
    """Batagelj and Zaveršnik's ordering by cores. `firsts` are where each degree begins in it."""
    for i in range(len(order)):
        for k in range(graph.starts[order[i]], graph.starts[order[i] + 1]):
            u = graph.neighbours[k]
            if degrees[u] > degrees[order[i]]:
                front = firsts[degrees[u]]
                other = order[front]
                order[rank[u]], order[front], rank[other], rank[u] = other, u, rank[u], front
                firsts[degrees[u]] += 1
                degrees[u] -= 1


@kernel
def _colour_all(graph: Graph, order: Ints) -> Ints:
    n = len(order)
    colours, barred = np.full(n, n), np.full(n + 1, -1)
    for v in order[::-1]:
        for k in range(graph.starts[v], graph.starts[v + 1]):
            barred[colours[graph.neighbours[k]]] = v
        colours[v] = 0
        while barred[colours[v]] == v:
            colours[v] += 1
    return colours


@kernel
def _neighbourhood_bounds(graph: Graph, rank: Ints, colours: Ints) -> Floats:
    """Each vertex's weight, with that of its heaviest later neighbour of every colour."""
    bounds, heaviest = graph.weights.copy(), np.zeros(len(rank))
    for v in range(len(rank)):
        around = graph.neighbours[graph.starts[v] : graph.starts[v + 1]]
        for u in around:
            if rank[u] > rank[v]:
                heaviest[colours[u]] = max(heaviest[colours[u]], graph.weights[u])
        for u in around:
            bounds[v] += heaviest[colours[u]]
            heaviest[colours[u]] = 0.0
    return bounds


@kernel
def _tighten(
    graph: Graph,
    rank: Ints,
    queue: Ints,
    bounds: Floats,
    sets: Sets,
    most_work: int,
    few_members: int,
    in_sight: float,
) -> float:
    """Colour afresh the neighbourhoods with the highest bounds. Returns the highest, or ∞."""
    places, later = np.full(len(rank), -1), np.empty(len(rank), np.int64)
    weights, bound, clique, work = np.empty(len(rank)), 0.0, 0.0, 0
    for v in queue:
        if bounds[v] <= bound:
            break
        if work > most_work or (sets.counts[1] > few_members and bound > in_sight * clique):
            return np.inf
        count, cost = _later_neighbours(graph, rank, v, later, weights)
        matrix, work = induced(graph, later[:count], places), work + cost
        before = sets.counts[0], sets.counts[1]
        own = graph.weights[v] + _cover(matrix, weights[:count].copy(), later, v, sets)
        if own >= bounds[v]:
            sets.counts[0], sets.counts[1] = before
            return bounds[v]
        if own > bound:
            bound = own
            clique = max(clique, graph.weights[v] + _grow(matrix, weights[:count], later)[0])
    return bound


@kernel
def _cover(matrix: Bytes, weights: Floats, names: Ints, owner: int, sets: Sets) -> float:
    """Take out independent sets, each at the weight of its lightest, until no weight is left."""
    total, n = 0.0, len(weights)
    open_, members = np.empty(n, np.uint8), np.empty(n, np.int64)
    while sets.counts[1] + n <= len(sets.members):
        count, least = 0, np.inf
        open_[:] = 1
        for v in range(n):
            if open_[v] and weights[v] > 0:
                members[count], count, least = v, count + 1, min(least, weights[v])
                for u in range(v, n):
                    open_[u] &= 1 - matrix[v, u]
        if not count:
            return total
        k, total = sets.counts[0], total + least
        sets.owners[k], sets.shares[k], sets.sizes[k], sets.counts[0] = owner, least, count, k + 1
        for v in members[:count]:
            weights[v] -= least
            sets.members[sets.counts[1]] = names[v]
            sets.counts[1] += 1
    return np.inf


@kernel
def _grow_everywhere(graph: Graph, order: Ints, rank: Ints, most_work: int) -> Ints:
    places, later = np.full(len(order), -1), np.empty(len(order), np.int64)
    weights, most, work, best = np.empty(len(order)), 0.0, 0, later[:0].copy()
    for v in order[::-1]:
        count, cost = _later_neighbours(graph, rank, v, later, weights)
        if graph.weights[v] + weights[:count].sum() <= most:
            continue
        if (work := work + cost) > most_work:
            break
        weight, size = _grow(induced(graph, later[:count], places), weights[:count], later)
        if graph.weights[v] + weight > most:
            later[size] = v
            most, best = graph.weights[v] + weight, later[: size + 1].copy()
    return best


@kernel
def _later_neighbours(
    graph: Graph, rank: Ints, v: int, later: Ints, weights: Floats
) -> tuple[int, int]:
    """Write them into `later` and `weights`. Returns their number and the sum of their degrees."""
    count = degrees = 0
    for u in graph.neighbours[graph.starts[v] : graph.starts[v + 1]]:
        if rank[u] > rank[v]:
            later[count], weights[count], count = u, graph.weights[u], count + 1
            degrees += graph.starts[u + 1] - graph.starts[u]
    return count, degrees


@kernel
def _grow(matrix: Bytes, weights: Floats, names: Ints) -> tuple[float, int]:
    """A clique by weight and degree, whose names are written over the first of `names`."""
    n, total, count, given = len(weights), 0.0, 0, names[: len(weights)].copy()
    score = weights.copy()
    for v in range(n):
        for u in range(n):
            score[v] += weights[u] * matrix[v, u]
    while n and score.max() > 0:
        v = int(score.argmax())
        names[count], count, total = given[v], count + 1, total + weights[v]
        for u in range(n):
            score[u] *= matrix[v, u]
    return total, count
