"""Random knapsacks."""

import numpy as np

from pgs.problems.discrete.knapsack.problem import Knapsack


def correlated(
    rng: np.random.Generator, size: int = 100, constraints: int = 10, tightness: float = 0.25
) -> tuple[Knapsack, None]:
    """Chu and Beasley's family: an item's profit follows its mean weight."""
    A = rng.integers(1, 1001, (constraints, size))
    c = np.round(A.mean(axis=0) + 500 * rng.random(size))
    return Knapsack(c, A, np.floor(tightness * A.sum(axis=1))), None
