"""The system of equations: a general model that has only equations, and no objective."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.directions import coordinates
from pgs.engine.options import Options
from pgs.engine.protocol import Plan, Prover, Sweep
from pgs.engine.theory import Decomposition
from pgs.errors import InputError, located
from pgs.model import arrays, checks
from pgs.model.algebraic import Model
from pgs.model.expressions.parse import parse_equations
from pgs.model.expressions.powers import BoundedGraph
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region
from pgs.model.structure import Structure
from pgs.model.variables import Variables
from pgs.problems.algebraic.equations import residuals
from pgs.problems.algebraic.equations.certificate import Equations, judge_root
from pgs.problems.algebraic.equations.code import Code
from pgs.problems.algebraic.equations.decomposition import EquationDecomposition
from pgs.problems.algebraic.equations.printed import PrintedDecomposition
from pgs.problems.algebraic.equations.residuals import System
from pgs.problems.algebraic.problem import ModelProblem

PRINTED_SETS = ("r1", "r2", "r3", "flat")
LARGEST_PRINTED = 2000  # variables, since the r-algorithm keeps a dense matrix
LARGEST_GRAPH = 5000  # entries of C; more are quicker to evaluate as the arrays that they are


class EquationSystem(ModelProblem):
    """Find x with f(x) = 0. There may be more equations than variables, or fewer.

    Parameters
    ----------
    variables, start
        As for a `DCProgram`. The variables may be left out where `start` or `C` tells their number.
    equations
        A list of formulas, with or without ``=``; or a function of x that returns f(x).
    jacobian
        For a function: another that returns a dense or a sparse matrix.
    C, b, d
        In place of `equations`, the quadratic system ½x·C[i]x + b[i]·x + d[i] = 0.

    Examples
    --------
    >>> import pgs
    >>> system = pgs.EquationSystem({"x": [0, 9], "y": [0, 9]}, ["x^2 + y^2 = 25", "x - y - 1"])
    >>> pgs.solve(system).solution["x"].round(8)
    array([4., 3.])

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007).
    """

    kind = "equations"
    default_tolerance = tolerances.RESIDUALS
    seeks_zero = True
    own_methods = ("paper",)

    def __init__(
        self,
        variables: Mapping[str, Sequence[float]] | Sequence[str] | int | None = None,
        equations: Sequence[str] | Callable[[Floats], ArrayLike] | None = None,
        start: ArrayLike | Mapping[str, float] | None = None,
        *,
        jacobian: Callable[[Floats], Any] | None = None,
        C: Any = None,
        b: ArrayLike | None = None,
        d: ArrayLike | None = None,
    ) -> None:
        if (equations is None) == (C is None) or (C is None and not (b is None and d is None)):
            raise InputError("a system needs either equations, or the arrays C, b and d")
        if jacobian is not None and not callable(equations):
            raise InputError("jacobian goes with equations that are a Python function")
        self._named = variables is not None
        self._variables = Variables(variables if self._named else _size(C, start), start)
        self.names, self.is_code = self._variables.names, callable(equations)
        self._code = Code(equations, jacobian, self._variables) if callable(equations) else None
        self._rows = None if C is None else _quadratic_rows(C, b, d, len(self.names))
        self._texts = [] if self._code or self._rows else _formulas(equations)
        super().__init__(Structure(self._model(), has_code=self.is_code), self.names)
        self.count = self._code.count if self._code else len((self._rows or self.model).lower)

    def data(self) -> dict[str, Any]:
        data = self._variables.data() | ({} if self._named else {"variables": None})
        if self._code:
            return data | {"python_values": self._code.values_at(self._variables.probes())}
        if self._rows:
            return data | {"C": self._rows.Q, "b": self._rows.c, "d": -self._rows.upper}
        return data | {"equations": list(map(str, self._texts))}

    def essence(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        if self._code:
            same = data.get("python_values") == self._code.values_at(self._variables.probes(data))
            return {**data, "start": None, "python_values": same}
        stated = arrays.to_arrays(EquationSystem(**data).model) if "equations" in data else data
        return {**stated, "start": None}

    def plan(self, options: Options) -> Plan:
        n = len(self.names)
        if options.method == "paper" and n > LARGEST_PRINTED:
            raise InputError(f"the method 'paper' takes up to {LARGEST_PRINTED:,} variables")
        return Plan(
            direction_sets=dict.fromkeys((*PRINTED_SETS, *coordinates.DIRECTION_SETS), n),
            levels=(1e-5, 1e-3, *coordinates.LEVELS),
            restart_after=60 + min(5 * n, 300),
            trial_budget=7,
            printed_sets=PRINTED_SETS[:3],
            gamma_range=self._gamma_range,
            sweep=Sweep(filters=False, rewinds=True, by_levels=True),
            controls=("restarts",),
            least_strength=1.0,
        )

    def decomposition(self, options: Options) -> Decomposition:
        kind = PrintedDecomposition if options.method == "paper" else EquationDecomposition
        return kind(self._residuals(), self.scaling, options)

    def prover(self) -> Prover | None:
        """Large arrays are not in the model."""
        return super().prover() if len(self.model.lower) else None

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return judge_root(self._equations(), self.structure.scaling, solution["x"], tolerance)

    def _equations(self) -> Equations:
        if code := self._code:
            unit = self.structure.scaling.natural.unit
            return Equations(
                lambda x: code(np.clip(x, self.model.lb, self.model.ub)),
                lambda x: (f := code(x), code.jacobian(x, f, np.minimum(unit, 1.0), tries=2)),
            )
        if self._rows and not len(self.model.lower):
            return Equations.of_arrays(self._rows)
        return Equations.of_model(self.model)

    def _gamma_range(self) -> tuple[float, float]:
        return PrintedDecomposition(self._residuals(), self.scaling, Options()).gamma_range()

    def _residuals(self) -> System:
        if self._code:
            return residuals.of_code(self.scaling, self._code)
        if self._rows and not len(self.model.lower):
            return residuals.of_arrays(self.scaling, self._rows)
        return residuals.of_model(self.scaling)

    def _model(self) -> Model:
        """It has no rows if the equations are a Python function, or large arrays."""
        variables = self._variables
        graph = BoundedGraph(variables.lb, variables.ub, False)
        roots = [graph.number(0.0)]
        for k, text in enumerate(self._texts):
            with located(f"equations[{k}]"):
                roots += parse_equations(text, graph, variables.places)
        if self._texts and len(roots) == 1:
            raise InputError("there is no equation: every range of indices is empty")
        zeros = np.zeros(len(roots) - 1)
        model = Model.of(
            graph, roots, zeros, zeros, variables.lb, variables.ub, start=variables.start
        )
        if not self._rows or self._rows.Q.nnz > LARGEST_GRAPH:
            return model
        box = Region.of(sparse.csr_array((0, model.size)), lb=model.lb, ub=model.ub)
        stated = Model.of_quadratic(Quadratic.of(box)._replace(rows=self._rows))
        constants, zeros = np.append(0.0, -stated.upper), 0 * stated.upper
        return replace(stated, constants=constants, lower=zeros, upper=zeros, start=model.start)


def _formulas(equations: Any) -> Sequence[Any]:
    texts = [equations] if isinstance(equations, str) else equations
    if not isinstance(texts, list | tuple) or not texts:
        raise InputError("equations must be a list of formulas")
    return texts


def _quadratic_rows(C: Any, b: Any, d: Any, n: int) -> QuadraticRows:
    flat = checks.symmetric_stack("C", C, n)
    count = flat.shape[0]
    sides = -checks.vector("d", np.zeros(count) if d is None else d, count)
    return QuadraticRows(flat, checks.sparse_matrix("b", b, count, n), sides, sides)


def _size(C: Any, start: Any) -> int:
    """The number of variables, where they are not listed."""
    if isinstance(C, list | tuple) or np.ndim(C) == 3:
        return checks.height("C[0]", C[0] if len(C) else None)
    if np.ndim(C) == 2:
        return round(C.shape[1] ** 0.5)
    if start is None or isinstance(start, Mapping):
        raise InputError("a system needs its variables: their names, their bounds or their number")
    return len(checks.vector("start", start))
