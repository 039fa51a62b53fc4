"""Greedy colourings, which bound the weight of a clique.

A clique lies among the later neighbours of its first vertex, and in the order of degeneracy those
are few in a sparse graph. certificate.py states the bound, and checks the witness made here.
"""

from typing import Any

import numpy as np

from pgs.aliases import Ints
from pgs.problems.discrete.clique import _graph
from pgs.problems.discrete.clique._graph import Graph, Sets

MOST_MEMBERS = 3 * 10**6  # of all the independent sets of a witness, while a proof is in sight


def colouring(graph: Graph, names: Ints) -> dict[str, Any]:
    """The data of a witness, in which vertex v is called `names[v]`."""
    order, rank, near = _graph.by_degeneracy(graph)
    # A neighbourhood has no more sets than vertices.
    enough = int((np.diff(graph.starts) ** 2.0).sum()) + len(order)
    colours, room = _graph.colour_all(graph, order), min(MOST_MEMBERS, enough)
    bounds = _graph.neighbourhood_bounds(graph, rank, colours)
    owners, sizes, members = np.empty((3, room), np.int64)
    sets = Sets(owners, np.empty(room), sizes, members)
    bound = _graph.tighten(graph, rank, near, bounds, sets)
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
