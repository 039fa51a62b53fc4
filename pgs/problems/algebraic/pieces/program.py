"""A model that is made of pieces, since it has ordered sets or operators that jump.

    stated → `Steps` → `Switches` → the model on which points are judged and bounds are proved
    stated → `Steps` with a margin → `Switches` by linear rows, or `Pairs` → the model to search

A point is judged with its steps and switches worked out afresh from the user's variables, so the
judged model says of it exactly what the statement does.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.certify.first_order import AT_KINK, NO_MULTIPLIERS
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, LocalOptimum, Plan
from pgs.engine.theory import CriticalPoint, Decomposition, Trial
from pgs.model import arrays, checks, ordered_sets
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import Op
from pgs.model.ordered_sets import OrderedSet, OrderedSets
from pgs.model.pairs import Pairs
from pgs.model.stated import indexed
from pgs.model.steps import Steps, has_jumps
from pgs.model.structure import Structure
from pgs.model.switches import Switches
from pgs.problems.algebraic.integer.cells import Cells
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from pgs.problems.algebraic.no_optimum import NoOptimum
from pgs.problems.algebraic.pieces.complementarity import PairDecomposition, pair_plan
from pgs.problems.algebraic.pieces.duals import Piece
from pgs.problems.algebraic.pieces.settling import StepDecomposition, settled
from pgs.problems.algebraic.solvers import integer_plan

MARGIN = 2 * tolerances.CONSTRAINTS  # by which the search meets a strict inequality


class DisjunctiveProgram(NonlinearProgram):
    """`stated` is the user's model, and `model` the one that is judged."""

    def __init__(
        self,
        stated: Model,
        sets: OrderedSets,
        sense: str = "min",
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> None:
        self.stated, self._sets, n, m = stated, sets, stated.size, len(stated.lower)
        self._steps = Steps(stated, sets, 0.0)
        self._switches = Switches(self._steps.model, self._steps.sets, linear=False)
        self._labels: dict[str, Any] = {
            "names": checks.names("names", indexed(x=n) if names is None else names, n),
            "row_names": row_names and checks.names("row_names", row_names, m),
        }
        super().__init__(self._switches.model, sense, *self._all_names())

    @classmethod
    def key_names(cls) -> list[str]:
        return [*super().key_names(), *ordered_sets.KEYS]

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> FullProblem:
        stated = arrays.from_arrays(data, max(Op))
        sets = OrderedSets.from_arrays(data, stated)
        sense, labels = data.get("sense", "min"), map(data.get, cls.labels)
        if len(sets.orders) or has_jumps(stated):
            return cls(stated, sets, sense, *labels)
        return NonlinearProgram(stated, sense, *labels)  # no set leaves a choice

    def data(self) -> dict[str, Any]:
        return super().data() | arrays.to_arrays(self.stated) | self._sets.arrays() | self._labels

    def plan(self, options: Options) -> Plan:
        return pair_plan(self._pairs) if self._pairs else integer_plan(self._searched.model)

    def decomposition(self, options: Options) -> Decomposition:
        searched, tolerance = self._searched.structure, self.tolerance(options)
        judged = NoOptimum(self.structure, self._search(options).tests_rows)

        def examine(z: CriticalPoint, trial: Trial) -> None:
            t = self.scaling.there(self._joined(self.solution(z.point)))
            judged.examine_first(z._replace(point=t), trial)

        if self._pairs:
            return PairDecomposition(self._pairs, searched.scaling, tolerance, examine)
        proofs = _Proofs(searched, judged)
        return StepDecomposition(self._steps, searched.scaling, tolerance, options, proofs)

    def solution(self, point: Floats) -> Solution:
        found = self._searched.scaling.back(point[: self._searched.model.size])
        return self._stated(settled(self._steps, found))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._stated(checks.vector("x", checks.entry(raw, "x"), self.stated.size))

    def pattern(self, solution: Solution) -> Floats:
        return np.round(solution["x"][self.stated.integer])

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        """A ray must lie in a restriction, and every other proof must hold for a relaxation.

        With only pairs, there are no jumps, so the judged model is both.
        """
        if witness.name == "ray" and not self._pairs:
            return self._searched.certify_witness(witness, tolerance)
        return super().certify_witness(witness, tolerance)

    def local_optimum(
        self, best: Solution, accepts: Callable[[Solution], bool], tolerance: float, halt: Halt
    ) -> LocalOptimum | str:
        """A point that is polished may come to lie in another piece, and is then taken up again."""
        for _ in range(2):
            piece = self._piece(self._strict_steps, best)
            found = piece.local_optimum(lambda x: accepts(self._stated(x)), tolerance, halt)
            if isinstance(found, str):
                return AT_KINK if found == NO_MULTIPLIERS and self._steps.count else found
            best = best if found[0] is None else self._stated(found[0])
            if self.are_multipliers(claim := LocalOptimum(best, *found[1:]), tolerance):
                return claim
        return AT_KINK

    def are_multipliers(self, claim: LocalOptimum, tolerance: float) -> bool:
        piece = self._piece(self._strict_steps, claim.solution)
        return piece.are_multipliers(claim.duals, claim.reduced_costs, tolerance)

    def violations(self, best: Solution, tolerance: float) -> list[dict[str, Any]]:
        """Those of its piece, in which a row has the limits that its user gave it."""
        piece = self._piece(self._steps, best)
        found = piece.program.violations({"x": piece.point}, tolerance)
        return found or super().violations(best, tolerance)

    def _piece(self, steps: Steps, solution: Solution) -> Piece:
        sense = "min" if self.sign > 0 else "max"
        return Piece(steps, solution["x"], sense, self.names, self.rows.names)

    def _stated(self, x: Floats) -> Solution:
        return {"x": x[: self.stated.size], "names": self._labels["names"]}

    def _joined(self, solution: Solution) -> Floats:
        return self._switches.there(self._steps.there(solution["x"]))

    def _point_at(self, x: Floats) -> Floats:
        model, scaling = self._searched.model, self._searched.scaling
        if self._pairs:
            return scaling.there(self._pairs.there(x[: self.stated.size]))
        return Cells(model, model.lb, model.ub).point(scaling.there(x))

    def _all_names(self) -> tuple[list[str], list[str]]:
        """Of the judged model's variables and rows. An added one is named after its source."""
        steps, sets = self._steps, self._steps.sets
        rows = self._labels["row_names"] or indexed(constraints=len(self.stated.lower))
        added, count = [rows[k - 1] if k else "objective" for k in steps.sources], steps.count
        names, rows = self._labels["names"] + added[:count], rows + added[count:]
        of_sets = [_name(each, names, rows, self.stated.size) for each in sets.each()]
        added, count = [of_sets[k] for k in self._switches.sources], self._switches.count
        return names + added[:count], rows + added[count:]

    @cached_property
    def _pairs(self) -> Pairs | None:
        return Pairs.of(self._steps.model, self._steps.sets)

    @cached_property
    def _strict_steps(self) -> Steps:
        return Steps(self.stated, self._sets, MARGIN)

    @cached_property
    def _searched(self) -> NonlinearProgram:
        stated, steps = self.stated, self._strict_steps
        x = np.clip(np.nan_to_num(stated.start), stated.lb, stated.ub)
        if self._pairs:
            model, start = self._pairs.model, self._pairs.there(x)
        else:
            model, start = Switches(steps.model, steps.sets, True).model, self._joined({"x": x})
        return NonlinearProgram(
            model if np.isnan(stated.start).all() else replace(model, start=start)
        )


class _Proofs(NoOptimum):
    """Rays are sought in the searched model, and contradictions in the judged one."""

    def __init__(self, searched: Structure, judged: NoOptimum) -> None:
        super().__init__(searched, False)
        self._judged = judged

    def examine_first(self, z: CriticalPoint, trial: Trial) -> list[Floats]:
        examine = self._judged.examine_first if z.violation else super().examine_first
        return examine(z, trial)


def _name(each: OrderedSet, names: list[str], rows: list[str], first_step: int) -> str:
    """A set goes by its row, its jump or its one variable, and otherwise by its members."""
    first, last = each.conditions[0].item, each.conditions[-1].item
    if last < 0:
        return rows[~last]
    if first == last or first >= first_step:
        return names[first]
    return f"SOS{each.order}({names[first]}, ..., {names[last]})"
