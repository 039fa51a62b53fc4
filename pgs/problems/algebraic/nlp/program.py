"""The nonlinear program: a general model as it stands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan
from pgs.engine.theory import Decomposition
from pgs.model import checks
from pgs.model.algebraic import Model, arrays
from pgs.problems.algebraic.problem import GeneralProgram
from pgs.problems.algebraic.qp import QuadraticProgram

_LABELS = ("names", "row_names")


class NonlinearProgram(GeneralProgram):
    """Any algebraic model. `pgs.load` makes one from an .nl file.

    If it has a quadratic objective and linear constraints, a `QuadraticProgram` does the work.

    Parameters
    ----------
    model
        It minimises, so its objective has changed sign if `sense` is "max".
    sense
        "min" or "max".
    names, row_names
        Of the variables and of the constraints.

    Examples
    --------
    >>> import pgs
    >>> model = pgs.DCProgram({"x": [0, 9], "y": [0, 9]}, "x + y", ["x*log(y) >= 1"]).model
    >>> round(pgs.solve(NonlinearProgram(model), max_searches=3).objective, 3)
    3.442

    References
    ----------
    D. M. Gay, *Writing .nl Files*.
    """

    kind = "nlp"
    labels = _LABELS

    def __init__(
        self,
        model: Model,
        sense: str = "min",
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> None:
        self.sign, n = checks.sign(sense), model.size
        names = [f"x[{j}]" for j in range(n)] if names is None else names
        super().__init__(model, checks.names("names", names, n))
        self._quadratic = self._as_quadratic()
        self.is_curved = self.is_curved and not self._quadratic
        self.row_names = row_names and checks.names("row_names", row_names, len(model.lower))

    @classmethod
    def key_names(cls) -> list[str]:
        return [*arrays.KEYS, *arrays.OPTIONAL_KEYS, "sense", *_LABELS]

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> FullProblem:
        return cls(arrays.from_arrays(data), data.get("sense", "min"), *map(data.get, _LABELS))

    def data(self) -> dict[str, Any]:
        labels = {"names": self.names, "row_names": self.row_names}
        return arrays.to_arrays(self.model) | labels | {"sense": "min" if self.sign > 0 else "max"}

    def essence(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        return {**data, "start": None}

    def plan(self, options: Options) -> Plan:
        if self._quadratic:
            return self._quadratic.plan(options)
        return super().plan(options)

    def decomposition(self, options: Options) -> Decomposition:
        if self._quadratic:
            return self._quadratic.decomposition(options)
        return super().decomposition(options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        if self._quadratic:
            return self._quadratic.bounds(options, halt)
        return super().bounds(options, halt)

    def solution(self, point: Floats) -> Solution:
        if self._quadratic:
            return self._quadratic.solution(point)
        return super().solution(point)

    def start_point(self, solution: Solution) -> Floats:
        return self._point_at(self.check.inside(solution["x"]))

    def guess(self, options: Options) -> Solution | None:
        """To certify a point of a convex program costs as much as to solve it."""
        if self._quadratic and np.isnan(self.model.start).all():
            return self._quadratic.guess(options)
        return super().guess(options)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        if not self._quadratic:
            return super().certify(solution, tolerance)
        verdict = self._quadratic.certify(solution, tolerance)
        if not self.model.expressions.roots.size:
            return verdict
        # Multiplied out, a square loses digits near its zero.
        objective = self.sign * float(self.model.values(solution["x"])[0])
        point = replace(verdict, objective=objective, bound=None)
        if verdict.status == "optimal":
            point = replace(point, status="feasible")
        return point.given(verdict, self.sign, tolerance)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        if self._quadratic:
            return self._quadratic.certify_witness(witness, tolerance)
        return super().certify_witness(witness, tolerance)

    def _point_at(self, x: Floats) -> Floats:
        return self._quadratic.point_at(x) if self._quadratic else super()._point_at(x)

    def _as_quadratic(self) -> QuadraticProgram | None:
        """Terms are not multiplied out far from the origin, where they would cancel."""
        model = self.model
        if model.integer.any() or not model.is_linear[1:].all():
            return None
        if model.expressions.roots.size and self.scaling.origin[model.lb != model.ub].any():
            return None
        if (program := model.as_quadratic()) is None:
            return None
        Q, c, constant, (matrix, lower, upper, lb, ub), _ = program
        equal = lower == upper
        limits = np.append(upper, -lower)
        kept = np.isfinite(limits) & ~np.tile(equal, 2)
        rows = sparse.vstack((matrix, -matrix), "csr")[kept], limits[kept]
        return QuadraticProgram(
            *(self.sign * Q, self.sign * c, *rows, matrix[equal], upper[equal], lb, ub),
            sense="min" if self.sign > 0 else "max",
            constant=self.sign * constant,
            names=self.names,
        )
