"""The scaled form of a program, which the search works on, and the map back.

    x = origin + unit·t

Every factor is a power of two, so scaling rounds nothing. Only a shift of the origin does, and it
rounds each number once. Data that is well scaled already keeps its variables as they are.
"""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.presolve import implied_bounds, presolved
from pgs.model.quadratic import Quadratic, QuadraticRows, is_convex
from pgs.model.region import Region
from pgs.model.sums import row_of_entry
from pgs.model.units import Units, log_size, natural_units, objective_terms, quantiles

# Sizes are logarithms to the base 2.
WELL_SCALED = 7  # units no further than this from 1 are left at 1, if nearly all are so
OUTLIERS = 0.02  # the share of the units that may lie further off
DISTINCT = 14  # a change of unit this large is always worth making, or trying
SWEEPS = 8  # over the rows and the columns of a bare matrix


class Scaling:
    """A program in well-scaled variables. It keeps every row and every column, in their order.

    The largest coefficient of each linear row is about 1, and so is a typical term of the
    objective. A fixed variable is moved into the constants, and leaves a column of zeros.

    >>> region = Region.of(np.array([[1.0, 2.0**30]]), upper=2.0**31, lb=0)
    >>> scaling = Scaling(Quadratic.of(region, np.array([-1.0, 0.0])))
    >>> scaling.region.matrix.toarray().tolist(), scaling.region.upper.tolist()
    ([[1.0, 1.0]], [1.0])
    >>> scaling.back(np.array([0.5, 0.5])).tolist()
    [1073741824.0, 1.0]
    """

    def __init__(self, original: Quadratic, units: Units | None = None) -> None:
        """`units` are the natural ones, unless they are given."""
        self.original = original
        if units is None:
            units = natural_units(original)
            units = units._replace(unit=_column_units(original.region, units.unit))
        self.origin, self.unit = units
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
        return float(_unless_well_scaled(np.array([unit_of(terms)]))[0])

    @cached_property
    def program(self) -> Quadratic:
        """Its objective is zero at the origin: `value_back` adds the constant."""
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

    def value_there(self, value: float) -> float:
        return (value - self._shifted.constant) / self.objective_unit

    def value_back(self, value: float) -> float:
        return self._shifted.constant + self.objective_unit * value

    def multipliers_back(self, multipliers: Floats) -> Floats:
        """The duals of the linear rows, or a Farkas vector."""
        return self.objective_unit * multipliers / self.row_unit

    def near(self, x: Floats) -> "Scaling":
        """The scaling for a point that lies many units from the origin."""
        return self._at_least(np.abs(x - self.origin))

    def wide(self) -> "Scaling":
        """The scaling for the case that the bounds and rows which look idle are not."""
        ends = np.abs(np.array(implied_bounds(self._shifted.region)))
        return self._at_least(np.where(np.isfinite(ends), ends, 0.0).max(axis=0))

    def loosened(self) -> "Scaling":
        """The same with each linear row loosened by the rounding of its terms at the origin.

        A shift magnifies that rounding, so rows that just meet may no longer seem to.
        """
        region, loose = self.region, copy.copy(self)
        terms = abs(self.original.region.matrix) @ np.abs(self.origin)
        room = tolerances.ROUNDING / 2 * terms / self.row_unit
        loose.region = region._replace(lower=region.lower - room, upper=region.upper + room)
        vars(loose).pop("program", None)
        return loose

    def differs_from(self, other: "Scaling") -> bool:
        spread = np.abs(np.log2(self.unit / other.unit)).max(initial=0.0)
        return bool(spread >= DISTINCT or (self.origin != other.origin).any())

    def alternatives(self) -> Iterator["Scaling"]:
        """This scaling, and then those to fall back on. The last is the user's own."""
        yield self
        if self.origin.any() and len(self.row_unit):
            yield self.loosened()
        if (wide := self.wide()).differs_from(self):
            yield wide
        if (self.unit != 1).any() or self.origin.any():
            yield Scaling(self.original, Units(0 * self.origin, np.ones(len(self.unit))))

    def _at_least(self, sizes: Floats) -> "Scaling":
        return Scaling(
            self.original, Units(self.origin, power_of_two(np.maximum(self.unit, sizes)))
        )


