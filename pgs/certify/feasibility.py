"""A point against linear and quadratic constraints, in the terms of `certify.rule`.

The estimated size of a row at a point is

    Σⱼ |∂row/∂xⱼ|·|xⱼ − originⱼ|,   but at least the row's smallest term over one unit.

The sum makes the violation the relative change of x that would mend the row (the backward error of
Oettli and Prager). The floor lets noise about zero pass. The size stops growing a thousand units
out, so that no row is met by going far away.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify import rule
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region
from pgs.model.sums import row_of_entry
from pgs.model.units import Units, natural_units, objective_terms

CANCELLING = 256  # terms this much larger than the objective need more precision


class Measure:
    """Measures points against a program's own data. Keep one, since it reads the units only once.

    >>> measure = Measure(Quadratic.of(Region.of(np.array([[1e-9]]), upper=1e-9, ub=1e9)))
    >>> round(measure.feasibility(np.array([1.25]), 1e-6).violation, 9)
    0.2
    """

    def __init__(
        self, program: Quadratic | Region, units: Units | None = None, integer: Any = False
    ) -> None:
        self.program = Quadratic.of(program) if isinstance(program, Region) else program
        self.units = natural_units(self.program) if units is None else units
        self.integer = np.zeros(len(self.program.c), bool) | integer
        self.rows = self.program.constraints()

    def feasibility(self, x: Floats, tolerance: float) -> rule.Feasibility:
        region = self.program.region
        return rule.feasibility(x, region.lb, region.ub, self.integer, self.residuals(x), tolerance)

    @np.errstate(all="ignore")  # a point from a file may be huge
    def residuals(self, x: Floats) -> rule.Residuals:
        """Those of the linear rows, then of the quadratic ones, in twice the working precision."""
        rows, length = self.rows, np.minimum(np.abs(x - self.units.origin), np.abs(x))
        values = np.zeros(len(rows.lower))
        for sign, limits in ((-1.0, rows.lower), (1.0, rows.upper)):
            if (present := np.isfinite(limits)).any():
                values = np.maximum(values, sign * rows.excess(x, limits).value * present)
            values[sign * limits == -np.inf] = np.inf
        sizes = np.clip(abs(rows.jacobian(x)) @ length, *self._size_range)
        return rule.Residuals(values, self._continuous.values(np.abs(x)), sizes, self._whole)

    def slack(self, tolerance: float) -> Floats:
        rows = self.rows
        return rule.largest_residuals(rows.lower, rows.upper, self._size_range[1], tolerance)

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

    def objective_scale(self, x: Floats) -> float:
        """The estimated size of the objective at x.

        It is |objective|, unless a constant makes that larger than its other terms. Near zero it is
        the objective's smallest term over one unit, which no large cost can raise.
        """
        step = np.abs(x - self.units.origin)
        terms = float(np.abs(self._slope) @ step + step @ (self._curves @ step) / 2)
        return max(min(abs(self.objective(x)), terms), self._smallest_term)

    def objective_rounding(self, x: Floats) -> float:
        """What the last bits of the continuous variables can do to the objective."""
        slopes = np.abs(self.program.Q @ x + self.program.c) * ~self.integer
        return tolerances.ROUNDING * float(slopes @ np.abs(x))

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
    def _continuous(self) -> QuadraticRows:
        """The sizes of the terms that have a continuous variable."""
        (_, i, j, _), Q, c = self.rows.entries(), abs(self.rows.Q), abs(self.rows.c)
        Q.data *= ~(self.integer[i] & self.integer[j])
        c.data *= ~self.integer[c.indices]
        return self.rows._replace(Q=Q, c=c)

    @cached_property
    def _whole(self) -> Any:
        (k, i, j, value), c = self.rows.entries(), self.rows.c
        fractions = np.bincount(k, value / (1 + (i == j)) % 1, c.shape[0])
        fractions = fractions + np.bincount(row_of_entry(c), c.data % 1, c.shape[0])
        return fractions + self._continuous.values(np.ones(c.shape[1])) == 0

    @cached_property
    def _size_range(self) -> tuple[Floats, Floats]:
        (origin, unit), rows = self.units, self.rows
        (_, i, j, value), slopes = rows.entries(), rows.jacobian(origin)
        products = sparse.csr_array(
            (np.abs(value) * unit[i] * unit[j], rows.Q.indices, rows.Q.indptr), rows.Q.shape
        )
        least = np.nan_to_num(np.fmin(_smallest(products), _smallest(slopes, unit)))
        return least, tolerances.FARTHEST_TERMS * (abs(slopes) @ unit + products.sum(axis=1))


def _smallest(matrix: Any, unit: Floats | None = None) -> Floats:
    """The least size of a term in each row; NaN for a row that has none."""
    sizes = np.abs(matrix.data if unit is None else matrix.data * unit[matrix.indices])
    least = np.full(matrix.shape[0], np.nan)
    np.fmin.at(least, row_of_entry(matrix)[sizes > 0], sizes[sizes > 0])
    return least
