"""Complementarity as plain data: pairs of which one side has to be at its limit, and LCPs."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.algebraic import Model
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.scaling import power_of_two, scaled_matrix
from pgs.model.units import natural_units

LEAF = -1  # in a list of the pairs that an enumeration branched on


# When one unit serves for every xᵢ, which saves reading a unit for each from the data.

# With rows of size 1, no column may be smaller than 1, and no qᵢ larger than the typical one, by
# more than this factor.
WIDEST = 2.0**7
SMALLEST = 2.0**-20  # no qᵢ but a zero may be less than this share of the typical one


def branches_of(region: Region, variable: int, row: int) -> tuple[Region, Region]:
    """The face with the variable at its lower bound, and that with the row at its upper limit."""
    lower, ub = region.lower.copy(), region.ub.copy()
    lower[row] = max(lower[row], region.upper[row])
    ub[variable] = min(ub[variable], region.lb[variable])
    return region._replace(ub=ub), region._replace(lower=lower)


class Complementarity:
    """lb ≤ x ≤ ub, where w = Mx + q is ≥ 0 at a lower bound, ≤ 0 at an upper one and 0 between.

    M is a CSR matrix. The *plain* problem has lb = 0 and ub = ∞.
    """

    def __init__(self, M: Any, q: Floats, lb: Any = 0.0, ub: Any = np.inf) -> None:
        self.M, self.q, self.lb, self.ub = M, q, np.zeros(len(q)) + lb, np.zeros(len(q)) + ub
        self.is_plain = bool(not self.lb.any() and np.isinf(self.ub).all())
        self.signs = np.where(np.isinf(self.lb) & np.isfinite(self.ub), -1.0, 1.0)
        self.boxed = np.flatnonzero(np.isfinite(self.lb) & np.isfinite(self.ub))
        self.origin = np.clip(0.0, self.lb, self.ub)

    @cached_property
    def one_sided(self) -> "Complementarity":
        """The same problem with no upper bounds. Only signs change, so nothing is rounded.

        An xᵢ with only an upper bound is negated, with its row. For each xᵢ with two bounds, a new
        variable vᵢ ≥ 0 is added to its row, and is paired with the new row ubᵢ − xᵢ.
        """
        if np.isinf(self.ub).all():
            return self
        signs, k = self.signs, len(self.boxed)
        added = sparse.csr_array((np.ones(k), (self.boxed, np.arange(k))), (len(signs), k))
        M = sparse.block_array([[scaled_matrix(self.M, signs, signs), added], [-added.T, None]])
        lb = np.append(np.where(signs > 0, self.lb, -self.ub), np.zeros(k))
        return Complementarity(M.tocsr(), np.append(signs * self.q, self.ub[self.boxed]), lb)

    def from_one_sided(self, z: Floats) -> Floats:
        return self.signs * z[: len(self.q)]

    def to_one_sided(self, x: Floats) -> Floats:
        return np.append(self.signs * x, np.maximum(-(self.M @ x + self.q)[self.boxed], 0.0))

    @cached_property
    def region(self) -> Region:
        """That of the one-sided problem, with wᵢ as the slack of row i. It is 0 for a free xᵢ."""
        form = self.one_sided
        return Region.of(-form.M, np.where(np.isinf(form.lb), form.q, -np.inf), form.q, form.lb)

    @cached_property
    def pairs(self) -> Ints:
        """The variables of that region that have a bound."""
        return np.flatnonzero(np.isfinite(self.one_sided.lb))

    def clipped(self, x: Floats) -> Floats:
        return np.clip(x, self.lb, self.ub)

    def snapped(self, x: Floats, reach: Any) -> Floats:
        """The point in the bounds, with any entry within reach of a bound or of 0 put there."""
        x = self.clipped(np.where(np.abs(x) <= reach, 0.0, x))
        nearer = np.where(x - self.lb <= self.ub - x, self.lb, self.ub)
        return np.where(np.abs(x - nearer) <= reach, nearer, x)

    def between(self, x: Floats) -> Ints:
        """The entries that are neither at a bound nor 0."""
        return np.flatnonzero((self.lb < x) & (x < self.ub) & (x != 0))

    def residuals(self, x: Floats, w: Floats) -> Floats:
        """The part of each wᵢ whose sign is not allowed where xᵢ stands."""
        return np.maximum(np.where(x > self.lb, w, 0.0), np.where(x < self.ub, -w, 0.0))

    @cached_property
    def sizes(self) -> Any:
        """|M|."""
        return abs(self.M)

    def terms(self, x: Floats) -> Floats:
        """The size of the terms that make up each wᵢ."""
        return self.sizes @ np.abs(x) + np.abs(self.q)

    @cached_property
    def common_unit(self) -> float:
        """The median step of x that a row with qᵢ < 0 needs."""
        needs = -(self.q / self.region.row_sizes())[self.q < 0]
        return float(np.median(needs)) if len(needs) else 1.0

    @cached_property
    def units(self) -> tuple[Floats, Floats]:
        """The sizes that the data suggest for each xᵢ and each wᵢ."""
        if not self.is_plain:
            return self._mixed_units()
        rows, x_unit = self.region.row_sizes(), np.full(len(self.q), self.common_unit)
        columns = Region.of(scaled_matrix(self.M, 1 / rows, 1.0).T).row_sizes()
        needs = np.abs(self.q / rows / x_unit)[self.q != 0]
        usual = (needs >= SMALLEST) & (needs <= WIDEST)
        if usual.all() and columns.min() * WIDEST >= 1:
            return x_unit, rows * x_unit
        origin, unit = natural_units(Model.of_quadratic(Quadratic.of(self.region)))
        x_unit = power_of_two(np.maximum(unit, np.abs(origin)))
        largest = Region.of(scaled_matrix(self.M, 1.0, x_unit)).row_sizes()
        return x_unit, power_of_two(np.where(np.diff(self.M.indptr), largest, np.abs(self.q)))

    def scaled(self) -> "Complementarity":
        """The same problem in those units."""
        x_unit, w_unit = self.units
        M = scaled_matrix(self.M, 1 / w_unit, x_unit)
        return Complementarity(M, self.q / w_unit, self.lb / x_unit, self.ub / x_unit)

    def _mixed_units(self) -> tuple[Floats, Floats]:
        """Those of a plain problem whose rows ask for the same steps, but none beyond a range.

        They are powers of two, so that a bound is the same bound in either form.
        """
        w = self.M @ self.origin + self.q
        plain = Complementarity(self.M, np.where(self.residuals(self.origin, w), -1, 1) * np.abs(w))
        widths = np.where(self.lb < self.ub, self.ub - self.lb, np.abs(self.ub))
        x_unit = power_of_two(np.minimum(plain.units[0], np.where(widths, widths, np.inf)))
        largest = Region.of(scaled_matrix(self.M, 1.0, x_unit)).row_sizes()
        return x_unit, power_of_two(np.where(np.diff(self.M.indptr), largest, np.abs(self.q)))
