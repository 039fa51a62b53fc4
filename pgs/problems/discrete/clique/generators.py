"""Random graphs."""

import numpy as np

from pgs.problems.discrete.clique.problem import MaxClique


def random_graph(
    rng: np.random.Generator, size: int = 200, density: float = 0.9, weighted: bool = False
) -> tuple[MaxClique, None]:
    """Each edge is there with the probability `density`. Weights are from 1 to 200."""
    edges = np.triu(rng.random((size, size), np.float32) < density, 1)
    return MaxClique(edges, rng.integers(1, 201, size) if weighted else None), None
