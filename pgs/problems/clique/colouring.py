"""Greedy colourings, which bound the weight of a clique, and greedy cliques.

A clique has at most one vertex of each colour. It also lies among the later neighbours of its
first vertex, and in order of degeneracy those are few in a sparse graph.
"""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.jit import kernel
from pgs.problems.clique.graph import Bytes, Graph, induced

MOST_WORK = 3e8  # neighbours looked at in a pass over the vertices


def colouring_bound(graph: Graph) -> float:
    order, rank = _ordered(graph)
    whole = _colour_all(graph, order)
    return min(whole, _pass(graph, order, rank, whole)[0])


def greedy_clique(graph: Graph) -> Ints:
    """The best of those that begin at each vertex."""
    return _pass(graph, *_ordered(graph), 0.0)[1]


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
def _colour_all(graph: Graph, order: Ints) -> float:
    n = len(order)
    colours, barred, heaviest = np.full(n, n), np.full(n + 1, -1), np.zeros(n)
    for v in order[::-1]:
        for k in range(graph.starts[v], graph.starts[v + 1]):
            barred[colours[graph.neighbours[k]]] = v
        colours[v] = 0
        while barred[colours[v]] == v:
            colours[v] += 1
        heaviest[colours[v]] = max(heaviest[colours[v]], graph.weights[v])
    return heaviest.sum()


@kernel
def _pass(graph: Graph, order: Ints, rank: Ints, ceiling: float) -> tuple[float, Ints]:
    """The largest of the bounds at each vertex, and the best clique met.

    A positive `ceiling` asks for the bound alone, and only if it is below that.
    """
    places, later = np.full(len(order), -1), np.empty(len(order), np.int64)
    bound, most, work, best = 0.0, 0.0, 0, later[:0].copy()
    for v in order[::-1]:
        count, total = 1, graph.weights[v]
        for k in range(graph.starts[v], graph.starts[v + 1]):
            u = graph.neighbours[k]
            if rank[u] > rank[v]:
                later[count], count, total = u, count + 1, total + graph.weights[u]
        if total <= (bound if ceiling else most):
            continue
        later[0], weights = v, np.empty(count)
        for i in range(count):
            weights[i] = graph.weights[later[i]]
            work += graph.starts[later[i] + 1] - graph.starts[later[i]]
        if work > MOST_WORK or bound >= ceiling > 0:
            return np.inf, best
        matrix = induced(graph, later[:count], places)
        if ceiling:
            bound = max(bound, _colour(matrix, weights))
        else:
            weight, size = _grow(matrix, weights, later[:count])
            if weight > most:
                most, best = weight, later[:size].copy()
    return bound, best


@kernel
def _colour(matrix: Bytes, weights: Floats) -> float:
    """Take out independent sets, each at the weight of its lightest, until no weight is left."""
    total, n = 0.0, len(weights)
    open_, members = np.empty(n, np.uint8), np.empty(n, np.int64)
    while True:
        count, least = 0, np.inf
        open_[:] = 1
        for v in range(n):
            if open_[v] and weights[v] > 0:
                members[count], count, least = v, count + 1, min(least, weights[v])
                for u in range(v, n):
                    open_[u] &= 1 - matrix[v, u]
        if not count:
            return total
        total += least
        for v in members[:count]:
            weights[v] -= least


@kernel
def _grow(matrix: Bytes, weights: Floats, names: Ints) -> tuple[float, int]:
    """A clique by weight and degree, whose names are written over the first of `names`."""
    n, total, count, given = len(weights), 0.0, 0, names.copy()
    score = weights.copy()
    for v in range(n):
        for u in range(n):
            score[v] += weights[u] * matrix[v, u]
    while score.max() > 0:
        v = int(score.argmax())
        names[count], count, total = given[v], count + 1, total + weights[v]
        for u in range(n):
            score[u] *= matrix[v, u]
    return total, count
