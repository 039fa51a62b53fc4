"""Two sets in other units, origins and orders, with repeated points, idle features and an outlier.

The sets lie on a grid in the plane, where the fewest planes can be found by brute force. The
objective is the error, so the number of planes is tested by `holds`.
"""

import itertools

import numpy as np

import pgs
from transformations import Case, factors

GRID = 4
# Between any two neighbouring directions of the grid lies one of these, and its sums are exact.
NORMALS = np.array(list(itertools.product(range(-2 * GRID, 2 * GRID + 1), repeat=2)))


def fewest(A, B):
    """None if a point of B lies in the hull of A."""
    cut_off = ((A @ NORMALS.T).max(axis=0) < B @ NORMALS.T).T @ 2 ** np.arange(len(B))
    reached, cuts = {0}, set(cut_off.tolist())
    for count in range(1, len(B) + 1):
        if 2 ** len(B) - 1 in (reached := {each | cut for each in reached for cut in cuts}):
            return count
    return None


def case(rng):
    least = None
    while least is None:
        A = rng.integers(0, GRID + 1, (rng.integers(1, 6), 2))
        B = rng.integers(0, GRID + 1, (rng.integers(1, 7), 2))
        least = fewest(A, B)
    planes = rng.choice([None, least, least + 1])

    # The outlier lies on the ray from an inner point through an outer one, so it needs no plane.
    outlier = A[0] + (B[0] - A[0]) * 10.0 ** (rng.integers(10) * rng.integers(2))
    sets = np.vstack((A, A[:1])), np.vstack((B, B[-1:], outlier))
    # Powers of two, since rounding would move points that lie on a line of the grid off it.
    units = 2.0 ** np.round(np.log2(factors(rng, 4)))
    origin, order = rng.integers(2) * 10.0 ** rng.integers(0, 10, 4), rng.permutation(4)
    inner, outer = (
        rng.permutation((np.column_stack((each, each[:, 0], 0 * each[:, 0])) + origin) * units)[
            :, order
        ]
        for each in sets
    )

    def holds(solution):
        normals, offsets = solution["normals"], solution["offsets"]
        apart = (inner @ normals.T <= offsets).all() and (outer @ normals.T > offsets).any(1).all()
        is_fewest = len(offsets) == least or planes or len(offsets) > 2 or not proved(solution)
        return apart and is_fewest and not solution["enclosed"]

    def proved(solution):
        return pgs.verify(problem, solution).status == "optimal"

    if rng.random() < 0.5:
        problem = pgs.Separability(inner, outer, planes)
    else:
        problem = pgs.Separability(outer, inner, planes, "B")
    budget = 3 if planes is None and least > 2 else 40  # more than two are never proved
    return Case(problem, 0.0, 1.0, holds, {"max_searches": budget, "screen": rng.random() < 0.8})
