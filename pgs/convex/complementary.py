"""Deciding by enumeration whether a small polyhedron has a complementary point."""

from collections.abc import Callable

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.convex.highs import HighsLP
from pgs.model.region import EmptyRegion, Region

MOST_NODES = 2000
MOST_WORK = 1e6  # nodes times coefficients
ZERO = 1e-9


def complementary_point(
    region: Region, variables: Ints, rows: Ints, halt: Callable[[], bool]
) -> Floats | None:
    """A point at which, for each k, variables[k] is at 0 or rows[k] at its upper limit.

    Depth-first search branches on the most broken pair. It raises `EmptyRegion` when every branch
    is infeasible, which is a proof, and returns None when it has run out of nodes.
    """
    if (nodes := min(MOST_NODES, int(MOST_WORK / (region.matrix.nnz + 1)))) < 100:
        return None
    region = region.scaled()
    lp, branches = HighsLP(region), [region]
    cost = np.zeros(len(region.lb))
    cost[variables] = 1.0
    for _ in range(nodes):
        lp.change_limits(branch := branches.pop())
        try:
            lp.minimise(cost)
        except EmptyRegion:
            if not branches:
                raise
            continue
        except FloatingPointError:
            break
        x = lp.point()
        broken = np.minimum(x[variables], (region.upper - region.matrix @ x)[rows])
        if broken.max(initial=0.0) <= ZERO:
            return x
        if halt():
            break
        pair, lower, ub = broken.argmax(), branch.lower.copy(), branch.ub.copy()
        lower[rows[pair]], ub[variables[pair]] = region.upper[rows[pair]], 0.0
        branches += [branch._replace(lower=lower), branch._replace(ub=ub)]
    return None
