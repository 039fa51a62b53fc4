"""The three ways to state a system. Each gives f, its Jacobian, and H = Σ(gᵢ + hᵢ)."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.errors import InputError, located
from pgs.formulas.parse import parse_equation
from pgs.formulas.split import Splitter
from pgs.model import checks
from pgs.model.quadratic import QuadraticRows
from pgs.model.variables import Variables

LARGEST_DENSE = 150  # variables, above which formulas and arrays have sparse Jacobians

Evaluator = Callable[[Floats], tuple[Floats, Callable[[], Any]]]  # f, and its Jacobian on demand
Convex = Callable[[Floats], tuple[float, Floats]]


class Formulas:
    def __init__(self, texts: Sequence[Any], variables: Variables) -> None:
        self._texts, self._graph, self._roots = texts, variables.graph(), list[int]()
        self._dense = len(variables) <= LARGEST_DENSE
        for k, text in enumerate(texts):
            with located(f"equations[{k}]"):
                self._roots.append(parse_equation(text, self._graph, variables.places))
        self.count, splitter, parts = len(texts), Splitter(self._graph), list[int]()
        for root in self._roots:
            with suppress(InputError):  # the square that every surface has must then stand in
                parts += splitter.split(root)[:2]
        self._sum = self._graph.sum((1.0, part) for part in parts)

    def data(self) -> dict[str, Any]:
        return {"equations": list(map(str, self._texts))}

    def plainly(self, x: Floats) -> Floats:
        return np.array(self._graph.evaluate(self._roots, x.tolist()))

    def compiled(self) -> tuple[Evaluator, Convex]:
        from pgs.formulas.tape import Tape  # loads the compiler

        own, total = Tape(self._graph, self._roots), Tape(self._graph, [self._sum])

        def convex(x: Floats) -> tuple[float, Floats]:
            values, slopes = total(x)
            return values[0], slopes[0]

        return _eager(own if self._dense else own.sparsely, 0.0), convex


class Quadratics:
    """fᵢ = ½x·Cᵢx + bᵢ·x + dᵢ."""

    def __init__(self, C: Any, b: Any, d: Any, n: int) -> None:
        flat = checks.symmetric_stack("C", C, n)
        self.count = flat.shape[0]
        self._d = checks.vector("d", np.zeros(self.count) if d is None else d, self.count)
        self._rows = QuadraticRows(
            flat, checks.sparse_matrix("b", b, self.count, n), -self._d, -self._d
        )

    def data(self) -> dict[str, Any]:
        return {"C": self._rows.Q, "b": self._rows.c, "d": self._d}

    def plainly(self, x: Floats) -> Floats:
        return self._rows.values(x) + self._d

    def compiled(self) -> tuple[Evaluator, Convex]:
        """Cᵢ = (Cᵢ + Dᵢ) − Dᵢ, with the absolute row sums of Cᵢ on the diagonal of Dᵢ."""
        (_, i, j, value), n = self._rows.entries(), self._rows.c.shape[1]
        S = sparse.csr_array((value, (i, j)), (n, n))
        S = S + sparse.diags_array(2.0 * np.bincount(i, np.abs(value), n))
        evaluate = self._rows.evaluator(dense=n <= LARGEST_DENSE)
        return _eager(evaluate, self._d), lambda x: (x @ (slope := S @ x) / 2, slope)


class Code:
    """A Python function has no known split, so its level surfaces are ellipsoids."""

    def __init__(
        self, function: Callable[[Floats], Any], jacobian: Any, variables: Variables
    ) -> None:
        if jacobian is not None and not callable(jacobian):
            raise InputError("jacobian must be a function of x")
        self._function, self._jacobian, self._variables, self.count = (
            function,
            jacobian,
            variables,
            0,
        )
        first = variables.frame().inner if variables.start is None else variables.start
        self.count = len(values := self.plainly(first := variables.nearest(first)[0]))
        if not self.count or (variables.start is not None and np.isnan(values).any()):
            raise InputError("equations returned NaN, or nothing, at the start")

    def data(self) -> dict[str, Any]:
        values = map(self.plainly, self._variables.probes())
        return {"python_values": [f"{value:.9g}" for each in values for value in each]}

    def plainly(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            returned = self._function(x.copy())
        try:
            values = np.array(returned, float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError("equations must return a vector of numbers") from None
        if values.shape != (self.count or len(values),):
            raise InputError(
                f"equations must return a vector of one length, not shape {values.shape}"
            )
        return values

    def compiled(self) -> tuple[Evaluator, Convex]:
        def evaluate(x: Floats) -> tuple[Floats, Callable[[], Any]]:
            values = self.plainly(x)
            return (
                values,
                lambda: self._given(x) if self._jacobian else self._differences(x, values),
            )

        return evaluate, lambda x: (0.0, 0 * x)

    def _given(self, x: Floats) -> Any:
        matrix = self._jacobian(x.copy())
        matrix = (
            sparse.csr_array(matrix)
            if sparse.issparse(matrix)
            else np.array(matrix, float, ndmin=2)
        )
        if matrix.shape != (self.count, len(x)):
            raise InputError(
                f"jacobian must return {self.count}×{len(x)}, not shape {matrix.shape}"
            )
        return matrix

    def _differences(self, x: Floats, values: Floats) -> Floats:
        steps = 1.5e-8 * np.maximum(np.abs(x), 1e-2)
        steps = np.where(x + steps > self._variables.ub, -steps, steps)
        return np.array([self.plainly(moved) - values for moved in x + np.diag(steps)]).T / steps


def _eager(both: Callable[[Floats], tuple[Floats, Any]], constant: Floats | float) -> Evaluator:
    def evaluate(x: Floats) -> tuple[Floats, Callable[[], Any]]:
        values, jacobian = both(x)
        return values + constant, lambda: jacobian

    return evaluate
