"""The system of equations as its user states it, and its certificate."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, root
from pgs.directions import coordinates
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.variables import Variables
from pgs.options import Options
from pgs.problems.equations.residuals import Code, Formulas, Quadratics
from pgs.protocol import Plan, Problem
from pgs.theory import Decomposition


class EquationSystem(Problem):
    """Find x with f(x) = 0. There may be more equations than variables, or fewer.

    `equations` is a list of formulas, or a function of x that returns f(x), with its `jacobian` if
    that is known. A quadratic system ½x·C[i]x + b[i]·x + d[i] = 0 may be given by its arrays.

    >>> import pgs
    >>> system = pgs.EquationSystem({"x": [0, 9], "y": [0, 9]}, ["x^2 + y^2 = 25", "x - y - 1"])
    >>> pgs.solve(system).solution["x"].round(8)
    array([4., 3.])
    """

    kind = "equations"
    default_tolerance = 1e-8
    seeks_zero = True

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
        self.variables = Variables(variables if self._named else _size(C, start), start)
        self.residuals: Code | Formulas | Quadratics
        if callable(equations):
            self.residuals, self.is_code = Code(equations, jacobian, self.variables), True
        elif equations is None:
            self.residuals = Quadratics(C, b, d, len(self.variables))
        else:
            texts = [equations] if isinstance(equations, str) else equations
            if not isinstance(texts, list | tuple) or not texts:
                raise InputError("equations must be a list of formulas")
            self.residuals = Formulas(texts, self.variables)

    def data(self) -> dict[str, Any]:
        unnamed = {} if self._named else {"variables": None}
        return self.variables.data() | unnamed | self.residuals.data()

    def plan(self, options: Options) -> Plan:
        n, sets = len(self.variables), ("r1", "r2", "r3", "flat", *coordinates.DIRECTION_SETS)
        return Plan(
            direction_sets=dict.fromkeys(sets, n),
            default_sets=sets,
            levels=(1e-5, 1e-3, *coordinates.LEVELS),
            restart_after=60 + min(5 * n, 300),
            trial_budget=7,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.equations.decomposition import EquationDecomposition

        return EquationDecomposition(*self.residuals.compiled(), self.variables, options)

    def solution(self, point: Floats) -> Solution:
        return self.variables.solution(point)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self.variables.read_solution(raw)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        inside, outside = self.variables.nearest(solution["x"])
        residual = float(np.abs(self.residuals.plainly(inside)).max())
        worst = max(residual, outside) if np.isfinite(residual) else np.inf
        return root(residual, worst, worst <= tolerance, {"outside its bounds": outside})


def _size(C: Any, start: Any) -> int:
    """The number of variables, where they are not listed."""
    if isinstance(C, list | tuple) or np.ndim(C) == 3:
        return checks.height("C[0]", C[0] if len(C) else None)
    if np.ndim(C) == 2:
        return round(C.shape[1] ** 0.5)
    if start is None or isinstance(start, Mapping):
        raise InputError("a system needs its variables: their names, their bounds or their number")
    return len(checks.vector("start", start))
