"""The scaled model that is searched, and the natural sizes of its variables and terms.

A model goes through one chain of reductions. Each takes a point `there`, and `back` by its inverse:

    `ModelScaling` → `presolve.Presolved` → the local solvers of a general model
    `ModelScaling` → `polyhedra.presolved` → `matrices.ScaledMatrices` → the LP and QP solvers

The second presolve drops only rows, since those solvers' searches need every column.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.algebraic import Model
from pgs.model.exact import ExactRows
from pgs.model.sums import row_of_entry
from pgs.model.units import Units, log_size, natural_units

# A variable, a row or the objective whose unit is within this factor of 1 is left as it is.
WELL_SCALED = 128.0
FARTHEST = 2.0**100  # a variable that has no bound is searched to this many units from its origin
# One that has gone this many units, and taken the objective along, suggests that there is no
# optimum.
RUNAWAY = 2.0**40
# An integer's term makes the unit of its row at most this many times that of the others.
BIG_M = 2.0**10
# The objective's unit is no larger, so that a gain of 1e-6 is never taken for rounding.
LARGEST_OBJECTIVE = 2.0**30
SAMPLES = 4  # the number of points between which the change of each term is measured
# A term such as exp(x) on [0, 100] would make the rest of its row look like rounding. If its change
# falls by the first factor when the stretch shrinks by the second, it is measured on the shorter
# stretch, down to this share.
STEEP, SHRINKING, LEAST_SHARE = 2.0**40, 16.0, 1e-3
LARGEST_WHOLE = 2.0**53  # beyond it, not every whole number is a float


class ModelScaling:
    """The map x = origin + unit·t, and the model in t. Its factors are powers of two.

    The scaled model has all the variables and rows, in their order, and integers keep their values.
    Its objective has lost its constant.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(1)
    >>> rows = [graph.number(0), graph.power(0, 3.0)]
    >>> ModelScaling(Model.of(graph, rows, [2.0**60], [2.0**60], [0], [np.inf])).unit.tolist()
    [1048576.0]
    """

    def __init__(self, original: Model, natural: Units | None = None) -> None:
        """The natural units are found from the model, unless they are given."""
        self.original, self.natural = original, natural or natural_units(original)
        origin, unit = self.natural.origin, unless_near_one(self.natural.unit)
        self.origin, self.unit = self.units = Units(
            np.where(original.integer, 0.0, origin), np.where(original.integer, 1.0, unit)
        )

    @cached_property
    def exact(self) -> ExactRows:
        return ExactRows(self.original)

    @cached_property
    def centred(self) -> Model:
        return self.original.seen_from(self.natural.origin, tolerances.ROUNDING)

    @cached_property
    def steps(self) -> Any:
        """How much each weighted term of each function changes over a natural unit, as CSR."""
        model, share = self.centred, 1.0
        changes = last = self._changes(share)
        while (steep := last > STEEP).any() and share > LEAST_SHARE:
            nearer = self._changes(share := share / SHRINKING)
            steep &= (nearer > 0) & (last > STEEP * nearer)
            changes, last = np.where(steep, nearer, changes), nearer * steep
        return scaled_matrix(abs(model.matrix), 1.0, changes)

    def _changes(self, share: float) -> Floats:
        """Of each term, over this share of a natural unit."""
        model, unit = self.centred, share * self.natural.unit
        corner = np.clip(0.0, model.lb, model.ub)
        low, high = np.maximum(corner - unit, model.lb), np.minimum(corner + unit, model.ub)
        # Spread over the stretch, but no two variables alike, lest their difference vanish.
        jitter = np.random.default_rng(0).uniform(0.1, 0.9, (model.size, SAMPLES))
        shares = (np.arange(SAMPLES) + jitter) / SAMPLES
        steps, (i, j) = low[:, None] + (high - low)[:, None] * shares, model.pairs.T
        # The nonlinear terms are the original's, whose graph has been unpacked already.
        terms = self.original.terms(self.natural.origin[:, None] + steps)
        if model is not self.original:
            terms[: len(steps) + len(i)] = np.vstack((steps, steps[i] * steps[j]))
        terms[~np.isfinite(terms)] = np.nan
        changes = np.nan_to_num(np.fmax.reduce(terms, 1) - np.fmin.reduce(terms, 1))
        changes[: model.size] = np.minimum(unit, np.maximum(high - low, 0.0))
        return changes

    @cached_property
    def largest_steps(self) -> Floats:
        """Of each function; 0 for one that is constant."""
        largest = np.zeros(self.steps.shape[0])
        np.maximum.at(largest, row_of_entry(self.steps), self.steps.data)
        return largest

    @cached_property
    def function_units(self) -> Floats:
        """A typical term of the objective, and the largest of each row.

        Once its integers are fixed, a row must be met to the accuracy of its other terms.
        """
        steps, largest = self.steps, self.largest_steps
        if (discrete := self.exact.discrete).any():
            others = scaled_matrix(steps, 1.0, ~discrete).max(axis=1).toarray().ravel()
            largest = np.minimum(largest, BIG_M * np.where(others > 0, others, 1.0))
        typical = min(unit_of(steps.data[: steps.indptr[1]]), LARGEST_OBJECTIVE)
        return unless_near_one(np.append(typical, power_of_two(largest[1:])))

    @cached_property
    def model(self) -> Model:
        model, units = self.original.substituted(self.origin, self.unit), self.function_units
        return replace(
            model,
            constants=np.append(0.0, model.constants[1:]) / units,
            matrix=scaled_matrix(model.matrix, 1 / units, 1.0),
            lower=model.lower / units[1:],
            upper=model.upper / units[1:],
        )

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The bounds on t, with artificial ones where the model has none."""
        model = self.original
        reach = np.where(model.integer, LARGEST_WHOLE, FARTHEST)
        lb, ub = self.there(model.lb), self.there(model.ub)
        middle = np.clip(np.nan_to_num(self.there(model.start)), lb, ub)
        low, high = middle - reach, middle + reach
        return np.where(np.isinf(lb), low, lb), np.where(np.isinf(ub), high, ub)

    @property
    def start(self) -> Floats:
        """The model's start in t, within the bounds. It is NaN for a variable that has none."""
        model = self.original
        return self.there(np.clip(model.start, model.lb, model.ub))

    def runaways(self, x: Floats, value: float = -np.inf) -> list[int]:
        """The variables that have gone very far in a direction in which they have no bound.

        `value` is the objective at x.
        """
        t, model = self.there(x), self.original
        endless = np.isinf(np.where(t > 0, model.ub, model.lb))
        if not endless.any():
            return []
        fallen = value < -np.sqrt(RUNAWAY) * self.function_units[0]
        far = np.abs(t) > (RUNAWAY if fallen else np.abs(self.box).max(axis=0) / 4)
        return np.flatnonzero(far & endless).tolist()

    def there(self, x: Floats) -> Floats:
        return (x - self.origin) / self.unit

    def back(self, t: Floats) -> Floats:
        x = self.origin + self.unit * t
        return np.minimum(np.maximum(x, self.original.lb), self.original.ub)


