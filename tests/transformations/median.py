"""p-medians in other units, origins and orders, with a repeated site and forbidden arcs."""

import itertools

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import pgs
from transformations import Case, factors


def total(costs, demands, preferences, sites):
    """The cost of each row of `sites`; infinite if it leaves a client out."""
    own, liking = costs[:, sites], np.where(np.isinf(costs), np.inf, preferences)[:, sites]
    paid = np.where(liking == liking.min(axis=-1, keepdims=True), own, np.inf).min(axis=-1)
    return np.where(np.isinf(paid).any(axis=0), np.inf, demands @ np.nan_to_num(paid, posinf=0))


def least(costs, demands, preferences, p):
    choices = list(itertools.combinations(range(costs.shape[1]), p))
    return total(costs, demands, preferences, np.array(choices)).min()


def case(rng):
    return (from_points if rng.random() < 0.3 else from_matrix)(rng)


def from_points(rng):
    n = int(rng.integers(2, 11))
    points = rng.integers(0, 40, (n, rng.integers(1, 4))) / 4
    demands, p = rng.integers(0, 4, n), int(rng.integers(1, n))
    costs, outlier = cdist(points, points), int(rng.random() < 0.3)
    truth = least(costs, demands, costs, p)

    # A point far from the others takes a median for itself.
    moved = np.vstack([points] + [points[:1] + 10.0 ** rng.integers(4, 15)] * outlier)
    moved += rng.integers(2) * 10.0 ** rng.integers(7)
    order, length, weight = rng.permutation(len(moved)), factors(rng), factors(rng)
    weights = weight * np.append(demands, [1] * outlier)[order]
    problem = pgs.PMedian(points=length * moved[order], p=p + outlier, demands=weights)

    def holds(solution):
        return len(set(solution["medians"])) == p + outlier

    return Case(problem, length * weight * truth, length * weight, holds, {"max_searches": 20})


def from_matrix(rng):
    m, n = int(rng.integers(1, 11)), int(rng.integers(1, 9))
    costs = rng.integers(-2, 30, (m, n)) + rng.random((m, n)) * rng.integers(2)
    costs[rng.random((m, n)) < rng.choice([0, 0.3, 0.7])] = np.inf
    costs[np.arange(m), rng.integers(n, size=m)] = 5
    demands, p, choosy = rng.integers(0, 4, m), int(rng.integers(1, n + 1)), rng.random() < 0.3
    preferences = rng.integers(0, 4, (m, n)) * choosy
    truth = least(costs, demands, preferences, p)

    shifts = rng.integers(2) * 10.0 ** rng.integers(0, 8, m)
    stated = costs + shifts[:, None]
    if truth < np.inf and not choosy and rng.random() < 0.5:
        stated[np.isinf(costs) & (demands > 0)[:, None]] = 10.0 ** rng.integers(9, 25)
    # Under preferences, a repeated site would let fewer sites open, which can be cheaper.
    rows, columns = rng.permutation(m), rng.permutation(n + (not choosy)) % n
    units, factor, cells = factors(rng, m), factors(rng), np.ix_(rows, columns)
    stated = (factor * units[:, None] * stated)[cells]
    if m != len(columns) and rng.random() < 0.3:
        arcs = np.nonzero(np.isfinite(stated))
        stated = sparse.coo_array((stated[arcs], arcs), stated.shape)
    liking = factors(rng) * preferences[cells] if choosy else None
    problem = pgs.PMedian(stated, p, (demands / units)[rows], liking)

    def holds(solution):
        return total(costs, demands, preferences, columns[[solution["medians"]]])[0] < np.inf

    truth = factor * (truth + demands @ shifts) if truth < np.inf else "infeasible"
    return Case(problem, truth, factor, holds, {"max_searches": 20})
