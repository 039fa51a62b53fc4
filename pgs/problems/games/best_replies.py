"""The best-reply LPs by which a game's local search moves: their objective, and their number."""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.jit import kernel
from pgs.solvers.pivoting import add_rows

# The most LPs in one local search on a bimatrix game. It normally ends after a few.
ALTERNATIONS = 1000
GRADIENT_STEPS = 12  # the most conditional-gradient steps in one local search on a polymatrix game
OVERHEAD = 3  # what an LP costs beside its pivots, in pivots
PATH_PIVOT = 0.1  # what a pivot on a Lemke–Howson path costs, since it prices nothing


@kernel
def joint_payoffs(theirs: Floats, own: Floats, point: Floats, bounds: int) -> Floats:
    """The objective of a best-reply LP whose first `bounds` variables cap the players' earnings.

    Those cost 1 each. A strategy earns what it and `point` earn against each other.
    """
    played: Ints = np.empty(len(point), np.int64)
    weights = np.empty(len(point))
    count = len(point) * 0  # a literal 0 would compile add_rows twice
    for i in range(bounds, len(point)):
        if point[i] != 0.0:
            played[count], weights[count] = i, point[i]
            count += 1
    objective = np.zeros(own.shape[1])
    add_rows(objective, theirs, played, weights, count)
    add_rows(objective, own, played, weights, count)
    for i in range(bounds):
        objective[i] = -1.0
    return objective
