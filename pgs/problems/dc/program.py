"""The d.c. program as its user states it, and its certificate."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.bounds.lowering import lowered
from pgs.errors import InputError, located, unknown
from pgs.formulas.graph import Graph
from pgs.formulas.parse import NAME, parse_comparison, parse_expression
from pgs.formulas.polynomial import expand
from pgs.formulas.split import Splitter
from pgs.problems import checks, turning
from pgs.problems.bounding import relaxation_bounds
from pgs.problems.dc.functions import Function, Functions
from pgs.problems.dc.parts import ConvexParts
from pgs.problems.vectors import feasibility, section
from pgs.search.options import Options
from pgs.search.protocol import Bound, Floats, Halt, Landscape, Plan, Problem, Section
from pgs.search.result import Certificate, Solution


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
        self._names, self._lb, self._ub = _variables(variables)
        self.sign, self._start = checks.sign(sense), self._checked_start(start)
        if isinstance(constraints, str | ConvexParts):
            constraints = [constraints]
        if not isinstance(constraints, list | tuple):
            raise InputError("constraints must be a list")
        self._given = [objective, *constraints]
        self.is_code = any(isinstance(each, ConvexParts) for each in self._given)

        graph, functions = Graph(self._lb.tolist(), self._ub.tolist()), []
        splitter, places = Splitter(graph), {name: j for j, name in enumerate(self._names)}
        for k, given in enumerate(self._given):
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
        """Python functions stand here as their values at two points, which tell problems apart."""
        bounds = zip(self._names, self._lb.tolist(), self._ub.tolist(), strict=True)
        texts = [
            "a Python function" if isinstance(each, ConvexParts) else str(each)
            for each in self._given
        ]
        data = {
            "variables": [list(each) for each in bounds],
            "objective": texts[0],
            "constraints": texts[1:],
            "sense": "min" if self.sign > 0 else "max",
            "start": self._start,
        }
        if self.is_code:
            frame, rng = self._frame(), np.random.default_rng(0)
            data["python_values"] = [
                f"{v:.9g}" for _ in range(2) for v in self._functions.plainly(frame.draw(rng))
            ]
        return data

    def plan(self, options: Options) -> Plan:
        n = len(self._names)
        return Plan(
            directions=dict.fromkeys(turning.FAMILIES, n),
            tuned=turning.FAMILIES,
            levels=turning.LEVELS,
            sweep=40 + min(30 * n, 3000),
            patience=10 + 15 * n,
        )

    def landscape(self, options: Options) -> Landscape:
        from pgs.problems.dc.landscape import DCLandscape

        return DCLandscape(self._functions, self._lb, self._ub, self._frame(), self._start, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        functions = self._functions
        polynomials = None if self.is_code else expand(functions.graph, functions.roots(0))
        if polynomials is None or sum(map(len, polynomials)) > 50_000:
            return None
        program = lowered(polynomials, functions.equal[1:].tolist(), self._lb, self._ub)
        return relaxation_bounds(self, program, len(self._names), options, halt)

    def solution(self, point: Floats) -> Solution:
        return {"x": point, "names": self._names}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self.solution(checks.vector("x", checks.entry(raw, "x"), len(self._names)))

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        inside = np.clip(solution["x"], self._lb, self._ub)  # where the functions are defined
        values = self._functions.plainly(inside)
        broken = np.where(self._functions.equal, np.abs(values), values)[1:]
        outside = np.abs(solution["x"] - inside) / np.maximum(np.abs(inside), 1.0)
        violation = (
            max(broken.max(initial=0.0), outside.max()) if np.isfinite(values).all() else np.inf
        )
        return feasibility(self.sign * float(values[0]), {"violation": float(violation)}, tolerance)

    def title(self) -> str:
        return f"d.c. program: {len(self._names):,} variables, {len(self._given) - 1:,} constraints"

    def sections(self, solution: Solution) -> list[Section]:
        return [section("x", solution["x"], self._names)]

    def _frame(self) -> turning.Frame:
        guess = np.zeros(len(self._lb)) if self._start is None else self._start
        return turning.Frame.of_bounds(self._lb, self._ub, guess)

    def _checked_start(self, start: Any) -> Floats | None:
        if isinstance(start, Mapping):
            for name in (name for name in start if name not in self._names):
                raise unknown("variable in start:", name, self._names)
            start = [start.get(name, 0.0) for name in self._names]
        return None if start is None else checks.vector("start", start, len(self._names))


def _variables(given: Any) -> tuple[list[str], Floats, Floats]:
    """A list may also hold [name, lower, upper], which is how a checkpoint keeps their order."""
    if isinstance(given, int):
        given = [f"x[{j}]" for j in range(checks.whole("variables", given, 1, 10**6))]
    if isinstance(given, Mapping):
        given = [
            [name, *(v if isinstance(v, list | tuple | np.ndarray) else [v])]
            for name, v in given.items()
        ]
    if not isinstance(given, list | tuple) or not given:
        raise InputError("variables must be a list of names, or a table of name = [lower, upper]")
    bounds: dict[str, tuple[float, float]] = {}
    for entry in given:
        name, *ends = entry if isinstance(entry, list | tuple) and entry else (entry, None, None)
        if not (isinstance(name, str) and re.fullmatch(NAME, name)) or name in bounds:
            raise InputError(
                f"variables: {name!r} is repeated, or not a name such as x, flow_2 or x[3]"
            )
        if len(ends) != 2:
            raise InputError(f"variables: {name} needs its bounds as [lower, upper]")
        low = checks.limits(f"the lower bound of {name}", ends[0], 1, -np.inf)[0]
        high = checks.limits(f"the upper bound of {name}", ends[1], 1, np.inf)[0]
        if low > high:
            raise InputError(
                f"variables: {name} has its lower bound {low:g} above its upper {high:g}"
            )
        bounds[name] = low, high
    lb, ub = np.array(list(bounds.values())).T
    return list(bounds), lb.copy(), ub.copy()
