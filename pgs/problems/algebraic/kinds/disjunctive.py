"""A model that is made of pieces, since it has ordered sets or operators that jump.

    stated model → `Steps` → `Switches` → the model on which points are judged and bounds proved
    stated model → `Steps` with a margin → `Switches`, by linear rows → the model that is searched

A point is judged with its steps and switches worked out afresh from the user's variables, so the
first of these says of it exactly what the statement does.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem
from pgs.model import arrays, checks, ordered_sets
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.tape import Tape
from pgs.model.ordered_sets import OrderedSets
from pgs.model.steps import Steps
from pgs.model.switches import Switches
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from pgs.problems.algebraic.searches import Search
from pgs.solvers.newton import restored

MARGIN = 2 * tolerances.CONSTRAINTS  # by which the search meets a strict inequality
# Of the size of a step's terms: how far from its jump a point is put, where there is room. The
# user's own evaluation, which rounds otherwise, then finds it on the same side.
CLEARANCE = 1e-12
DIGITS = 9  # a point that must be exactly at a jump is tried with so many decimals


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
        self._labels = {
            "names": checks.names("names", names or (f"x[{j}]" for j in range(n)), n),
            "row_names": row_names and checks.names("row_names", row_names, m),
        }
        super().__init__(self._switches.model, sense)

    @classmethod
    def key_names(cls) -> list[str]:
        return [*super().key_names(), *ordered_sets.KEYS]

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> FullProblem:
        stated = arrays.from_arrays(data, max(Op))
        sets = OrderedSets.from_arrays(data, stated)
        return cls(stated, sets, data.get("sense", "min"), *map(data.get, cls.labels))

    def data(self) -> dict[str, Any]:
        return super().data() | arrays.to_arrays(self.stated) | self._sets.arrays() | self._labels

    def solution(self, point: Floats) -> Solution:
        return self._stated(self._settled(self._searched.solution(point)["x"]))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._stated(checks.vector("x", checks.entry(raw, "x"), self.stated.size))

    def pattern(self, solution: Solution) -> Floats:
        return np.round(solution["x"][self.stated.integer])

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        return chain(self._row_test(), super().bounds(options, halt) or ())

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        """A ray must lie in the restriction. Every other proof must hold for the relaxation."""
        if witness.name == "ray":
            return self._searched.certify_witness(witness, tolerance)
        return super().certify_witness(witness, tolerance)

    def _stated(self, x: Floats) -> Solution:
        return {"x": x[: self.stated.size], "names": self._labels["names"]}

    def _joined(self, solution: Solution) -> Floats:
        return self._switches.there(self._steps.there(solution["x"]))

    def _point_at(self, x: Floats) -> Floats:
        return self._searched.start_point({"x": x})

    def _search(self, options: Options) -> Search:
        search = self._searched._search(options)
        search.tests_rows = False  # its rows are not those that a witness weighs
        return search

    @cached_property
    def _searched(self) -> NonlinearProgram:
        steps = Steps(self.stated, self._sets, MARGIN)
        model = Switches(steps.model, steps.sets, linear=True).model
        if not np.isnan(start := self.stated.start).all():
            start = self._joined(
                {"x": np.clip(np.nan_to_num(start), self.stated.lb, self.stated.ub)}
            )
            model = replace(model, start=start)
        return NonlinearProgram(model)

    def _settled(self, found: Floats) -> Floats:
        """A point of the search, moved by a trifle so that it lies in its piece exactly."""
        steps, n = self._steps, self.stated.size
        piece = steps.sets.piece(steps.model, found := found[: steps.model.size])
        x = np.clip(np.clip(found, piece.lb, piece.ub), steps.model.lb, steps.model.ub)
        ties = piece.with_rows(np.arange(len(self.stated.lower), len(piece.lower)))
        if not len(ties.lower):
            return x
        tape, box = Tape(ties.functions), np.where(piece.integer, x, (piece.lb, piece.ub))
        room = CLEARANCE * (1 + abs(ties.matrix[1:]) @ np.abs(ties.terms(x)))
        with np.errstate(all="ignore"):
            for margin in (room, 0.0):
                limits = ties.lower + margin, ties.upper - margin
                moved = restored(tape.sparsely, limits, x, (box[0], box[1]), bool)[0]
                for each in (moved, np.clip(moved.round(DIGITS), *box)):
                    if (steps.there(each[:n]) == each).all():
                        return each
        return x
