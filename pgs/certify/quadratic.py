"""Verdicts on a program with linear and quadratic data: on its points, and on its witnesses."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify import rule
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.duality import least_convex_value, proves_empty
from pgs.certify.feasibility import Measure
from pgs.certify.lagrangian import LagrangianCheck
from pgs.certify.obtain import farkas_proof, tangent_bound
from pgs.certify.rays import proves_unbounded
from pgs.certify.reading import numbers
from pgs.certify.repair import mended_point
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.scaling import Prepared

RELAXATIONS = ("lagrangian relaxation", "rlt relaxation", "sdp relaxation")
RUNAWAY = 1e12  # units


class QuadraticJudge:
    """Judges on the original data. The program minimises sign·objective.

    It knows these witnesses, by name:

    - `Farkas vector`, with `multipliers` for the linear rows;
    - `ray`, with a `point` and a `direction`, which are whole in the `integer` variables;
    - `dual point`, with a `point` and `multipliers`, for a convex objective;
    - `lagrangian relaxation`, `rlt relaxation` and `sdp relaxation` (see `certify.lagrangian`).

    If the program only stands for a model, `slack` tells by how much a point that is accepted
    there may break each row.
    """

    def __init__(
        self,
        program: Quadratic | Prepared,
        sign: float = 1.0,
        integer: Any = False,
        slack: Callable[[float], Floats] | None = None,
    ) -> None:
        self._prepared = program if isinstance(program, Prepared) else Prepared(program)
        self.program, self.sign = self._prepared.program, sign
        self._integer = np.zeros(len(self.program.c), bool) | integer
        self._lagrangian = LagrangianCheck(self.program)
        self._slack = slack or self._own_slack  # a lambda could not be sent to other ranks
        self._empty: dict[float, bool] = {}  # by tolerance

    @cached_property
    def measure(self) -> Measure:
        return Measure(self.program, self._prepared.units, self._integer)

    def point(self, x: Floats, tolerance: float) -> Certificate:
        """Whether x is feasible. The tangent of a convex program may prove it optimal."""
        program, measure = self.program, self.measure
        with np.errstate(over="ignore", invalid="ignore"):  # a point from a file may be huge
            value, rows = measure.objective(x), measure.residuals(x)
        holds, violation, checks = rule.feasibility(
            x, program.region.lb, program.region.ub, self._integer, rows, tolerance
        )
        verdict = Certificate("unsolved", self.sign * value, violation, None, checks)
        if not (holds and np.isfinite(value)):
            return verdict
        if (rows.values > self._slack(tolerance)).any() and self.is_empty(tolerance):
            return replace(verdict, violation=float(rows.values.max()))
        scale, rounding = measure.objective_scale(x), measure.objective_rounding(x)
        verdict = replace(verdict, status="feasible", scale=scale, rounding=rounding)
        if self._prepared.is_convex:
            enough = value - verdict.allowed_gap(self.sign * value, tolerance)
            least, y, z = tangent_bound(program, measure.units, x, enough)
            proof = self._bound(least).by(Witness("dual point", {"point": z, "multipliers": y}))
            verdict = verdict.given(proof, self.sign, tolerance)
        if verdict.status == "feasible" and self._has_run_away(x):
            remark = "A variable with no bound is very large: the program may be unbounded."
            verdict = replace(verdict, remarks=(remark,))
        return verdict

    def polished(self, x: Floats) -> Floats:
        """A solver's point, moved onto the rows that it has met only in its own units."""
        region, measure = self.program.region, self.measure

        def violation(point: Floats) -> float:
            return float(measure.residuals(point).violations().max(initial=0.0))

        x = np.clip(x, region.lb, region.ub)
        if not tolerances.SOLVER < violation(x) < np.inf:
            return x
        return min(x, mended_point(measure.rows, region, x, ~self._integer), key=violation)

    def is_empty(self, tolerance: float) -> bool:
        """Whether the linear rows contradict each other. Far out, rounding would hide that."""
        if tolerance not in self._empty:
            self._empty[tolerance] = farkas_proof(self._loosened(tolerance)) is not None
        return self._empty[tolerance]

    def _loosened(self, tolerance: float) -> Region:
        """The bounds, and the linear rows as far as the rule lets a point break them."""
        region = self.program.region
        return region.loosened(self._slack(tolerance)[: len(region.lower)])

    def witness(self, witness: Witness, tolerance: float) -> Certificate:
        """What a witness proves. Raises `InputError` if it is misshapen."""
        program, (m, n) = self.program, self.program.region.matrix.shape
        with np.errstate(all="ignore"):  # an overflow leaves a NaN, which proves nothing
            if witness.name == "Farkas vector":
                empty = proves_empty(self._loosened(tolerance), numbers(witness, "multipliers", m))
                return self._bound(np.inf if empty else -np.inf)
            if witness.name == "ray":
                x, d = numbers(witness, "point", n), numbers(witness, "direction", n)
                region, integer = program.region, self._integer
                whole = (x % 1 == 0) & (d % 1 == 0) & (region.lb <= x) & (x <= region.ub)
                endless = whole[integer].all() and proves_unbounded(program, x, d, ~integer)
                return Certificate("unbounded", None) if endless else NOTHING_PROVED
            if witness.name == "dual point":
                x, y = numbers(witness, "point", n), numbers(witness, "multipliers", m)
                return self._bound(least_convex_value(program, y, x))
        if witness.name in RELAXATIONS:
            return self._bound(self._lagrangian.least(witness, self._slack(tolerance)))
        return NOTHING_PROVED

    def _own_slack(self, tolerance: float) -> Floats:
        return self.measure.slack(tolerance)

    def _bound(self, least: float) -> Certificate:
        if least == np.inf:
            return Certificate("infeasible", None)
        return replace(NOTHING_PROVED, bound=self.sign * least if least > -np.inf else None)

    def _has_run_away(self, x: Floats) -> bool:
        (origin, unit), region = self.measure.units, self.program.region
        endless = np.isinf(np.where(x > origin, region.ub, region.lb))
        return bool((endless & (np.abs(x - origin) > RUNAWAY * unit)).any())
