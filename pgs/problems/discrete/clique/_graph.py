"""Passes over a sparse graph: its subgraphs, its order of degeneracy, colourings and cliques."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import address, callspec, cclass, cfunc, declare, double, nogil, void
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.string import memset
from cython.cimports.pgs.machine._kernel import (
    Floats,
    Int,
    Int32s,
    IntPtr,
    Ints,
    Mask,
    MaskMatrix,
    MaskPtr,
    Record,
)

MOST_WORK = declare(Int, 300_000_000)  # the neighbours that one pass over the vertices may look at
# Every result carries its witness, whose sets may have more members than this only while a proof is
# in sight: that is, while the bound is at most IN_SIGHT times the weight of a greedy clique.
FEW_MEMBERS = declare(Int, 30_000)
IN_SIGHT = declare(double, 1.5)


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Graph(Record):
    starts: Ints
    neighbours: Int32s
    weights: Floats  # positive

    def around(self, vertex: Int) -> Any:
        return self.neighbours.base[self.starts[vertex] : self.starts[vertex + 1]]


@cclass
@dataclass(eq=False, repr=False)
class Sets(Record):
    """Room for independent sets, with the numbers of sets and of members so far."""

    owners: Ints
    shares: Floats
    sizes: Ints
    members: Ints
    count: Int = 0
    listed: Int = 0


@cclass
class Neighbourhood:
    """Room for the neighbours of one vertex that come after it in the order of degeneracy."""

    size: Int
    vertices: Ints
    weights: Floats
    matrix: Mask  # size × size
    clique: Ints  # the last that was grown here
    places: Ints  # this and the rest are scratch
    scores: Floats
    free: Mask

    def __init__(self, n: Int, degeneracy: Int) -> None:
        self.vertices, self.clique = np.empty((2, degeneracy + 1), np.int64)
        self.weights, self.scores = np.empty((2, degeneracy))
        self.matrix, self.free = np.empty(degeneracy**2, bool), np.empty(degeneracy, bool)
        self.places = np.full(n, -1)


def induced(graph: Graph, members: Ints, places: Ints) -> Any:
    """The adjacency matrix among some vertices. `places` is scratch, all −1 before and after."""
    matrix: MaskMatrix = np.empty((len(members), len(members)), np.uint8)
    with nogil:
        _induce(graph, address(members[0]), len(members), places, address(matrix[0, 0]))
    return matrix.base


@cfunc
@nogil
def _induce(graph: Graph, members: IntPtr, n: Int, places: Ints, matrix: MaskPtr) -> void:
    memset(matrix, 0, n * n)
    neighbours = address(graph.neighbours[0])
    for i in range(n):
        places[members[i]] = i
    for i in range(n):
        for k in range(graph.starts[members[i]], graph.starts[members[i] + 1]):
            if places[neighbours[k]] >= 0:
                matrix[i * n + places[neighbours[k]]] = 1
    for i in range(n):
        places[members[i]] = -1


def by_degeneracy(graph: Graph) -> tuple[Any, Any, Neighbourhood]:
    """Batagelj and Zaveršnik's ordering by cores, each vertex's rank in it, and room to work."""
    counts = np.diff(graph.starts)
    degrees: Ints = counts
    order: Ints = np.argsort(counts, kind="stable")
    rank: Ints = np.argsort(order)
    firsts: Ints = np.searchsorted(np.sort(counts), np.arange(counts.max() + 1))  # of each degree
    with nogil:
        for v in order:
            for k in range(graph.starts[v], graph.starts[v + 1]):
                u = graph.neighbours[k]
                if degrees[u] > degrees[v]:
                    place, front = rank[u], firsts[degrees[u]]
                    other = order[front]
                    order[place], order[front], rank[other], rank[u] = other, u, place, front
                    firsts[degrees[u]] += 1
                    degrees[u] -= 1
    return order.base, rank.base, Neighbourhood(len(order), counts.max())


def colour_all(graph: Graph, order: Ints) -> Any:
    n = len(order)
    colours: Ints = np.full(n, n)
    barred: Ints = np.full(n + 1, -1)
    with nogil:
        for i in range(n - 1, -1, -1):
            v = order[i]
            for k in range(graph.starts[v], graph.starts[v + 1]):
                barred[colours[graph.neighbours[k]]] = v
            colours[v] = 0
            while barred[colours[v]] == v:
                colours[v] += 1
    return colours.base


def neighbourhood_bounds(graph: Graph, rank: Ints, colours: Ints) -> Any:
    """Each vertex's weight, with that of its heaviest later neighbour of every colour."""
    bounds: Floats = np.array(graph.weights)
    heaviest: Floats = np.zeros(len(rank))
    with nogil:
        for v in range(len(rank)):
            for k in range(graph.starts[v], graph.starts[v + 1]):
                u = graph.neighbours[k]
                if rank[u] > rank[v]:
                    heaviest[colours[u]] = max(heaviest[colours[u]], graph.weights[u])
            for k in range(graph.starts[v], graph.starts[v + 1]):
                bounds[v] += heaviest[colours[graph.neighbours[k]]]
                heaviest[colours[graph.neighbours[k]]] = 0.0
    return bounds.base