def unless_near_one(units: Floats) -> Floats:
    return np.where(np.maximum(units, 1 / units) > WELL_SCALED, units, 1.0)


def power_of_two(sizes: Any) -> Floats:
    """The nearest to each size; 1 for a zero or an infinity."""
    return _rounded(log_size(np.asarray(sizes, float)))


def unit_of(values: Any) -> float:
    """A power of two of the order of a typical value that is not zero; 1 if there is none.

    It is the lower median, so that a few huge values, or a few tiny ones, do not move it.

    >>> unit_of([0, 3, -5, 1e9])
    4.0
    """
    sizes = np.abs(np.ravel(values).astype(float))
    if not len(sizes := sizes[(sizes > 0) & (sizes < np.inf)]):
        return 1.0
    middle = (len(sizes) - 1) // 2
    return float(_rounded(np.log2(np.partition(sizes, middle)[middle])))


def scaled_matrix(matrix: Any, rows: Any, columns: Any) -> Any:
    """A CSR matrix with its rows and its columns multiplied by these factors."""
    rows = np.broadcast_to(rows, matrix.shape[0])
    columns = np.broadcast_to(columns, matrix.shape[1])
    result = matrix.copy()
    result.data = matrix.data * rows[row_of_entry(matrix)] * columns[matrix.indices]
    result.eliminate_zeros()
    return result


def _rounded(logarithms: Any) -> Floats:
    return np.exp2(np.round(np.nan_to_num(logarithms)))
