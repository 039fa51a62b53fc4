"""Seeded random graphs, location problems, knapsacks and QUBOs."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from pgs.problems.discrete.clique.problem import MaxClique
from pgs.problems.discrete.knapsack.problem import Knapsack
from pgs.problems.discrete.median.problem import PMedian
from pgs.problems.discrete.qubo.problem import QUBO, MaxCut


def random_graph(
    rng: np.random.Generator, size: int = 200, density: float = 0.9, weighted: bool = False
) -> tuple[MaxClique, None]:
    """Each edge is there with the probability `density`. Weights are from 1 to 200."""
    edges = np.triu(rng.random((size, size), np.float32) < density, 1)
    return MaxClique(edges, rng.integers(1, 201, size) if weighted else None), None


def square(
    rng: np.random.Generator, size: int = 500, medians: int = 10, preferences: bool = False
) -> tuple[PMedian, None]:
    """Points in a square. Clients with preferences misjudge each distance by up to a half."""
    points, p = 1000 * rng.random((size, 2)), min(medians, size)
    if not preferences:
        return PMedian(points=points, p=p), None
    costs = cdist(points, points).round()
    return PMedian(costs, p, preferences=costs * rng.uniform(0.5, 1.5, costs.shape)), None


def correlated(
    rng: np.random.Generator, size: int = 100, constraints: int = 10, tightness: float = 0.25
) -> tuple[Knapsack, None]:
    """Chu and Beasley's family: an item's profit follows its mean weight."""
    A = rng.integers(1, 1001, (constraints, size))
    c = np.round(A.mean(axis=0) + 500 * rng.random(size))
    return Knapsack(c, A, np.floor(tightness * A.sum(axis=1))), None


def random_cut(
    rng: np.random.Generator, size: int = 800, degree: float = 10.0, signed: bool = False
) -> tuple[MaxCut, None]:
    """Edges between random vertices, about `degree` at each. They weigh 1, or ±1 if signed."""
    upper = _pairs(rng, size, degree)
    upper.data = rng.choice([-1.0, 1.0], upper.nnz) if signed else np.ones(upper.nnz)
    return MaxCut(upper), None


def random_qubo(
    rng: np.random.Generator, size: int = 250, degree: float = 25.0
) -> tuple[QUBO, None]:
    """Whole coefficients from −100 to 100. A variable is in about `degree` products."""
    upper = _pairs(rng, size, degree) + sparse.eye_array(size)
    upper.data = rng.integers(-100, 101, upper.nnz).astype(float)
    return QUBO(upper), None


def _pairs(rng: np.random.Generator, size: int, degree: float) -> Any:
    ends = np.sort(rng.integers(size, size=(round(size * max(degree, 0) / 2), 2)))
    pairs = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (size, size))
    return sparse.triu(pairs, 1, "csr")
