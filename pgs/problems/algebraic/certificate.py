"""Verdicts on a program, on its original data: on its points, and on its witnesses."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.boxes import PROPAGATION, proves_no_point
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.cheap_bounds import NAMES as CHEAP
from pgs.certify.cheap_bounds import CheapBounds
from pgs.certify.duality import least_convex_value
from pgs.certify.first_order import FirstOrderCheck
from pgs.certify.obtain import farkas_proof, tangent_bound
from pgs.certify.obtain_boxes import refutation
from pgs.certify.point import PointCheck
from pgs.certify.quadratic import WitnessCheck
from pgs.certify.rays import proves_unbounded
from pgs.certify.reading import numbers
from pgs.certify.repair import mended_point
from pgs.certify.rule import Residuals
from pgs.certify.whole_objective import WholeObjective
from pgs.model.parts import CheckedParts
from pgs.model.structure import Structure


class ProgramCheck:
    """The model minimises sign·objective.

    Besides the witnesses of `certify.quadratic` and `certify.cheap_bounds`, a quadratic model has:

    - `ray`, with a `point` and a `direction`, which are whole in the integer variables;
    - `dual point`, with a `point` and `multipliers`, for a convex objective.
    """

    def __init__(
        self, structure: Structure, sign: float, names: list[str], code: Mapping[int, CheckedParts]
    ) -> None:
        self._structure, self._model, self._sign = structure, structure.model, sign
        self._names, self._points = names, PointCheck(structure.scaling, code)
        self.cheap, self._has_code = CheapBounds(structure.model), bool(code)
        self._empty: dict[float, bool] = {}  # by tolerance

    def point(self, x: Floats, tolerance: float) -> Certificate:
        """Whether x is feasible. The tangent of a convex program may prove it optimal."""
        structure, reading = self._structure, self._points.read(x)
        verdict = self._points.verdict(x, reading, self._sign, tolerance)
        if verdict.status == "unsolved":
            return verdict
        residuals = reading.rows.values[1:]
        doubtful = residuals.any() and (residuals > self._points.slack(tolerance)).any()
        if doubtful and self._is_empty(tolerance):
            return replace(verdict, status="unsolved", violation=float(residuals.max()))
        if structure.is_convex:
            enough = reading.value - verdict.allowed_gap(self._sign * reading.value, tolerance)
            least, y, z = tangent_bound(structure.program, structure.scaling.natural, x, enough)
            witness = Witness("dual point", {"point": z, "multipliers": y})
            verdict = verdict.given(self._tangent(least, z).by(witness), self._sign, tolerance)
        if verdict.status == "feasible" and (far := structure.scaling.runaways(x, reading.value)):
            remark = f"{self._names[far[0]]} is very large: the problem may be unbounded."
            return replace(verdict, remarks=(remark,))
        return verdict

    @np.errstate(all="ignore")  # an overflow leaves a NaN, which proves nothing
    def witness(self, witness: Witness, tolerance: float) -> Certificate:
        """What a witness proves. Raises `InputError` if it is misshapen."""
        structure, model = self._structure, self._model
        if witness.name == PROPAGATION:
            empty = proves_no_point(model, self._points.slack(tolerance), witness)
            return Certificate("infeasible", None) if empty else NOTHING_PROVED
        if witness.name == "ray" and structure.matrices:
            x, d = (numbers(witness, key, model.size) for key in ("point", "direction"))
            whole = (x % 1 == 0) & (d % 1 == 0) & (model.lb <= x) & (x <= model.ub)
            if whole[model.integer].all() and proves_unbounded(
                structure.program, x, d, ~model.integer
            ):
                return Certificate("unbounded", None)
        if witness.name == "dual point" and structure.matrices:
            program, x = structure.program, numbers(witness, "point", model.size)
            y = numbers(witness, "multipliers", len(program.region.lower))
            return self._tangent(least_convex_value(program, y, x), x)
        proof = self._relaxed(witness, tolerance, loosely=False)
        if proof.bound is None or not self._steps:
            return proof
        # A step is not passed over for a row that a point at that step breaks only by a hair.
        loose = self._relaxed(witness, tolerance, loosely=True).least(self._sign)
        least = max(proof.least(self._sign), self.raised(loose))
        return replace(proof, bound=self._sign * least + 0.0)

    def raised(self, least: float) -> float:
        """A bound on sign·objective, moved up to the next value that it can take."""
        return self._steps.raised(least) if self._steps else least

    @cached_property
    def first_order(self) -> FirstOrderCheck:
        return FirstOrderCheck(self._structure.scaling, self._points)

    def refutation(self, tolerance: float, splits: bool) -> Witness | None:
        """A witness for `certify.boxes`, if one is found."""
        return refutation(self._model, self._points.slack(tolerance), splits)

    def residuals(self, x: Floats) -> Residuals:
        return self._points.read(x).rows

    def mended(self, x: Floats) -> Floats:
        """A point of a quadratic model, moved onto the rows that it meets only roughly."""

        def violation(point: Floats) -> float:
            return float(self._points.read(point).rows.violations().max())

        model = self._model
        x = np.clip(x, model.lb, model.ub)
        if not (len(model.lower) and tolerances.SOLVER < violation(x) < np.inf):
            return x
        program = self._structure.program
        moved = mended_point(program.constraints(), program.region, x, ~model.integer)
        return min(x, moved, key=violation)

    def _relaxed(self, witness: Witness, tolerance: float, loosely: bool) -> Certificate:
        """With `loosely`, a bound also holds for the points that meet the rows only roughly."""
        if witness.name in CHEAP and not self._has_code:
            least = self.cheap.least(witness, self._points.slack(tolerance) if loosely else None)
            return self._bound(least)
        proof = self._witnesses(witness, self._slack(tolerance), loosely)
        holds = proof.status == "infeasible" or self._structure.relaxation
        return proof if holds else NOTHING_PROVED

    def _tangent(self, least: float, x: Floats) -> Certificate:
        """Where the objective had to be multiplied out, its coefficients have been rounded."""
        if self._model.expressions.roots.size:
            least -= tolerances.ROUNDING * float(self._structure.program.accurate_value(x).terms[0])
        return self._bound(least)

    def _bound(self, least: float) -> Certificate:
        return replace(NOTHING_PROVED, bound=self._sign * least + 0.0 if least > -np.inf else None)

    def _is_empty(self, tolerance: float) -> bool:
        """Whether the linear rows contradict each other. Far out, rounding would hide that."""
        if tolerance not in self._empty:
            region = self._structure.witnessed.program.region
            loosened = region.loosened(self._slack(tolerance)[: len(region.lower)])
            self._empty[tolerance] = farkas_proof(loosened) is not None
        return self._empty[tolerance]

    def _slack(self, tolerance: float) -> Floats:
        return np.append(self._points.slack(tolerance), 0.0)[self._structure.witnessed.sources]

    @cached_property
    def _steps(self) -> WholeObjective | None:
        return WholeObjective.of(self._model, self._structure.scaling.exact)

    @cached_property
    def _witnesses(self) -> WitnessCheck:
        return WitnessCheck(self._structure.witnessed.program, self._sign)
