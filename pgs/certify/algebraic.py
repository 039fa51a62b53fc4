"""Judging a point of a general model, whatever its units, with no compiled code.

A row's violation is its residual, less what rounding accounts for, over its size at the point.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.certificate import Certificate, Status
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.algebraic.sizes import Sizes

SECANT = 0.125  # of a variable's size: the step by which a Python function's size is measured


class Reading(NamedTuple):
    """Some functions at a point."""

    values: Floats
    residuals: Floats  # by how much each breaks its limits, beyond rounding
    sizes: Floats

    def violations(self) -> Floats:
        """Infinite where a value is undefined. A row that has no size is simply true or false."""
        with np.errstate(invalid="ignore", over="ignore"):
            shares = self.residuals / np.where(self.sizes > 0, self.sizes, self.residuals)
        return np.where(np.isfinite(self.values), np.where(self.residuals > 0, shares, 0.0), np.inf)


class ModelCheck:
    """Measures points against a model's own data. Keep one, since it reads the units only once.

    >>> from pgs.model.algebraic import Model
    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(1)
    >>> rows = [0, graph.sum([(1e-12, graph.power(0, 3.0))])]  # 0 ≤ 1e-12·x³ ≤ 1e-12
    >>> check = ModelCheck(ModelScaling(Model.of(graph, rows, [0], [1e-12], [0], [9])))
    >>> check.read(np.array([2.0])).violations().round(9).tolist()
    [0.0, 0.875]
    """

    def __init__(self, scaling: ModelScaling) -> None:
        self._scaling, self._model, self._sizes = scaling, scaling.original, Sizes(scaling)

    def inside(self, x: Floats) -> Floats:
        """Functions are taken at the nearest point within the bounds, where they are defined."""
        return np.clip(x, self._model.lb, self._model.ub)

    def read(self, x: Floats) -> Reading:
        """The objective and the rows. The objective's size is the one for measuring a gap."""
        model, terms = self._model, self._model.terms(x)
        with np.errstate(invalid="ignore", over="ignore"):
            values, sizes = model.constants + model.matrix @ terms, self._sizes(terms)
            rounding = tolerances.ROUNDING * (self._sizes.weights @ np.abs(terms))
            excess = np.append(0.0, np.maximum(model.lower - values[1:], values[1:] - model.upper))
            if model.expressions.roots.size and (excess > rounding).any():
                changes = _largest_change(model.terms(_last_bits(x)), terms)
                rounding[1:] += _believable(self._sizes.weights @ changes, sizes)[1:]
            sizes[0] = max(min(abs(values[0]), self._sizes.moved(terms)[0]), self._sizes.floors[0])
            sizes[0] += 4 * rounding[0] / tolerances.CONSTRAINTS
            return Reading(values, np.maximum(excess - rounding, 0.0), sizes)

    def read_code(self, function: Callable[[Floats], Floats], x: Floats, equal: Any) -> Reading:
        """Python functions, which are to be 0 where `equal` and otherwise at most 0.

        Their terms cannot be seen, so the size of each is how much it changes about x.
        """

        def change(points: Floats) -> Floats:
            return _largest_change(
                np.transpose([function(self.inside(p)) for p in points.T]), values
            )

        values, (origin, unit) = function(x), self._scaling.natural
        excess = np.maximum(np.where(equal, np.abs(values), values), 0.0)
        steps = SECANT * np.maximum(np.minimum(np.abs(x - origin), np.abs(x)), unit)
        sizes = change(x[:, None] + steps[:, None] * _signs(len(x))) / SECANT
        noise = _believable(change(_last_bits(x)), sizes) if excess.any() else 0.0
        return Reading(values, np.maximum(excess - noise, 0.0), sizes)

    def program(self, x: Floats, reading: Reading, sign: float, tolerance: float) -> Certificate:
        """The verdict on a point of a program. Nothing here proves optimality."""
        checks = {"violation": max(float(reading.violations().max()), self._outside(x))}
        if (integer := self._model.integer).any():
            checks["integrality"] = float(np.abs(x - np.round(x))[integer].max())
        worst, objective = max(checks.values()), sign * float(reading.values[0])
        status: Status = "feasible" if worst <= tolerance else "unsolved"
        return Certificate(status, objective, worst, None, checks, scale=float(reading.sizes[0]))

    def _outside(self, x: Floats) -> float:
        (origin, unit), model = self._scaling.natural, self._model
        excess = np.maximum(model.lb - x, x - model.ub) - tolerances.ROUNDING * np.abs(x)
        length = np.maximum(np.minimum(np.abs(x - origin), np.abs(x)), unit)
        return float((np.maximum(excess, 0.0) / length).max())


@lru_cache(8)
def _signs(size: int) -> Floats:
    """A few directions, one a column, each with its opposite."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (size, 3))
    signs[:, 0], signs[:, 1] = 1.0, (-1.0) ** np.arange(size)
    return np.hstack((signs, -signs))


def _last_bits(x: Floats) -> Floats:
    """Points that differ from x only in their last bits, one a column."""
    return x[:, None] + 2 * np.spacing(x)[:, None] * _signs(len(x))


def _largest_change(nearby: Floats, values: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        changes = np.abs(nearby - values[:, None])
    return np.where(np.isfinite(changes), changes, 0.0).max(axis=1)


def _believable(noise: Floats, sizes: Floats) -> Floats:
    """Near a pole the last bit changes everything, and that makes no root."""
    return np.where(noise <= tolerances.LAST_BITS * sizes, noise, 0.0)