class Prepared:
    """A stated program with its natural units and its presolved scaling, each found only once."""

    def __init__(self, program: Quadratic) -> None:
        self.program = program

    @cached_property
    def units(self) -> Units:
        return natural_units(self.program)

    @cached_property
    def is_convex(self) -> bool:
        """Whether the constraints are linear, and the objective convex in all that is not fixed."""
        Q, _, _, region, rows = self.program
        free = region.lb != region.ub
        return not len(rows.lower) and is_convex(Q if free.all() else scaled_matrix(Q, free, free))

    @cached_property
    def scaling(self) -> Scaling:
        """It has fewer rows than the stated program, and the same columns."""
        region = presolved(self.program.region)
        origin = np.where(region.lb == region.ub, region.lb, self.units.origin)
        units = Units(origin, _column_units(region, self.units.unit))
        return Scaling(self.program._replace(region=region), units)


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


def matrix_units(matrix: Any) -> tuple[Floats, Floats]:
    """Powers of two r and c for which a typical |aᵢⱼ|/(rᵢcⱼ) is about 1 in each row and column.

    This is for a bare matrix, such as an LCP's. Medians are taken by turns (Tukey's median polish),
    so that a few huge entries move nothing.
    """
    entries = sparse.coo_array(matrix)
    (m, n), sizes = entries.shape, log_size(entries.data.astype(float))
    rows, columns = np.zeros(m), np.zeros(n)
    for _ in range(SWEEPS):
        before = columns
        rows = np.nan_to_num(quantiles(entries.row, sizes - columns[entries.col], m, 0.5))
        columns = np.nan_to_num(quantiles(entries.col, sizes - rows[entries.row], n, 0.5))
        if np.abs(columns - before).max(initial=0.0) < 0.5:
            break
    return _rounded(rows), _unless_well_scaled(_rounded(columns))


def scaled_matrix(matrix: Any, rows: Any, columns: Any) -> Any:
    """A CSR matrix with its rows and its columns multiplied by these factors."""
    rows, columns = (
        np.broadcast_to(rows, matrix.shape[0]),
        np.broadcast_to(columns, matrix.shape[1]),
    )
    result = matrix.copy()
    result.data = matrix.data * rows[row_of_entry(matrix)] * columns[matrix.indices]
    result.eliminate_zeros()
    return result


def _rounded(logarithms: Any) -> Floats:
    return np.exp2(np.round(np.nan_to_num(logarithms)))


def _column_units(region: Region, natural: Floats) -> Floats:
    """A variable with a range of 1 or more may keep the unit 1, though it has a short length.

    A free variable has no range to speak for it.
    """
    bounded = np.isfinite(region.lb) | np.isfinite(region.ub)
    roomy = bounded & (region.ub - region.lb >= 1) & (natural > 2.0**-DISTINCT)
    kept = _unless_well_scaled(np.where(roomy, np.maximum(natural, 1.0), natural))
    return kept if (kept != 1).sum() <= OUTLIERS * len(kept) else natural


def _unless_well_scaled(units: Floats) -> Floats:
    """Ones, where nearly all the units are near 1. Only those that are far from it are kept."""
    distances = np.abs(np.log2(units))
    if (distances > WELL_SCALED).sum() > OUTLIERS * len(units):
        return units
    return np.where(distances >= DISTINCT, units, 1.0)


def _scaled_rows(rows: QuadraticRows, unit: Floats) -> QuadraticRows:
    if not len(rows.lower):
        return rows
    (k, i, j, value), Q, c = rows.entries(), rows.Q.copy(), scaled_matrix(rows.c, 1.0, unit)
    Q.data, sizes = value * unit[i] * unit[j], np.zeros(len(rows.lower))
    np.maximum.at(sizes, np.append(k, row_of_entry(c)), np.abs(np.append(Q.data, c.data)))
    sizes = _unless_well_scaled(power_of_two(sizes))
    Q.data /= sizes[k]
    Q.eliminate_zeros()
    return QuadraticRows(
        Q, scaled_matrix(c, 1 / sizes, 1.0), rows.lower / sizes, rows.upper / sizes
    )
