"""The one problem class behind matrices, formulas and model files."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats, Halt, Solution
from pgs.bounds.quadratic import relaxation_bounds
from pgs.bounds.scip.prover import Maps, Scip
from pgs.certify.certificate import Certificate, Witness
from pgs.certify.first_order import AT_KINK, NO_MULTIPLIERS, NO_TIME
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, LocalOptimum, Plan, Prover, Seeker
from pgs.engine.theory import Decomposition
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.parts import CheckedParts
from pgs.model.quadratic import Quadratic
from pgs.model.scaling import ModelScaling
from pgs.model.stated import StatedRows, indexed
from pgs.model.structure import Structure
from pgs.problems.algebraic.causes import Causes
from pgs.problems.algebraic.certificate import ProgramCheck
from pgs.problems.algebraic.no_optimum import farkas_witness
from pgs.problems.algebraic.obtain_bounds import BoundSeeker
from pgs.problems.algebraic.polish import polished
from pgs.problems.algebraic.searches import LARGEST_ROW_TEST, Search

LARGEST_RELAXED = 20  # variables: beyond that, a bound that ignores integrality must be asked for
LARGEST_ELASTIC = 50_000  # terms: to set up a larger model would overrun a time limit by seconds
LARGEST_MENDED = 100  # variables, of a model whose answers are moved onto its quadratic rows


class ModelProblem(FullProblem):
    """A problem whose points are those of a `Model`, scaled."""

    is_curved = True

    def __init__(self, structure: Structure, names: list[str]) -> None:
        self.structure, self.model, self.names = structure, structure.model, names

    @property
    def scaling(self) -> ModelScaling:
        return self.structure.scaling

    def solution(self, point: Floats) -> Solution:
        return self._stated(self.scaling.back(point[: self.model.size]))

    def start_point(self, solution: Solution) -> Floats:
        return self._point_at(np.clip(self._joined(solution), self.model.lb, self.model.ub))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._stated(checks.vector("x", checks.entry(raw, "x"), self.model.size))

    def pattern(self, solution: Solution) -> Floats:
        return np.round(self._joined(solution)[self.model.integer])

    def prover(self) -> Prover | None:
        maps = Maps(self._point_at, self._stated, self._joined, self._raised)
        return None if self.is_code else Scip(self.scaling, maps)

    def _stated(self, x: Floats) -> Solution:
        """The model's variables as a solution."""
        return {"x": x, "names": self.names}

    def _joined(self, solution: Solution) -> Floats:
        """The inverse of `_stated`."""
        return solution["x"]

    def _point_at(self, x: Floats) -> Floats:
        return self.scaling.there(x)

    def _raised(self, least: float) -> float:
        return least


