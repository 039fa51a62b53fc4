"""The objective of the best-reply LPs by which a game's local search moves."""

from typing import Any

import numpy as np
from cython import address, nogil
from cython.cimports.pgs.machine._kernel import ConstFloats, ConstMatrix, Floats, Int, Ints
from cython.cimports.pgs.solvers._pivoting import add_rows

OVERHEAD = 3  # what an LP costs beside its pivots, in pivots


def joint_payoffs(theirs: ConstMatrix, own: ConstMatrix, point: ConstFloats, bounds: Int) -> Any:
    """The objective of a best-reply LP whose first `bounds` variables cap the players' earnings.

    Those cost 1 each. A strategy earns what it and `point` earn against each other.
    """
    played: Ints = np.empty(len(point), np.int64)
    weights: Floats = np.empty(len(point))
    objective: Floats = np.zeros(own.shape[1])
    with nogil:
        count = 0
        for i in range(bounds, len(point)):
            if point[i] != 0.0:
                played[count], weights[count] = i, point[i]
                count += 1
        add_rows(address(objective[0]), theirs, address(played[0]), address(weights[0]), count)
        add_rows(address(objective[0]), own, address(played[0]), address(weights[0]), count)
        objective[:bounds] = -1.0
    return objective.base
