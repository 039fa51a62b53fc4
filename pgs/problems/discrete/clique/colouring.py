"""Greedy colourings, which bound the weight of a clique, and greedy cliques.

A clique lies among the later neighbours of its first vertex, and in the order of degeneracy those
are few in a sparse graph. certificate.py states the bound, and checks the witness made here.
"""

from typing import Any

import numpy as np

from pgs.aliases import Ints
from pgs.problems.discrete.clique import _graph
from pgs.problems.discrete.clique._graph import Graph, Neighbourhood, Sets

MOST_WORK = 3 * 10**8  # the number of neighbours that one pass over the vertices may look at
# The independent sets of a witness, which every result carries, may always have the first number of
# members in all. They may have the second while a proof is in sight.
FEW_MEMBERS, MOST_MEMBERS = 30_000, 3 * 10**6
# A proof is in sight while the bound is at most this many times a greedy clique's weight.
IN_SIGHT = 1.5


def colouring(graph: Graph, names: Ints) -> dict[str, Any]:
    """The data of a witness, in which vertex v is called `names[v]`."""
    order, rank, near = _ordered(graph)
    # A neighbourhood has no more sets than vertices.
    enough = int((np.diff(graph.starts) ** 2.0).sum()) + len(order)
    colours, room = _graph.colour_all(graph, order), min(MOST_MEMBERS, enough)
    bounds = _graph.neighbourhood_bounds(graph, rank, colours)
    owners, sizes, members = np.empty((3, room), np.int64)
    sets = Sets(owners, np.empty(room), sizes, members)
    bound = _graph.tighten(graph, rank, near, bounds, sets, MOST_WORK, FEW_MEMBERS, IN_SIGHT)
    count, listed = (sets.count, sets.listed) if bound < bounds.max() else (0, 0)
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
    return _graph.grow_everywhere(graph, *_ordered(graph), MOST_WORK)


def _ordered(graph: Graph) -> tuple[Ints, Ints, Neighbourhood]:
    degrees = np.diff(graph.starts)
    order = np.argsort(degrees, kind="stable")
    rank, firsts = np.argsort(order), np.searchsorted(degrees[order], np.arange(degrees.max() + 1))
    _graph.peel(graph, degrees, order, rank, firsts)
    return order, rank, Neighbourhood(len(order), degrees.max())
