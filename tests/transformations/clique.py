"""Weighted graphs, in other units and orders, with idle vertices and a huge universal one."""

import numpy as np

import pgs
from transformations import Case, factors


def heaviest(edges, weights):
    """By every clique: each extends a smaller one by a later vertex."""
    cliques = [(0.0, np.ones(len(weights), bool))]
    for v, weight in enumerate(weights):
        cliques += [(total + weight, free & edges[v]) for total, free in cliques if free[v]]
    return max(total for total, _ in cliques)


def case(rng):
    n = int(rng.integers(1, 12))
    edges = np.triu(rng.random((n, n)) < rng.random(), 1)
    edges |= edges.T
    weights = [np.ones(n), rng.integers(-1, 9, n), rng.random(n), 10 ** rng.uniform(-9, 1, n)]
    weights = 1.0 * weights[rng.integers(4)]
    truth, unit = heaviest(edges, weights), np.abs(weights).max() or 1.0

    larger, extended = np.pad(edges, (0, 2)), np.append(weights, [0.0, 0.0])
    larger[n, :n] = edges[0]  # a twin of vertex 0, which is no heavier
    extended[n] = rng.choice([weights[0], min(weights[0], 0.0), -1e12])
    if rng.random() < 0.3:  # adjacent to all, so it only adds a constant
        larger[n + 1], extended[n + 1] = True, unit * 10.0 ** rng.integers(3, 10)
    order, factor = rng.permutation(n + 2), factors(rng)

    def holds(solution):
        members = order[solution["vertices"]]
        plain = np.where(members == n, 0, members)[members != n + 1]
        return edges[np.ix_(plain, plain)].sum() == len(plain) * (len(plain) - 1)

    problem = pgs.MaxClique(larger[np.ix_(order, order)], factor * extended[order])
    options = {"max_searches": 40, "local_search": str(rng.choice(["bomze", "constraint"]))}
    options["screen"] = bool(rng.random() < 0.8)
    return Case(problem, factor * (truth + extended[-1]), factor * unit, holds, options)
