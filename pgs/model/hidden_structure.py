"""Hiding the structure of a generated problem, whose optimum is known by construction."""

import numpy as np

from pgs.aliases import Floats


def mixing_matrix(rng: np.random.Generator, size: int) -> Floats:
    """A dense, well-conditioned change of variables: a scaling between two reflections."""
    matrix = np.diag(rng.uniform(1, 2, size))
    for _ in range(2):
        normal = rng.standard_normal(size)
        normal /= np.linalg.norm(normal)
        matrix = (matrix - 2 * np.outer(normal, normal @ matrix)).T
    return matrix
