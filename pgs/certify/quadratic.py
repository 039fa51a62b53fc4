"""Verdicts on a program with linear and quadratic data: on its points, and on its witnesses."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.duality import least_convex_value, proves_empty
from pgs.certify.feasibility import Measure
from pgs.certify.lagrangian import LagrangianCheck
from pgs.certify.obtain import tangent_bound
from pgs.certify.rays import proves_unbounded
from pgs.certify.reading import numbers
from pgs.model.quadratic import Quadratic
from pgs.model.scaling import Prepared

RELAXATIONS = ("lagrangian relaxation", "rlt relaxation", "sdp relaxation")
RUNAWAY = 1e12  # units


class QuadraticJudge:
    """Judges on the original data. The program minimises sign·objective.

    It knows these witnesses, by name:

    - `Farkas vector`, with `multipliers` for the linear rows;
    - `ray`, with a `point` and a `direction`;
    - `dual point`, with a `point` and `multipliers`, for a convex objective;
    - `lagrangian relaxation`, `rlt relaxation` and `sdp relaxation` (see `certify.lagrangian`).
    """

    def __init__(self, program: Quadratic | Prepared, sign: float = 1.0) -> None:
        self._prepared = program if isinstance(program, Prepared) else Prepared(program)
        self.program, self.sign = self._prepared.program, sign
        self._lagrangian = LagrangianCheck(self.program)

    @cached_property
    def measure(self) -> Measure:
        return Measure(self.program, self._prepared.units)

    def point(self, x: Floats, tolerance: float) -> Certificate:
        """Whether x is feasible. The tangent of a convex program may prove it optimal."""
        with np.errstate(over="ignore", invalid="ignore"):  # a point from a file may be huge
            value, violation = self.measure.objective(x), self.measure.violation(x)
        program, checks = self.program, {"violation": violation}
        if not (violation <= tolerance and np.isfinite(value)):
            return Certificate("unsolved", self.sign * value, violation, None, checks)
        scale = self.measure.objective_scale(x, tolerance)
        verdict = Certificate("feasible", self.sign * value, violation, None, checks, scale=scale)
        if self._prepared.is_convex:
            least, y, z = tangent_bound(program, self.measure.units, x, value - tolerance * scale)
            proof = self._bound(least).by(Witness("dual point", {"point": z, "multipliers": y}))
            verdict = verdict.given(proof, self.sign, tolerance)
        if verdict.status == "feasible" and self._has_run_away(x):
            remark = "A variable with no bound is very large: the program may be unbounded."
            verdict = replace(verdict, remarks=(remark,))
        return verdict

    def witness(self, witness: Witness) -> Certificate:
        """What a witness proves. Raises `InputError` if it is misshapen."""
        program, (m, n) = self.program, self.program.region.matrix.shape
        with np.errstate(all="ignore"):  # an overflow leaves a NaN, which proves nothing
            if witness.name == "Farkas vector":
                empty = proves_empty(program.region, numbers(witness, "multipliers", m))
                return self._bound(np.inf if empty else -np.inf)
            if witness.name == "ray":
                x, d = numbers(witness, "point", n), numbers(witness, "direction", n)
                endless = proves_unbounded(program, x, d)
                return Certificate("unbounded", None) if endless else NOTHING_PROVED
            if witness.name == "dual point":
                x, y = numbers(witness, "point", n), numbers(witness, "multipliers", m)
                return self._bound(least_convex_value(program, y, x))
        if witness.name in RELAXATIONS:
            return self._bound(self._lagrangian.least(witness))
        return NOTHING_PROVED

    def _bound(self, least: float) -> Certificate:
        if least == np.inf:
            return Certificate("infeasible", None)
        return replace(NOTHING_PROVED, bound=self.sign * least if least > -np.inf else None)

    def _has_run_away(self, x: Floats) -> bool:
        (origin, unit), region = self.measure.units, self.program.region
        endless = np.isinf(np.where(x > origin, region.ub, region.lb))
        return bool((endless & (np.abs(x - origin) > RUNAWAY * unit)).any())
