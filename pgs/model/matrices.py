"""The matrices of a quadratic model in its scaled variables, as the LP and QP solvers want them.

The variables are those of `model.scaling`. Every factor is a power of two, so scaling rounds
nothing. Only a shift of the origin does, and it rounds each number once.
"""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.algebraic import Model
from pgs.model.polyhedra import implied_bounds
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region
from pgs.model.scaling import ModelScaling, power_of_two, scaled_matrix, unit_of, unless_near_one
from pgs.model.sums import row_of_entry
from pgs.model.units import Units

DISTINCT = 14  # a change of unit by 2 to this power is worth trying


class ScaledMatrices:
    """A program in well-scaled variables. It keeps every row and every column, in their order.

    The largest coefficient of each linear row is about 1, and so is a typical term of the
    objective. A fixed variable is moved into the constants, and leaves a column of zeros.

    >>> region = Region.of(np.array([[1.0, 2.0**31]]), upper=2.0**31, lb=0)
    >>> scaling = ScaledMatrices(Quadratic.of(region, np.array([-1.0, 0.0])))
    >>> scaling.region.matrix.toarray().tolist(), scaling.region.upper.tolist()
    ([[1.0, 1.0]], [1.0])
    >>> scaling.back(np.array([0.5, 0.5])).tolist()
    [1073741824.0, 0.5]
    """

    def __init__(self, original: Quadratic, units: Units | None = None) -> None:
        """The `units` are those that its model would be searched in, unless they are given."""
        if units is None:
            units = ModelScaling(Model.of_quadratic(original)).units
        self.original, (self.origin, self.unit) = original, units
        self._shifted = original.seen_from(self.origin)
        region = self._shifted.region
        self._weight = np.where((region.lb == 0) & (region.ub == 0), 0.0, self.unit)
        matrix = scaled_matrix(region.matrix, 1.0, self._weight)
        self.row_unit = power_of_two(region._replace(matrix=matrix).row_sizes())
        self.region = Region(
            scaled_matrix(matrix, 1 / self.row_unit, 1.0),
            region.lower / self.row_unit,
            region.upper / self.row_unit,
            region.lb / self.unit,
            region.ub / self.unit,
        )

    @cached_property
    def objective_unit(self) -> float:
        terms = objective_terms(self.original, Units(self.origin, self.unit))
        return float(unless_near_one(np.array(unit_of(terms))))

    @cached_property
    def program(self) -> Quadratic:
        """Its objective is zero at the origin."""
        Q, c, _, _, rows = self._shifted
        factor = self._weight / self.objective_unit
        Q, rows = scaled_matrix(Q, factor, self._weight), _scaled_rows(rows, self._weight)
        return Quadratic(Q, c * factor, 0.0, self.region, rows)

    def there(self, x: Floats) -> Floats:
        return (x - self.origin) / self.unit

    def back(self, t: Floats) -> Floats:
        """A coordinate that is at a bound, or beyond it, lands on it exactly."""
        x, region = self.origin + self.unit * t, self.original.region
        return np.where(t <= self.region.lb, region.lb, np.where(t >= self.region.ub, region.ub, x))

    def direction_back(self, step: Floats) -> Floats:
        return self.unit * step

    def multipliers_back(self, multipliers: Floats) -> Floats:
        """The duals of the linear rows, or a Farkas vector."""
        return self.objective_unit * multipliers / self.row_unit

    def near(self, x: Floats) -> "ScaledMatrices":
        """The scaling for a point that lies many units from the origin."""
        return self._at_least(np.abs(x - self.origin))

    def wide(self) -> "ScaledMatrices":
        """The scaling for the case that the bounds and rows which look idle are not."""
        ends = np.abs(np.array(implied_bounds(self._shifted.region)))
        return self._at_least(np.where(np.isfinite(ends), ends, 0.0).max(axis=0))

    def loosened(self) -> "ScaledMatrices":
        """The same with each linear row loosened by the rounding of its terms at the origin.

        A shift magnifies that rounding, so rows that just meet may no longer seem to.
        """
        region, loose = self.region, copy.copy(self)
        terms = abs(self.original.region.matrix) @ np.abs(self.origin)
        room = tolerances.ROUNDING / 2 * terms / self.row_unit
        loose.region = region.loosened(room)
        vars(loose).pop("program", None)
        return loose

    def differs_from(self, other: "ScaledMatrices") -> bool:
        spread = np.abs(np.log2(self.unit / other.unit)).max(initial=0.0)
        return bool(spread >= DISTINCT or (self.origin != other.origin).any())

    def alternatives(self) -> Iterator["ScaledMatrices"]:
        """This scaling, and then those to fall back on. The last is the user's own."""
        yield self
        if self.origin.any() and len(self.row_unit):
            yield self.loosened()
        if (wide := self.wide()).differs_from(self):
            yield wide
        if (self.unit != 1).any() or self.origin.any():
            yield ScaledMatrices(self.original, Units(0 * self.origin, np.ones(len(self.unit))))

    def _at_least(self, sizes: Floats) -> "ScaledMatrices":
        return ScaledMatrices(
            self.original, Units(self.origin, power_of_two(np.maximum(self.unit, sizes)))
        )


def objective_terms(program: Quadratic, units: Units) -> Floats:
    """For each variable that can move, the most that one of its terms changes over a unit."""
    Q, region = program.Q, program.region
    unit = np.where(region.lb == region.ub, 0.0, units.unit)
    slope = program.gradient(units.origin).cleaned() if units.origin.any() else program.c
    terms, rows = np.abs(slope) * unit, row_of_entry(Q)
    np.maximum.at(terms, rows, np.abs(Q.data) * unit[rows] * unit[Q.indices])
    return terms[terms > 0]


def _scaled_rows(rows: QuadraticRows, unit: Floats) -> QuadraticRows:
    if not len(rows.lower):
        return rows
    (k, i, j, value), Q, c = rows.entries(), rows.Q.copy(), scaled_matrix(rows.c, 1.0, unit)
    Q.data, sizes = value * unit[i] * unit[j], np.zeros(len(rows.lower))
    np.maximum.at(sizes, np.append(k, row_of_entry(c)), np.abs(np.append(Q.data, c.data)))
    sizes = unless_near_one(power_of_two(sizes))
    Q.data /= sizes[k]
    Q.eliminate_zeros()
    return QuadraticRows(
        Q, scaled_matrix(c, 1 / sizes, 1.0), rows.lower / sizes, rows.upper / sizes
    )
