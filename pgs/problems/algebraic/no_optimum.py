"""Looking for a proof that a model has no optimum, as its region is empty or has a ray."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Mask
from pgs.certify.certificate import Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Proof
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.expressions.intervals import ranges
from pgs.model.polyhedra import FAR
from pgs.model.presolve import implied_bounds
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion, Region
from pgs.model.structure import Structure
from pgs.problems.algebraic.rays import RUN_OFF, RaySearch
from pgs.solvers.linear import farkas_vector, solve_lp

LARGEST_CONE = 300  # variables: beyond that, rays are sought only after a search has run far off
LARGEST_DENOMINATOR = 10_000  # of the ratios between a ray's integer entries
SHARES = (0.0, 0.01, 0.1, 0.5, 0.99)  # of the tolerance, by which the rows are loosened in turn

Built = TypeVar("Built")


def farkas_witness(structure: Structure) -> Witness | None:
    """Of the linear rows, if they seem to contradict each other."""
    multipliers = farkas_vector(structure.witnessed.program.region)
    return None if multipliers is None else Witness("Farkas vector", {"multipliers": multipliers})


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


class NoOptimum:
    """Is shown points of the scaled model, and raises `Proof`. Only quadratic models have rays."""

    def __init__(self, structure: Structure, tests_rows: bool) -> None:
        self._structure, self._scaling, self._tests_rows = structure, structure.scaling, tests_rows

    def examine_first(self, z: CriticalPoint, trial: Trial) -> list[Floats]:
        """Returns low points at limits that look idle, which are worth a search."""
        structure, t = self._structure, z.point[: self._structure.model.size]
        if z.violation:
            if self._tests_rows and (witness := farkas_witness(structure)):
                raise Proof(witness)
            return []
        x, integer = self._scaling.back(t), structure.model.integer
        if not ((self._scaling.runaways(x) or self._may_fall_far()) and structure.matrices):
            return []
        try:
            self._follow(t, trial)
            return self._rays.distant_points(t, trial)
        except Proof as proof:
            if not integer.any():
                raise
            direction = _whole(proof.witness.data["direction"], integer)
            raise Proof(Witness("ray", {"point": x, "direction": direction})) from None

    def examine(self, z: CriticalPoint, trial: Trial) -> None:
        """A later point of a model that has no integers."""
        if np.abs(z.point).max() > RUN_OFF and self._structure.matrices:
            self._follow(z.point, trial)

    @cached_property
    def _rays(self) -> RaySearch:
        return RaySearch(self._structure.scaled.program, self._structure.scaled)

    def _follow(self, t: Floats, trial: Trial) -> None:
        self._rays.follow(t, np.clip(0.0, self._scaling.model.lb, self._scaling.model.ub), trial)

    def _may_fall_far(self) -> bool:
        """Whether the objective of a small model has no floor, short of limits that look idle."""
        if (model := self._scaling.model).size > LARGEST_CONE:
            return False
        low, high = implied_bounds(model)
        box = np.where(low < -FAR, -np.inf, low), np.where(high > FAR, np.inf, high)
        return bool(ranges(model.functions, *box)[0][model.functions.roots[0]] == -np.inf)


def _whole(direction: Floats, integer: Mask) -> Floats:
    """The least multiple of a direction that is nearly whole for the integers, made so."""
    direction = direction / (np.abs(direction[integer]).max() or 1.0)
    ratios = (Fraction(each).limit_denominator(LARGEST_DENOMINATOR) for each in direction[integer])
    direction = direction * min(math.lcm(*(each.denominator for each in ratios)), 2**52)
    return np.where(integer, np.round(direction), direction)