class Program(ModelProblem):
    """Minimise a model's objective. A subclass only reads the user's data, and gives it back.

    `code` has those of the functions that are Python's, and `matrices` is the model as its user
    stated it, if that was by matrices.
    """

    own_methods = ("eqr", "paper")
    # Whether, without polishing, the local search under rows is the classical one of linearised
    # problems. That creeps, so it is only for a model that its user states as a d.c. program.
    is_classical = False

    def __init__(
        self,
        model: Model,
        names: list[str],
        code: Mapping[int, CheckedParts] | None = None,
        matrices: Quadratic | None = None,
    ) -> None:
        self.code, self.is_code = code or {}, bool(code)
        self.has_duals = not code
        super().__init__(Structure(model, matrices, self.is_code), names)
        self.is_curved = not (model.integer.all() or self.structure.is_polyhedral)

    @cached_property
    def check(self) -> ProgramCheck:
        return ProgramCheck(self.structure, self.sign, self.names, self.code)

    @cached_property
    def rows(self) -> StatedRows:
        return StatedRows.named(indexed(constraints=len(self.model.lower)))

    def plan(self, options: Options) -> Plan:
        return self._search(options).plan()

    def decomposition(self, options: Options) -> Decomposition:
        return self._search(options).decomposition(self.tolerance(options))

    def solution(self, point: Floats) -> Solution:
        structure, model = self.structure, self.model
        on_matrices = structure.is_polyhedral or structure.name == "binary"
        x = (structure.scaled if on_matrices else self.scaling).back(point[: model.size])
        small = model.size <= LARGEST_MENDED and not (model.expressions.roots.size or self.code)
        return self._stated(self.check.mended(x) if structure.is_polyhedral or small else x)

    def guess(self, options: Options) -> Solution | None:
        """The model's start, in which an absent value is 0, as it is in AMPL.

        To certify a point of a convex polyhedral program costs as much as to solve it.
        """
        model, structure = self.model, self.structure
        costly = structure.is_polyhedral and (len(model.lower) or structure.is_convex)
        if self.is_code or (costly and np.isnan(model.start).all()):
            return None
        x = np.clip(np.nan_to_num(model.start), model.lb, model.ub)
        return self._stated(np.where(model.integer, np.round(x), x))

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        """A polynomial model has those of a quadratic program. Any other has its linear rows."""
        structure, model = self.structure, self.model
        tangent = structure.is_convex and not model.expressions.roots.size
        if options.bound == "auto" and (tangent or options.method in self.own_methods):
            return None
        if relaxation := structure.relaxation:
            program, back = relaxation.program, relaxation.back
            weak = model.integer.any() and len(program.c) > LARGEST_RELAXED
            if not (weak and options.bound == "auto") and (
                rounds := relaxation_bounds(
                    self, program, lambda x: self._point_at(back(x)), options, halt
                )
            ):
                return rounds
        return None if self._search(options).tests_rows else self._row_test()

    def refutation(self, tolerance: float, thorough: bool) -> Witness | None:
        """Linear rows alone are left to the LP that is solved first."""
        model = self.model
        crossed = (model.lb > model.ub).any() or (model.lower > model.upper).any()
        if self.structure.is_polyhedral and not crossed:
            return None
        found = self.check.refutation(tolerance, thorough)
        if found is None or crossed or model.size > LARGEST_ROW_TEST:
            return found
        # Propagation needs bounds to start from, which rows that contradict each other do not.
        farkas = farkas_witness(self.structure)
        if farkas and self.certify_witness(farkas, tolerance).status == "infeasible":
            return min(found, farkas, key=lambda each: len(self.conflict(each)))
        return found

    def conflict(self, witness: Witness) -> list[str]:
        return Causes(self.structure, self.rows, self.names).conflict(witness)

    def violations(self, best: Solution, tolerance: float) -> list[dict[str, Any]]:
        x = self._joined(best)
        inside = np.clip(x, self.model.lb, self.model.ub)
        values, residuals = self.model.values(inside), self.check.residuals(x)
        values[list(self.code)] = [function(inside)[0] for function in self.code.values()]
        causes = Causes(self.structure, self.rows, self.names)
        return causes.violations(x, values, residuals, tolerance)

    def least_infeasible(self, best: Solution, tolerance: float, halt: Halt) -> Solution:
        from pgs.problems.algebraic.elastic import Elastic

        model = self.model
        if model.integer.all() or not len(model.lower) or model.matrix.nnz > LARGEST_ELASTIC:
            return best
        elastic = Elastic(self.scaling)
        moved = self._stated(elastic.descend(self._joined(best), tolerance, halt))
        return min(best, moved, key=lambda each: elastic.slacks(self._joined(each)).sum())

    def seeker(self, tolerance: float) -> Seeker | None:
        if self.is_code:
            return None
        return BoundSeeker(self.structure, self.check, self.sign, tolerance, self._joined)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return self.check.point(self._joined(solution), tolerance)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return self.check.witness(witness, tolerance)

    def local_optimum(
        self, best: Solution, accepts: Callable[[Solution], bool], tolerance: float, halt: Halt
    ) -> LocalOptimum | str:
        x, check = self._joined(best), self.check.first_order
        found = polished(
            self.scaling, check, x, lambda x: accepts(self._stated(x)), tolerance, halt
        )
        if found is None:
            return NO_TIME if halt() else AT_KINK if check.is_at_kink(x) else NO_MULTIPLIERS
        point, y, z = found
        best = best if point is x else self._stated(point)
        return LocalOptimum(best, self.rows.duals(self.sign * y), self.sign * z + 0.0)

    def are_multipliers(self, claim: LocalOptimum, tolerance: float) -> bool:
        x, rows = self._joined(claim.solution), self.rows
        duals = checks.vector("duals", claim.duals, len(rows.names))
        costs = checks.vector("reduced_costs", claim.reduced_costs, len(x))
        y = rows.multipliers(self.sign * duals, self.model)
        z = self.check.first_order.reduced_costs(x, y, tolerance, self.sign * costs)
        return z is not None and bool((rows.duals(self.sign * y) == duals).all())

    def _point_at(self, x: Floats) -> Floats:
        if self.structure.name != "mixed-integer":
            return self.scaling.there(x)
        from pgs.problems.algebraic.integer.cells import Cells

        return Cells(self.model, self.model.lb, self.model.ub).point(self.scaling.there(x))

    def _raised(self, least: float) -> float:
        return self.check.raised(least)

    def _search(self, options: Options) -> Search:
        classical = self.is_classical and not options.polishing
        return Search(self.structure, self.code, options, classical)

    def _row_test(self) -> Iterator[Bound]:
        if witness := farkas_witness(self.structure):
            yield Bound(witness)
