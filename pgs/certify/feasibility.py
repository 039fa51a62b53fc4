"""How far a point is from meeting linear and quadratic constraints, whatever their units.

A row's violation is its residual, less the rounding of its terms, over its size at the point:

    size = max(Σⱼ |∂row/∂xⱼ|·|xⱼ − originⱼ|,  the row's smallest term over one unit).

The sum makes this the relative change of x that would mend the row (the backward error of Oettli
and Prager). The floor lets noise about zero pass, and no large number can raise it.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region
from pgs.model.sums import row_of_entry
from pgs.model.units import Units, natural_units, objective_terms

CANCELLING = 256  # terms this much larger than what they are measured by need more precision


class Measure:
    """Measures points against a program's own data. Keep one, since it reads the units only once.

    >>> measure = Measure(Quadratic.of(Region.of(np.array([[1e-9]]), upper=1e-9, ub=1e9)))
    >>> round(measure.violation(np.array([1.25])), 9)
    0.2
    """

    def __init__(self, program: Quadratic | Region, units: Units | None = None) -> None:
        self.program = Quadratic.of(program) if isinstance(program, Region) else program
        self.units = natural_units(self.program) if units is None else units

    def violation(self, x: Floats) -> float:
        """The largest violation of a bound or a row; infinite if x is not finite."""
        if not np.isfinite(x).all():
            return np.inf
        violations, region = self.violations(x), self.program.region
        # A big coefficient must not turn a step beyond a bound into slack for a row.
        if (np.isfinite(inside := np.clip(x, region.lb, region.ub)) & (inside != x)).any():
            violations = np.append(violations, self.violations(inside))
        return float(np.where(np.isnan(violations), np.inf, violations).max(initial=0.0))

    def violations(self, x: Floats) -> Floats:
        """Those of the bounds, then of the linear rows, then of the quadratic ones."""
        (origin, unit), region, rows = self.units, self.program.region, self.program.rows
        length = np.minimum(np.abs(x - origin), np.abs(x))
        outside = np.maximum(region.lb - x, x - region.ub) - tolerances.ROUNDING * np.abs(x)
        parts = [np.maximum(outside, 0.0) / np.maximum(length, unit)]
        if len(region.lower):
            size = np.maximum(self._sizes @ length, self._floors[0])
            values, terms = region.matrix @ x, self._sizes @ np.abs(x)
            if (terms <= CANCELLING * size).all():
                outside = np.maximum(region.lower - values, values - region.upper)
                residual = np.maximum(outside - 2 * tolerances.ROUNDING * terms, 0.0)
            else:
                residual = _residuals(region, x)
            parts.append(_share(residual, size))
        if len(rows.lower):
            size = np.maximum(abs(rows.jacobian(x)) @ length, self._floors[1])
            parts.append(_share(_residuals(rows, x), size))
        return np.concatenate(parts)

    def objective(self, x: Floats) -> float:
        """The objective, in twice the working precision if its terms cancel."""
        program, sizes = self.program, np.abs(x)
        value = program.value(x)
        terms = (
            sizes @ (self._curves @ sizes) / 2 + np.abs(program.c) @ sizes + abs(program.constant)
        )
        return (
            value if terms <= CANCELLING * abs(value) else float(program.accurate_value(x).value[0])
        )

    def objective_scale(self, x: Floats, tolerance: float) -> float:
        """The size against which a gap is measured at x.

        It is that of the objective, unless a constant makes that larger than its other terms. Near
        zero it is the objective's smallest term over one unit, which no large cost can raise.
        """
        program, step = self.program, np.abs(x - self.units.origin)
        terms = float(np.abs(self._slope) @ step + step @ (self._curves @ step) / 2)
        value = abs(self.objective(x))
        # No gap can be smaller than the rounding of the objective and of the point.
        rounding = tolerances.ROUNDING * (value + float(np.abs(program.Q @ x + program.c) @ abs(x)))
        return max(min(value, terms), self._smallest_term) + rounding / (tolerance or 1.0)

    @cached_property
    def _sizes(self) -> Any:
        return abs(self.program.region.matrix)

    @cached_property
    def _curves(self) -> Any:
        return abs(self.program.Q)

    @cached_property
    def _slope(self) -> Floats:
        return self.program.seen_from(self.units.origin).c

    @cached_property
    def _smallest_term(self) -> float:
        terms = objective_terms(self.program, self.units)
        return float(terms.min()) if len(terms) else 0.0

    @cached_property
    def _floors(self) -> tuple[Floats, Floats]:
        (origin, unit), region, rows = self.units, self.program.region, self.program.rows
        _, i, j, value = rows.entries()
        products = sparse.csr_array(
            (value * unit[i] * unit[j], rows.Q.indices, rows.Q.indptr), rows.Q.shape
        )
        bent = np.fmin(_smallest(products), _smallest(rows.jacobian(origin), unit))
        return np.nan_to_num(_smallest(region.matrix, unit)), np.nan_to_num(bent)


def _share(residual: Floats, size: Floats) -> Floats:
    """A row that has no variable has no size, and is simply true or false."""
    return np.where(size > 0, residual / np.where(size, size, 1.0), residual > 0)


def _smallest(matrix: Any, unit: Floats | None = None) -> Floats:
    """The least size of a term in each row; NaN for a row that has none."""
    sizes = np.abs(matrix.data if unit is None else matrix.data * unit[matrix.indices])
    least = np.full(matrix.shape[0], np.nan)
    np.fmin.at(least, row_of_entry(matrix)[sizes > 0], sizes[sizes > 0])
    return least


def _residuals(rows: Region | QuadraticRows, x: Floats) -> Floats:
    """By how much x breaks each row, beyond the rounding of the row's terms."""
    residual = np.zeros(len(rows.lower))
    for sign, limits in ((-1.0, rows.lower), (1.0, rows.upper)):
        if (present := np.isfinite(limits)).any():
            excess = rows.excess(x, limits)
            broken = sign * excess.value - tolerances.ROUNDING * excess.terms
            residual = np.maximum(residual, np.where(present, broken, 0.0))
        residual[sign * limits == -np.inf] = np.inf
    return residual
