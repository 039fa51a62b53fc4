"""A point of a model in the terms of `certify.rule`, with no compiled code."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify import rule
from pgs.certify.certificate import Certificate
from pgs.model.parts import CheckedParts
from pgs.model.scaling import ModelScaling
from pgs.model.sizes import Sizes

SECANT = 0.125  # of a variable's size: the step by which a Python function's size is measured


class Reading(NamedTuple):
    """A model at a point. The objective is the first of the `rows`, and has no limit to break."""

    value: float
    rounding: float  # what that can do to the value
    rows: rule.Residuals


class PointCheck:
    """Measures points against a model's own data. Keep one, since it reads the units only once.

    `code` has the Python functions, by their places among the model's.

    >>> from pgs.model.algebraic import Model
    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(1)
    >>> rows = [0, graph.sum([(1e-12, graph.power(0, 3.0))])]  # 0 ≤ 1e-12·x³ ≤ 1e-12
    >>> check = PointCheck(ModelScaling(Model.of(graph, rows, [0], [1e-12], [0], [9])))
    >>> round(check.feasibility(np.array([2.0]), 1e-6).violation, 9)
    0.875
    """

    def __init__(
        self, scaling: ModelScaling, code: Mapping[int, CheckedParts] | None = None
    ) -> None:
        self._scaling, self._model, self._sizes = scaling, scaling.original, Sizes(scaling)
        self._code = code or {}

    @np.errstate(all="ignore")  # a point from a file may be huge
    def read(self, x: Floats) -> Reading:
        """Functions are taken at the nearest point within the bounds, where they are defined."""
        model, exact, x = self._model, self._sizes.exact, self._inside(x)
        terms = model.terms(x)
        values, sizes = model.constants + model.matrix @ terms, self._sizes(terms)
        values[0], excess = exact.objective(terms), np.append(0.0, exact.excess(terms))
        continuous = self._sizes.continuous(terms)
        rounding = self._rounding(x, continuous[0])
        if model.expressions.roots.size and (excess > tolerances.ROUNDING * continuous).any():
            nearby = np.where(model.integer[:, None], x[:, None], last_bits(x))
            changes = largest_change(model.terms(nearby), terms)
            excess -= believable(self._sizes.weights @ changes, sizes) * ~model.is_linear
        sizes[0] = max(min(abs(values[0]), self._sizes.moved(terms)[0]), self._sizes.floors[0])
        if places := list(self._code):
            values[places], excess[places], sizes[places] = self._read_code(x)
        excess = np.where(np.isfinite(values), np.append(0.0, np.maximum(excess[1:], 0.0)), np.nan)
        rows = rule.Residuals(excess, continuous, sizes, np.append(False, exact.whole))
        return Reading(float(values[0]), rounding, rows)

    def feasibility(
        self, x: Floats, tolerance: float, reading: Reading | None = None
    ) -> rule.Feasibility:
        model, rows = self._model, (reading or self.read(x)).rows
        return rule.feasibility(x, model.lb, model.ub, model.integer, rows, tolerance)

    def verdict(self, x: Floats, reading: Reading, sign: float, tolerance: float) -> Certificate:
        """Nothing here proves optimality."""
        holds, violation, checks = self.feasibility(x, tolerance, reading)
        return Certificate(
            "feasible" if holds else "unsolved",
            sign * reading.value,
            violation,
            checks=checks,
            scale=float(reading.rows.sizes[0]),
            rounding=reading.rounding,
        )

    def slack(self, tolerance: float) -> Floats:
        """The most by which an accepted point breaks each row."""
        model, sizes = self._model, np.maximum(self._sizes.ceilings, self._sizes.floors)[1:]
        lower, upper = model.lower - model.constants[1:], model.upper - model.constants[1:]
        return rule.largest_residuals(lower, upper, sizes, tolerance)

    def _inside(self, x: Floats) -> Floats:
        return np.clip(x, self._model.lb, self._model.ub)

    def _rounding(self, x: Floats, terms: float) -> float:
        """Products are summed exactly, so that there only the last bits of the point count."""
        if self._model.expressions.roots.size:
            return 4 * tolerances.ROUNDING * float(terms)
        slopes = np.abs(self._sizes.exact.objective_slopes(x)) * ~self._model.integer
        return tolerances.ROUNDING * float(slopes @ np.abs(x))

    def _read_code(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, residuals and sizes of the Python functions, whose limits are 0.

        Their terms cannot be seen, so the size of each is how much it changes about x.
        """

        def at(point: Floats) -> Floats:
            return np.array([function(self._inside(point))[0] for function in self._code.values()])

        def change(points: Floats) -> Floats:
            return largest_change(np.transpose([at(each) for each in points.T]), values)

        values, (origin, unit) = at(x), self._scaling.natural
        equal = np.append(False, self._model.lower == self._model.upper)[list(self._code)]
        excess = np.maximum(np.where(equal, np.abs(values), values), 0.0)
        steps = SECANT * np.maximum(np.minimum(np.abs(x - origin), np.abs(x)), unit)
        sizes = change(x[:, None] + steps[:, None] * _signs(len(x))) / SECANT
        noise = believable(change(last_bits(x)), sizes) if excess.any() else 0.0
        return values, excess - noise, sizes


@lru_cache(8)
def _signs(size: int) -> Floats:
    """A few directions, one a column, each with its opposite."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (size, 3))
    signs[:, 0], signs[:, 1] = 1.0, (-1.0) ** np.arange(size)
    return np.hstack((signs, -signs))


def last_bits(x: Floats) -> Floats:
    """Points that differ from x only in their last bits, one a column."""
    return x[:, None] + 2 * np.spacing(x)[:, None] * _signs(len(x))


def largest_change(nearby: Floats, values: Floats) -> Floats:
    changes = np.abs(nearby - values[:, None])
    return np.where(np.isfinite(changes), changes, 0.0).max(axis=1)


def believable(noise: Floats, sizes: Floats) -> Floats:
    """Near a pole the last bit changes everything, and that makes no root."""
    return np.where(noise <= tolerances.LAST_BITS * sizes, noise, 0.0)
