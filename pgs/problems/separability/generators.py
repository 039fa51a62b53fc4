"""Sets that a known number of planes separates."""

import numpy as np

from pgs.problems.separability.problem import Separability


def polytope(
    rng: np.random.Generator, size: int = 200, features: int = 4, planes: int = 3
) -> tuple[Separability, float]:
    """Normal points, half inside a random polyhedron, in features of very different scales."""
    normals = rng.standard_normal((planes, features))
    points = rng.standard_normal((max(size, 2), features))
    reach = (points @ (normals.T / np.linalg.norm(normals, axis=1))).max(axis=1)
    points = points[np.argsort(reach)] * 10 ** rng.uniform(-2, 2, features) + rng.normal(
        size=features
    )
    inner, outer = np.array_split(points, 2)
    return Separability(inner, outer, planes), 0.0
