"""A point of a general model in the terms of `certify.rule`, with no compiled code."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify import rule
from pgs.certify.certificate import Certificate
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.algebraic.sizes import Sizes

SECANT = 0.125  # of a variable's size: the step by which a Python function's size is measured


class Reading(NamedTuple):
    """Some functions at a point."""

    values: Floats
    residuals: Floats  # by how much each breaks its limits, beyond rounding
    sizes: Floats
    terms: Any = 0.0  # the sum of the sizes of those that have a continuous variable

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
        model, terms, exact = self._model, self._model.terms(x), self._sizes.exact
        with np.errstate(invalid="ignore", over="ignore"):
            values, sizes = exact.values(terms), self._sizes(terms)
            excess, continuous = np.append(0.0, exact.excess(terms)), self._sizes.continuous(terms)
            rounding = tolerances.ROUNDING * continuous
            if model.expressions.roots.size and (excess > rounding).any():
                nearby = np.where(model.integer[:, None], x[:, None], _last_bits(x))
                changes = _largest_change(model.terms(nearby), terms)
                rounding += _believable(self._sizes.weights @ changes, sizes)
            sizes[0] = max(min(abs(values[0]), self._sizes.moved(terms)[0]), self._sizes.floors[0])
            return Reading(values, np.maximum(excess - rounding, 0.0), sizes, continuous)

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
        model, (values, residuals, sizes, terms) = self._model, reading
        residuals = np.where(np.isfinite(values), residuals, np.nan)
        rows = rule.Residuals(residuals, terms, sizes, np.append(False, self._sizes.exact.whole))
        holds, violation, checks = rule.feasibility(
            x, model.lb, model.ub, model.integer, rows, tolerance
        )
        return Certificate(
            "feasible" if holds else "unsolved",
            sign * float(values[0]),
            violation,
            checks=checks,
            scale=float(sizes[0]),
            rounding=4 * tolerances.ROUNDING * float(terms[0]),
        )

    def slack(self, tolerance: float) -> Floats:
        """The most by which an accepted point breaks each row."""
        model, sizes = self._model, np.maximum(self._sizes.ceilings, self._sizes.floors)[1:]
        lower, upper = model.lower - model.constants[1:], model.upper - model.constants[1:]
        return rule.largest_residuals(lower, upper, sizes, tolerance)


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
