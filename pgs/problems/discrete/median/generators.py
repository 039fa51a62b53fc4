"""Random location problems."""

import numpy as np
from scipy.spatial.distance import cdist

from pgs.problems.discrete.median.problem import PMedian


def square(
    rng: np.random.Generator, size: int = 500, medians: int = 10, preferences: bool = False
) -> tuple[PMedian, None]:
    """Points in a square. Clients with preferences misjudge each distance by up to a half."""
    points, p = 1000 * rng.random((size, 2)), min(medians, size)
    if not preferences:
        return PMedian(points=points, p=p), None
    costs = cdist(points, points).round()
    return PMedian(costs, p, preferences=costs * rng.uniform(0.5, 1.5, costs.shape)), None
