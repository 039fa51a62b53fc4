"""Which of several starts is worth an evaluation, by a rough model of the whole archive.

References
----------
R. G. Regis and C. A. Shoemaker, *A stochastic radial basis function method for the global
optimization of expensive functions* (2007).
"""

import numpy as np
from scipy.spatial.distance import cdist

from pgs.aliases import Floats

MOST_POINTS = 400  # of a model
SMOOTHING = 1e-2  # as a distance, in radii: points that are nearer count as one
NOVELTY = 0.6  # the largest weight of a start's distance from all points, beside its foretold rank


def most_promising(
    starts: Floats, rows: Floats, radius: Floats, rng: np.random.Generator
) -> Floats:
    """The model interpolates the ranks of the archive's rows, so that no huge value spoils it."""
    n, free = len(radius), radius > 0
    rows = rows[rng.permutation(len(rows))[:MOST_POINTS]]
    points = rows[np.lexsort((rows[:, n], rows[:, -1])), :n][:, free] / radius[free]
    if (count := len(points)) < 2:
        return starts[0]
    ones, ranks = np.ones((count, 1)), np.append(np.linspace(0.0, 1.0, count), 0.0)
    system = np.block([[cdist(points, points) - SMOOTHING * np.eye(count), ones], [ones.T, 0.0]])
    distances = cdist(starts[:, free] / radius[free], points)
    foretold = distances @ np.linalg.solve(system, ranks)[:-1]
    weight = NOVELTY * rng.random()
    return starts[np.argmin((1 - weight) * _shares(foretold) - weight * _shares(distances.min(1)))]


def _shares(values: Floats) -> Floats:
    return (values - values.min()) / (np.ptp(values) or 1.0)
