"""The d.c. program: a general model that is stated by formulas and Python functions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats
from pgs.errors import InputError, located
from pgs.model import arrays, checks
from pgs.model.algebraic import Model
from pgs.model.expressions.parse import Link, parse_comparisons, parse_expression
from pgs.model.expressions.powers import BoundedGraph
from pgs.model.expressions.tokens import respelt
from pgs.model.parts import CheckedParts, ConvexParts
from pgs.model.stated import StatedRows
from pgs.model.variables import Variables
from pgs.problems.algebraic.problem import Program


class DCProgram(Program):
    """Minimise a difference of convex functions, under constraints of the same form.

    Any formula will do: pgs finds the convex parts, the derivatives and the domain.

    Parameters
    ----------
    variables
        Names with their bounds, as ``{"x": [0, 2], "y[1..9]": [-1, 1]}``. A list of names, or a
        count, means that all are free.
    objective
        A formula, or `ConvexParts`.
    constraints
        Formulas with ``<=``, ``>=`` or ``=``, or `ConvexParts`.
    sense
        "min" or "max".
    start
        The first point, as a list or by name. It need not be feasible.
    integers
        The variables that must be whole numbers: names, families such as ``"y[1..9]"``, or indices
        from 0. They need formulas, and cannot be used with `ConvexParts`.

    Examples
    --------
    >>> import pgs
    >>> result = pgs.solve(pgs.DCProgram({"x": [0, 2]}, "x^4 - 3*x^2 - x"))
    >>> result.status, round(result.objective, 6)
    ('optimal', -3.513905)

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    kind = "dc"
    is_classical = True

    def __init__(
        self,
        variables: Mapping[str, Sequence[float]] | Sequence[str] | int,
        objective: str | ConvexParts,
        constraints: Sequence[str | ConvexParts] = (),
        sense: str = "min",
        start: ArrayLike | Mapping[str, float] | None = None,
        integers: Sequence[str | int] | None = None,
    ) -> None:
        self._variables, self.sign = Variables(variables, start, integers), checks.sign(sense)
        if isinstance(constraints, str | ConvexParts):
            constraints = [constraints]
        if not isinstance(constraints, list | tuple):
            raise InputError("constraints must be a list")
        self._given, self.names = [objective, *constraints], self._variables.names

        bounds, integer = (self._variables.lb, self._variables.ub), self._variables.integer
        graph, places = BoundedGraph(*bounds, integer), self._variables.places
        functions, code = list[Link](), dict[int, CheckedParts]()
        row_names, sources = list[str](), list[int]()
        for k, given in enumerate(self._given):
            name = f"constraints[{k - 1}]" if k else "objective"
            with located(name):
                if isinstance(given, ConvexParts):
                    code[len(functions)] = CheckedParts(given, name, not k and self.sign < 0)
                    rows = [("", [Link(graph.number(0.0), given.equality, 1.0)])]
                elif k:
                    rows = parse_comparisons(given, graph, places)
                else:
                    node = graph.sum([(self.sign, parse_expression(given, graph, places))])
                    rows = [("", [Link(node, False, 1.0)])]
            for label, links in rows:
                functions += links
                sources += [len(row_names) - 1] * len(links)
                row_names.append(name + label)
        roots, equal, signs = zip(*functions, strict=True)
        self.rows = StatedRows(row_names[1:], np.array(sources)[1:], np.array(signs)[1:])
        limits = np.where(equal[1:], 0.0, -np.inf), np.zeros(len(roots) - 1)
        if code and integer.any():
            raise InputError("a model with integers must be stated by formulas, not by functions")
        model = Model.of(
            graph, roots, *limits, *bounds, integer=integer, start=self._variables.start
        )
        super().__init__(model, self.names, code)

    def data(self) -> dict[str, Any]:
        texts = ["Python" if isinstance(each, ConvexParts) else str(each) for each in self._given]
        data = {"objective": texts[0], "constraints": texts[1:], **self._variables.data()}
        if self.is_code:
            data["python_values"] = self._values_at(self._variables.probes())
        return data | {"sense": "min" if self.sign > 0 else "max"}

    def essence(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        if not self.is_code:
            model = DCProgram(**data).model
            return arrays.to_arrays(model) | {"start": None, "sense": data["sense"]}
        same = data.get("python_values") == self._values_at(self._variables.probes(data))
        formulas = {name: respelt(data[name]) for name in ("objective", "constraints")}
        return {**data, **formulas, "start": None, "python_values": same}

    def _values_at(self, points: list[Floats]) -> list[str]:
        return [
            f"{self.code[k](x)[0] if k in self.code else value:.9g}"
            for x in points
            for k, value in enumerate(self.model.values(x))
        ]
