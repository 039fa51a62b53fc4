"""What every class that states a general model does with it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Solution
from pgs.bounds.quadratic import LARGEST, relaxation_bounds
from pgs.bounds.scip.prover import Maps, Scip
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.quadratic import QuadraticJudge
from pgs.engine.directions import coordinates
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan, Prover
from pgs.engine.theory import Decomposition, Trial
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.algebraic.relaxation import Relaxation
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.parts import CheckedParts
from pgs.model.quadratic import Quadratic
from pgs.model.scaling import Prepared
from pgs.problems.algebraic.certificate import ModelCheck, Reading
from pgs.problems.algebraic.integer.form import IntegerForm
from pgs.problems.algebraic.solvers import smooth_plan, solvers_for
from pgs.solvers.linear import farkas_vector

LARGEST_SPLIT = 2000  # variables times functions, for the dense split decomposition
LARGEST_CONE = 30  # variables, of a model whose rays are sought with no sign that it has any


class ModelProblem(FullProblem):
    """A problem whose points are those of a `Model`, scaled."""

    is_curved = True

    def __init__(self, model: Model, names: list[str]) -> None:
        self.model, self.names, self.scaling = model, names, ModelScaling(model)

    @cached_property
    def check(self) -> ModelCheck:
        return ModelCheck(self.scaling)

    def solution(self, point: Floats) -> Solution:
        return {"x": self.scaling.back(point[: self.model.size]), "names": self.names}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return {
            "x": checks.vector("x", checks.entry(raw, "x"), len(self.names)),
            "names": self.names,
        }

    def pattern(self, solution: Solution) -> Floats:
        return np.round(solution["x"][self.model.integer])

    def prover(self) -> Prover | None:
        maps = Maps(self._point_at, lambda x: {"x": x, "names": self.names})
        return None if self.is_code else Scip(self.scaling, maps)

    def _point_at(self, x: Floats) -> Floats:
        return self.scaling.there(x)


class GeneralProgram(ModelProblem):
    """Minimise a model's objective. `code` has those of its functions that are Python's."""

    def __init__(
        self, model: Model, names: list[str], code: Mapping[int, CheckedParts] | None = None
    ) -> None:
        super().__init__(model, names)
        self.code, self.is_code = code or {}, bool(code)
        self.is_curved = not model.integer.all()
        self._relaxation = None if code else Relaxation(model, LARGEST)
        self._integer_form = IntegerForm(self.scaling) if model.integer.any() else None

    def plan(self, options: Options) -> Plan:
        if self._integer_form:
            return self._integer_form.plan()
        n = self.model.size
        if self._is_split(options):
            plan = Plan(
                dict.fromkeys(coordinates.DIRECTION_SETS, n),
                levels=coordinates.LEVELS,
                restart_after=40 + min(30 * n, 3000),
                trial_budget=10 + 15 * n,
            )
        else:
            plan = smooth_plan(solvers_for(self.model), int(self.model.curved.sum()) or n)
        # A level moves every variable, which spoils the good parts of a sum with no rows.
        return plan if len(self.model.lower) else replace(plan, controls=("perturbation",))

    def decomposition(self, options: Options) -> Decomposition:
        if self._integer_form:
            return self._integer_form.decomposition(
                self.tolerance(options), options, self._seek_ray
            )
        if self._is_split(options):
            from pgs.problems.algebraic.split import SplitDecomposition  # loads the compiler

            return SplitDecomposition(self.scaling, self.code, options.tolerance, options)
        from pgs.problems.algebraic.smooth import SmoothDecomposition

        return SmoothDecomposition(
            self.scaling, options.tolerance, solvers_for(self.model), self._seek_ray
        )

    def guess(self, options: Options) -> Solution | None:
        """The model's start, in which an absent value is 0, as it is in AMPL."""
        if self.is_code:
            return None
        x = self.check.inside(np.nan_to_num(self.model.start))
        return {"x": np.where(self.model.integer, np.round(x), x), "names": self.names}

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        """A polynomial model has those of a quadratic program. Any other has its linear rows."""
        if relaxation := self._relaxation and self._relaxation.lowered:
            program, there, back = relaxation.program, self.scaling.there, relaxation.back
            if self._integer_form:
                rounds = self._integer_form.bounds(self, program, back, options, halt)
            else:
                rounds = relaxation_bounds(self, program, lambda x: there(back(x)), options, halt)
            if rounds is not None:
                return rounds
        has_rows = (self.model.is_linear[1:] & (np.diff(self.model.matrix.indptr)[1:] > 0)).any()
        return self._linear_bounds() if has_rows and options.bound == "auto" else None

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        x = solution["x"]
        reading = self._read(self.check.inside(x))
        verdict = self.check.program(x, reading, self.sign, tolerance)
        excused = reading.residuals + tolerances.ROUNDING * reading.terms
        doubtful = (
            verdict.status == "feasible" and (excused[1:] > self.check.slack(tolerance)).any()
        )
        if doubtful and self._witness_judge.is_empty(tolerance):
            return replace(verdict, status="unsolved", violation=float(excused[1:].max()))
        if verdict.status == "feasible" and (far := self.scaling.runaways(x, reading.values[0])):
            remark = f"{self.names[far[0]]} is very large: the problem may be unbounded."
            return replace(verdict, remarks=(remark,))
        return verdict

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        """A relaxation can prove a bound, or that there is no point. A ray needs the model."""
        if witness.name == "ray" and (prepared := self._prepared):
            judge = QuadraticJudge(prepared, self.sign, self.model.integer)
            return judge.witness(witness, tolerance)
        proof = self._witness_judge.witness(witness, tolerance)
        lowered = self._relaxation and self._relaxation.lowered  # or else only the linear rows
        valid = proof.status == "infeasible" or (proof.bound is not None and lowered)
        return proof if valid else NOTHING_PROVED

    def _point_at(self, x: Floats) -> Floats:
        return (self._integer_form or self.scaling).there(x)

    def _read(self, x: Floats) -> Reading:
        reading = self.check.read(x)
        if not self.code:
            return reading
        places = list(self.code)
        equal = np.append(False, self.model.lower == self.model.upper)[places]
        coded = self.check.read_code(
            lambda p: np.array([f(p)[0] for f in self.code.values()]), x, equal
        )
        for whole, part in zip(reading, coded, strict=True):
            whole[places] = part
        reading.residuals[0] = 0.0
        return reading

    def _is_split(self, options: Options) -> bool:
        """The split decomposition is for Python functions, and for small unconstrained models."""
        model = self.model
        small = model.size * len(model.constants) <= LARGEST_SPLIT
        return self.is_code or (small and not len(model.lower))

    @cached_property
    def _prepared(self) -> Prepared | None:
        program = None if self.code else self.model.as_quadratic()
        return None if program is None else Prepared(program)

    def _seek_ray(self, x: Floats, trial: Trial) -> None:
        """If the model is quadratic, and it is small or its search has run far off."""
        from pgs.problems.algebraic.unbounded import seek_ray

        model = self.model
        small = model.size <= LARGEST_CONE and np.isinf(model.ub - model.lb).any()
        if (small or self.scaling.runaways(x)) and self._prepared:
            seek_ray(self._prepared, model.integer, x, trial)

    def _linear_bounds(self) -> Iterator[Bound]:
        if (multipliers := farkas_vector(self._witness_judge.program.region)) is not None:
            yield Bound(Witness("Farkas vector", {"multipliers": multipliers}))

    @cached_property
    def _witness_judge(self) -> QuadraticJudge:
        relaxation = self._relaxation and self._relaxation.lowered
        program = relaxation.program if relaxation else Quadratic.of(self.model.region())
        rows = relaxation.sources if relaxation else np.flatnonzero(self.model.is_linear[1:])
        return QuadraticJudge(
            program, self.sign, slack=lambda limit: np.append(self.check.slack(limit), 0.0)[rows]
        )
