"""Equations that are a Python function, and the checks on what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.model.parts import Guarded, real
from pgs.model.variables import Variables

PROBES = 200  # points among which one of the function's domain is sought
STEP = 1.5e-8  # of a variable's size, for differences: the root of the machine's precision
SMALLEST_SIZE = 1e-2  # units


class Code:
    """Outside its domain the function may return NaN, or raise a domain or an overflow error."""

    def __init__(
        self, function: Callable[[Floats], Any], jacobian: Any, variables: Variables
    ) -> None:
        if jacobian is not None and not callable(jacobian):
            raise InputError("jacobian must be a function of x")
        self._function, self._jacobian = Guarded(function), jacobian and Guarded(jacobian)
        self._bounds, self.count = (variables.lb, variables.ub), 0
        points = variables.samples(PROBES) if variables.start is None else [variables.start]
        for point in points:
            self.inside = np.clip(point, *self._bounds)
            if len(values := self(self.inside)) and not np.isnan(values).any():
                break
        where = "at the start" if variables.start is not None else "at every point that was tried"
        if not self.count or (variables.start is not None and np.isnan(values).any()):
            raise InputError(f"equations {self._function.trouble}, or gave nothing, {where}")

    def __call__(self, x: Floats) -> Floats:
        if (returned := self._function(x)) is None:
            return np.full(self.count, np.nan)
        try:
            values = np.atleast_1d(real(returned[0]))
        except (TypeError, ValueError):
            raise InputError("equations must return a vector of numbers") from None
        if values.shape != (self.count or len(values),):
            raise InputError(
                f"equations must return a vector of one length, not shape {values.shape}"
            )
        self.count = len(values)
        return values

    def values_at(self, points: list[Floats]) -> list[str]:
        """As a checkpoint keeps them."""
        return [f"{value:.9g}" for x in points for value in self(x)]

    def jacobian(self, x: Floats, values: Floats, unit: Floats, tries: int = 3) -> Any:
        """By differences, where the user gives none or it is undefined."""
        if not (returned := self._jacobian and self._jacobian(x)):
            return self._differences(x, values, unit, tries)
        matrix = returned[0]
        matrix = (
            sparse.csr_array(matrix) if sparse.issparse(matrix) else np.atleast_2d(real(matrix))
        )
        if matrix.shape != (self.count, len(x)):
            raise InputError(
                f"jacobian must return {self.count}×{len(x)}, not shape {matrix.shape}"
            )
        return matrix

    def _differences(self, x: Floats, values: Floats, unit: Floats, tries: int) -> Floats:
        """A step goes the other way at the end of the domain, and grows if rounding hides it."""
        (lb, ub), steps = self._bounds, STEP * np.maximum(np.abs(x), SMALLEST_SIZE * unit)
        steps, columns = np.where(x + steps > ub, -steps, steps), np.zeros((len(x), self.count))
        unknown = np.flatnonzero(lb < ub)
        for factor in (1.0, -1e4, 1e8)[:tries]:
            targets, changes = np.clip(x + factor * steps, lb, ub), []
            for j in (unknown := unknown[targets[unknown] != x[unknown]]):
                moved = x.copy()
                moved[j] = targets[j]
                changes.append(self(moved) - values)
            slopes = np.reshape(changes, (-1, self.count)) / (targets - x)[unknown, None]
            known = np.isfinite(slopes).all(axis=1) & slopes.any(axis=1)
            columns[unknown[known]], unknown = slopes[known], unknown[~known]
        return columns.T
