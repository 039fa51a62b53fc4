"""What to do when a solver finds no point in a scaled polyhedron."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pgs import tolerances
from pgs.certify.certificate import Witness
from pgs.convex.linear import solve_lp
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion, Region
from pgs.model.scaling import Prepared
from pgs.protocol import Proof

Built = TypeVar("Built")


def unless_empty(prepared: Prepared, build: Callable[[Quadratic], Built]) -> Built:
    """Build something on the scaled program, or raise `Proof` that the stated region is empty.

    Presolve and a shift both round, so rows that only just meet can come apart. If the stated
    region has a point after all, the scaled one is widened until it holds that point.
    """
    stated, scaling = prepared.program.region, prepared.scaling
    try:
        return build(scaling.program)
    except EmptyRegion:
        pass
    try:
        t = scaling.there(solve_lp(stated, np.zeros(len(stated.lb))).point)
    except EmptyRegion as empty:
        raise Proof(Witness("Farkas vector", {"multipliers": empty.multipliers})) from None
    matrix, lower, upper, lb, ub = scaling.region
    values, room = matrix @ t, tolerances.ROUNDING * (abs(matrix) @ np.abs(t))
    lower, upper = np.minimum(lower, values - room), np.maximum(upper, values + room)
    wider = Region(matrix, lower, upper, np.minimum(lb, t), np.maximum(ub, t))
    return build(scaling.program._replace(region=wider))
