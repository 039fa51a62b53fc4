"""Partition crossover: where a move falls into unrelated parts, keep only those that gain.

A move from a vertex is a sum of steps along its edges. Two steps are related if a product or a
tight constraint involves both. Edges do not depend on how the variables were chosen, so this finds
parts that the matrices do not show.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pgs.aliases import Floats
from pgs.model.bilinear import linked

# Each share is of the largest number of its kind, in a scaled program.
WEAK_LINK = 1e-3  # a weaker link is passed over, since a local search follows anyway
LEAST_DEPARTURE = 1e-7  # from a constraint, for the move to have left it
LEAST_ENTRY = 1e-9  # of a step; smaller ones are rounding
LEAST_CHANGE = 1e-5  # of the objective, for a part to count as a gain or a loss
MOST_ENTRIES = 2e7  # in the dense matrix of steps


def steps_along_edges(normals: Any, move: Floats) -> Any | None:
    """The move as a sum of columns, each of which leaves just one of the vertex's constraints."""
    lengths = normals @ move
    left = np.flatnonzero(np.abs(lengths) > LEAST_DEPARTURE * np.abs(lengths).max(initial=0.0))
    if normals.shape[0] != len(move) or not len(left) or len(left) * len(move) > MOST_ENTRIES:
        return None
    sides = np.zeros((len(move), len(left)), order="F")
    sides[left, np.arange(len(left))] = lengths[left]
    try:
        steps = splu(sparse.csc_array(normals)).solve(sides)
    except RuntimeError:  # singular, as it is with repeated equations
        return None
    return sparse.csr_array(np.where(np.abs(steps) > LEAST_ENTRY * np.abs(move).max(), steps, 0.0))


def gaining_part(
    steps: Sequence[Any], tight: Sequence[Any], Q: Any, slopes: Floats
) -> Floats | None:
    """The part of a move that gains, if some does and some loses. `slopes` are at its midpoint."""
    rows = sparse.block_diag([_strong(a @ b) for a, b in zip(tight, steps, strict=True)], "csr")
    products = _strong(steps[0].T @ Q @ steps[1])
    parts = linked(rows, sparse.block_array([[None, products], [products.T, None]]))
    together = sparse.block_diag(steps, "csr")
    changes = np.bincount(parts, slopes @ together)
    noise = LEAST_CHANGE * np.abs(changes).max()
    if changes.min() >= -noise or changes.max() <= noise:
        return None
    return together @ (changes[parts] < -noise).astype(float)


def _strong(matrix: Any) -> Any:
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < WEAK_LINK * np.abs(matrix.data).max(initial=0.0)] = 0.0
    matrix.eliminate_zeros()
    return matrix
