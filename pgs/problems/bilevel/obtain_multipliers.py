"""Asking for the multipliers that show a point to be stationary. The caller checks them."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from pgs.aliases import Floats
from pgs.model.region import Region
from pgs.model.units import Units
from pgs.solvers.linear import LinearSolution, answers

MOST_ENTRIES = 4e6  # of the tight rows, up to which they are factorised
DEPENDENT = 1e-11  # of the largest singular value


def stationary_multipliers(steps: Region, cost: Floats) -> Iterator[Floats]:
    """Multipliers for the least cost·δ over steps of order 1 from the point, the cheapest first.

    At a stationary point that is not degenerate, they solve a linear system in the tight rows.
    """
    tight, multipliers = np.flatnonzero(steps.upper == 0), np.zeros(len(steps.upper))
    if 0 < len(tight) * len(cost) <= MOST_ENTRIES:
        normals = steps.matrix[tight].toarray().T
        for _ in range(2):  # the second round clears the small costs of the large ones' rounding
            rest = cost - normals @ multipliers[tight]
            multipliers[tight] += linalg.lstsq(normals, rest, DEPENDENT, lapack_driver="gelsy")[0]
    yield multipliers
    for answer in answers(steps, cost, Units(np.zeros(len(cost)), np.ones(len(cost)))):
        if isinstance(answer, LinearSolution):
            yield answer.multipliers
