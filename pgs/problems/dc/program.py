"""The d.c. program as its user states it, and its certificate."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Halt, Solution
from pgs.bounds.quadratic import relaxation_bounds
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness, feasibility
from pgs.certify.quadratic import RELAXATIONS, QuadraticJudge
from pgs.directions import coordinates
from pgs.errors import InputError, located
from pgs.formulas.parse import parse_comparison, parse_expression
from pgs.formulas.polynomial import expand
from pgs.formulas.split import Splitter
from pgs.model import checks
from pgs.model.functions import Function, Functions
from pgs.model.lowering import Lowered, lowered
from pgs.model.parts import ConvexParts
from pgs.model.variables import Variables
from pgs.options import Options
from pgs.protocol import Bound, Plan, Problem
from pgs.theory import Decomposition


class DCProgram(Problem):
    """Minimise a difference of convex functions, under constraints of the same form.

    `variables` maps names to [lower, upper]; a list of names, or a count, means that all are free.
    The objective and each constraint is a formula, or `ConvexParts`.

    >>> import pgs
    >>> result = pgs.solve(pgs.DCProgram({"x": [0, 2]}, "x^4 - 3*x^2 - x"))
    >>> result.status, round(result.objective, 6)
    ('optimal', -3.513905)
    """

    kind = "dc"

    def __init__(
        self,
        variables: Mapping[str, Sequence[float]] | Sequence[str] | int,
        objective: str | ConvexParts,
        constraints: Sequence[str | ConvexParts] = (),
        sense: str = "min",
        start: ArrayLike | Mapping[str, float] | None = None,
    ) -> None:
        self.variables, self.sign = Variables(variables, start), checks.sign(sense)
        if isinstance(constraints, str | ConvexParts):
            constraints = [constraints]
        if not isinstance(constraints, list | tuple):
            raise InputError("constraints must be a list")
        self.given = [objective, *constraints]
        self.is_code = any(isinstance(each, ConvexParts) for each in self.given)

        graph, places, functions = self.variables.graph(), self.variables.places, []
        splitter = Splitter(graph)
        for k, given in enumerate(self.given):
            name = f"constraints[{k - 1}]" if k else "objective"
            if isinstance(given, ConvexParts):
                functions.append(Function.of_parts(given, name, flipped=not k and self.sign < 0))
                continue
            with located(name):
                links = (
                    parse_comparison(given, graph, places)
                    if k
                    else [(graph.sum([(self.sign, parse_expression(given, graph, places))]), False)]
                )
                functions += [
                    Function(equal, (node, *splitter.split(node)[:2])) for node, equal in links
                ]
        self._functions = Functions(graph, functions)

    def data(self) -> dict[str, Any]:
        texts = ["Python" if isinstance(each, ConvexParts) else str(each) for each in self.given]
        data = {"objective": texts[0], "constraints": texts[1:], **self.variables.data()}
        if self.is_code:
            values = map(self._functions.plainly, self.variables.probes())
            data["python_values"] = [f"{value:.9g}" for each in values for value in each]
        return data | {"sense": "min" if self.sign > 0 else "max"}

    def plan(self, options: Options) -> Plan:
        n = len(self.variables)
        return Plan(
            direction_sets=dict.fromkeys(coordinates.DIRECTION_SETS, n),
            default_sets=coordinates.DIRECTION_SETS,
            levels=coordinates.LEVELS,
            restart_after=40 + min(30 * n, 3000),
            trial_budget=10 + 15 * n,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.dc.decomposition import DCDecomposition

        return DCDecomposition(self._functions, self.variables, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        if (form := self._lowered) is None:
            return None
        return relaxation_bounds(self, form.program, form.back, options, halt)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        if self._lowered is None or witness.name not in RELAXATIONS:
            return NOTHING_PROVED
        return QuadraticJudge(self._lowered.program, self.sign).witness(witness)

    @cached_property
    def _lowered(self) -> Lowered | None:
        functions, variables = self._functions, self.variables
        polynomials = None if self.is_code else expand(functions.graph, functions.roots(0))
        if polynomials is None or sum(map(len, polynomials)) > 50_000:
            return None
        with suppress(OverflowError):
            return lowered(polynomials, functions.equal[1:].tolist(), variables.lb, variables.ub)
        return None

    def solution(self, point: Floats) -> Solution:
        return self.variables.solution(point)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self.variables.read_solution(raw)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        inside, outside = self.variables.nearest(solution["x"])
        values = self._functions.plainly(inside)
        broken = np.where(self._functions.equal, np.abs(values), values)[1:]
        violation = broken.max(initial=outside) if np.isfinite(values).all() else np.inf
        return feasibility(self.sign * float(values[0]), {"violation": float(violation)}, tolerance)