def tighten(graph: Graph, rank: Ints, near: Neighbourhood, bounds: Floats, sets: Sets) -> float:
    """Colour afresh the neighbourhoods with the highest bounds. Returns the highest, or ∞."""
    queue: Ints = np.argsort(-bounds.base, kind="stable")
    bound, clique, work = 0.0, 0.0, 0
    with nogil:
        for v in queue:
            if bounds[v] <= bound:
                break
            if work > MOST_WORK or (sets.listed > FEW_MEMBERS and bound > IN_SIGHT * clique):
                bound = INFINITY
                break
            work += _gather(graph, rank, v, near)
            _link(graph, near)
            count, listed = sets.count, sets.listed
            own = graph.weights[v] + _cover(near, v, sets)
            if own >= bounds[v]:
                sets.count, sets.listed, bound = count, listed, bounds[v]
                break
            if own > bound:
                bound, clique = own, max(clique, graph.weights[v] + _grow(near)[0])
    return bound


def greedy_clique(graph: Graph) -> Any:
    """The heaviest of the greedy cliques that begin at each vertex."""
    return _grow_everywhere(graph, *by_degeneracy(graph))


def _grow_everywhere(graph: Graph, order: Ints, rank: Ints, near: Neighbourhood) -> Any:
    best: Ints = np.empty(len(near.clique), np.int64)
    most, count, work = 0.0, 0, 0
    with nogil:
        for i in range(len(order) - 1, -1, -1):
            v = order[i]
            cost, reach = _gather(graph, rank, v, near), graph.weights[v]
            for k in range(near.size):
                reach += near.weights[k]
            if reach <= most:
                continue
            work += cost
            if work > MOST_WORK:
                break
            _link(graph, near)
            weight, size = _grow(near)
            if graph.weights[v] + weight > most:
                most, count, near.clique[size] = graph.weights[v] + weight, size + 1, v
                for k in range(count):
                    best[k] = near.clique[k]
    return best.base[:count]


@cfunc
@nogil
def _gather(graph: Graph, rank: Ints, v: Int, near: Neighbourhood) -> Int:
    """List the later neighbours of v. Returns the sum of their degrees."""
    size = degrees = 0
    for k in range(graph.starts[v], graph.starts[v + 1]):
        u = graph.neighbours[k]
        if rank[u] > rank[v]:
            near.vertices[size], near.weights[size], size = u, graph.weights[u], size + 1
            degrees += graph.starts[u + 1] - graph.starts[u]
    near.size = size
    return degrees


@cfunc
@nogil
def _link(graph: Graph, near: Neighbourhood) -> void:
    _induce(graph, address(near.vertices[0]), near.size, near.places, address(near.matrix[0]))


@cfunc
@nogil
@callspec("VECTORISED")
def _cover(near: Neighbourhood, owner: Int, sets: Sets) -> float:
    """Take out independent sets, each at the weight of its lightest, until no weight is left."""
    total, n, left, free = 0.0, near.size, address(near.scores[0]), address(near.free[0])
    for v in range(n):
        left[v] = near.weights[v]
    while sets.listed + n <= len(sets.members):
        members, count, least = address(sets.members[sets.listed]), 0, INFINITY
        memset(free, 1, n)
        for v in range(n):
            if free[v] and left[v] > 0:
                members[count], count, least = v, count + 1, min(least, left[v])
                adjacent = address(near.matrix[v * n])
                for u in range(v, n):
                    free[u] &= 1 - adjacent[u]
        if not count:
            return total
        k, total = sets.count, total + least
        sets.owners[k], sets.shares[k], sets.sizes[k] = owner, least, count
        sets.count, sets.listed = k + 1, sets.listed + count
        for k in range(count):
            left[members[k]] -= least
            members[k] = near.vertices[members[k]]
    return INFINITY


@cfunc
@nogil
@callspec("VECTORISED")
def _grow(near: Neighbourhood) -> tuple[double, Int]:
    """Grow a greedy clique, by weight and degree. Returns its weight and size."""
    n, total, count, scores = near.size, 0.0, 0, address(near.scores[0])
    for v in range(n):
        score = near.weights[v]
        for u in range(n):
            score += near.weights[u] * near.matrix[v * n + u]
        scores[v] = score
    while n:
        v = 0
        for u in range(n):
            v = u if scores[u] > scores[v] else v
        if not scores[v] > 0:
            break
        near.clique[count], count, total = near.vertices[v], count + 1, total + near.weights[v]
        for u in range(n):
            scores[u] *= near.matrix[v * n + u]
    return total, count
