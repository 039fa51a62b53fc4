"""Deciding by enumeration whether a small polyhedron has a complementary point."""

from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Ints
from pgs.model.complementarity import LEAF, branches_of
from pgs.model.region import EmptyRegion, Region
from pgs.solvers.highs import HighsLP
from pgs.solvers.linear import farkas_vector

# Limits on the number of LPs, and on that number times the number of coefficients.
MOST_NODES, MOST_WORK = 2000, 1e6
FEWEST_NODES = 100  # an enumeration that could not afford this many LPs is not begun


class NoComplementaryPoint(Exception):
    """Every branch seems empty. That is a hint, until `certify.enumeration` has checked `tree`."""

    def __init__(self, tree: dict[str, Any]) -> None:
        self.tree = tree


def complementary_point(region: Region, variables: Ints, rows: Ints, halt: Halt) -> Floats | None:
    """A point with variables[k] at its lower bound or rows[k] at its upper limit, for each k.

    Depth-first search branches on the most broken pair. It raises `NoComplementaryPoint` when every
    branch is empty, and returns None when it has run out of nodes. The variables should be scaled.
    """
    nodes = min(MOST_NODES, int(MOST_WORK / (region.matrix.nnz + 1)))
    if nodes < FEWEST_NODES:
        return None
    lp, sizes, waiting = HighsLP(region, scale_rows=True), region.row_sizes(), [region]
    cost = np.zeros(len(region.lb))
    cost[variables] = 1.0
    branches, leaves = [], []
    for _ in range(nodes):
        lp.change_limits(branch := waiting.pop())
        try:
            lp.minimise(cost)
        except EmptyRegion as empty:
            multipliers = farkas_vector(branch) if empty.multipliers is None else empty.multipliers
            if multipliers is None:
                break
            branches.append(LEAF)
            leaves.append(multipliers)
            if not waiting:
                tree = {"branches": np.array(branches), "multipliers": np.array(leaves)}
                raise NoComplementaryPoint(tree) from None
            continue
        except FloatingPointError:
            break
        x = lp.point()
        slack = (region.upper - region.matrix @ x) / sizes
        broken = np.minimum((x - region.lb)[variables], slack[rows])
        broken[(branch.lower == branch.upper)[rows]] = 0.0  # rounding must not branch twice
        if broken.max(initial=0.0) <= tolerances.SOLVER:
            return x
        if halt():
            break
        branches.append(pair := int(broken.argmax()))
        waiting += reversed(branches_of(branch, variables[pair], rows[pair]))
    return None
