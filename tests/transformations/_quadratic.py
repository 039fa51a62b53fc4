"""Small quadratic programs: their optima by brute force, and the ways to restate them."""

import itertools

import numpy as np

from transformations import factors

REACHES = (1e4, 1e5)  # boxes that hold every vertex of data this small


def optimum(Q, c, A, b):
    """The least of ½x·Qx + c·x over Ax ≤ b: lower in a larger box, it is unbounded."""
    n = len(c)
    rows = np.vstack((A, np.eye(n), -np.eye(n)))
    near, far = (_least(Q, c, rows, np.append(b, np.full(2 * n, reach))) for reach in REACHES)
    return "infeasible" if far == np.inf else "unbounded" if far < near - 1 else near


def _least(Q, c, A, b):
    """The least value over the stationary points of every face."""
    n, least = len(c), np.inf
    for count in range(n + 1):
        tight = np.array(list(itertools.combinations(range(len(b)), count)), int)
        systems = np.zeros((len(tight), n + count, n + count))
        systems[:, :n, :n], systems[:, n:, :n] = Q, A[tight]
        systems[:, :n, n:] = A[tight].swapaxes(1, 2)
        regular = np.abs(np.linalg.det(systems)) > 0.5  # the data are whole numbers
        sides = np.hstack((np.tile(-c, (len(tight), 1)), b[tight]))[regular]
        x = np.linalg.solve(systems[regular], sides[..., None])[:, :n, 0]
        x = x[(x @ A.T <= b + 1e-8).all(axis=1)]
        # Far out along a flat edge, rounding must not pass for a gain.
        values = ((x @ Q / 2 + c) * x).sum(axis=1) + 1e-14 * (x * x).sum(axis=1)
        least = min(least, values.min(initial=np.inf))
    return float(least)


def whole_rows(rng, count, n):
    """Rows of small whole numbers, with some zeros, that mostly leave room about the origin."""
    return rng.integers(-4, 5, (count, n)) * (rng.random((count, n)) < 0.85), rng.integers(
        -2, 9, count
    )


def restated_rows(rng, A, b, idle):
    """Shuffled and rescaled, perhaps with a repeated row and with one that is never tight."""
    if len(b) and rng.random() < 0.3:
        A, b = np.vstack((A, A[:1])), np.append(b, b[0])
    if idle and rng.random() < 0.4:
        A, b = np.vstack((A, rng.integers(1, 4, A.shape[1]))), np.append(b, 1e9)
    order, sizes = rng.permutation(len(b)), factors(rng, len(b))
    return sizes[:, None] * A[order], sizes * b[order]
