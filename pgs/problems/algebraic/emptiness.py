"""What to do when a solver finds no point in a scaled polyhedron."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Proof
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion, Region
from pgs.model.structure import Structure
from pgs.solvers.linear import solve_lp

Built = TypeVar("Built")
SHARES = (0.0, 0.01, 0.1, 0.5, 0.99)  # of the tolerance, by which the rows are loosened in turn


def unless_empty(
    structure: Structure, options: Options, build: Callable[[Quadratic], Built]
) -> Built:
    """Build something on the scaled program, or raise `Proof` that the stated region is empty.

    Rows that only just meet can come apart, by the rounding of the data, of presolve or of a shift.
    If some point is within the tolerance of them, the scaled region is widened until it holds that.
    """
    scaling = structure.scaled
    try:
        return build(scaling.program)
    except EmptyRegion:
        t = scaling.there(_nearly_inside(structure, options.tolerance))
    matrix, lower, upper, lb, ub = scaling.region
    values, room = matrix @ t, tolerances.ROUNDING * (abs(matrix) @ np.abs(t))
    lower, upper = np.minimum(lower, values - room), np.maximum(upper, values + room)
    wider = Region(matrix, lower, upper, np.minimum(lb, t), np.maximum(ub, t))
    return build(scaling.program._replace(region=wider))


def _nearly_inside(structure: Structure, tolerance: float | None) -> Floats:
    stated, unit = structure.program.region, structure.scaling.natural.unit
    tolerance = tolerances.CONSTRAINTS if tolerance is None else tolerance
    slack = tolerance * np.minimum(abs(stated.matrix) @ unit, 1.0)
    for share in SHARES:
        try:
            return solve_lp(stated.loosened(share * slack), np.zeros(len(unit))).point
        except EmptyRegion as empty:
            multipliers = empty.multipliers
    raise Proof(Witness("Farkas vector", {"multipliers": multipliers}))
