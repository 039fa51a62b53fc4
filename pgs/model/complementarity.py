"""Complementarity as plain data: pairs of which one side has to be at its limit, and LCPs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.scaling import power_of_two, scaled_matrix
from pgs.model.units import natural_units

LEAF = -1  # in a list of the pairs that an enumeration branched on


@dataclass(frozen=True)
class LcpUnitParams:
    """When one unit serves for every xᵢ, which saves reading a unit for each from the data.

    Attributes
    ----------
    widest
        With rows of size 1, no column may be smaller than 1, and no qᵢ larger than the typical one,
        by more than this factor.
    smallest
        No qᵢ but a zero may be less than this share of the typical one.
    """

    widest: float = 2.0**7
    smallest: float = 2.0**-20


PARAMS = LcpUnitParams()


def branches_of(region: Region, variable: int, row: int) -> tuple[Region, Region]:
    """The face with the variable at its lower bound, and that with the row at its upper limit."""
    lower, ub = region.lower.copy(), region.ub.copy()
    lower[row] = max(lower[row], region.upper[row])
    ub[variable] = min(ub[variable], region.lb[variable])
    return region._replace(ub=ub), region._replace(lower=lower)


class Complementarity:
    """x ≥ 0, w = Mx + q ≥ 0 and x·w = 0, for a CSR matrix M."""

    def __init__(self, M: Any, q: Floats) -> None:
        self.M, self.q, self.pairs = M, q, np.arange(len(q))

    @cached_property
    def region(self) -> Region:
        """−Mx ≤ q and x ≥ 0, so that wᵢ is the slack of row i."""
        return Region.of(-self.M, upper=self.q, lb=0.0)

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
        rows, x_unit = self.region.row_sizes(), np.full(len(self.q), self.common_unit)
        columns = Region.of(scaled_matrix(self.M, 1 / rows, 1.0).T).row_sizes()
        needs = np.abs(self.q / rows / x_unit)[self.q != 0]
        usual = (needs >= PARAMS.smallest) & (needs <= PARAMS.widest)
        if usual.all() and columns.min() * PARAMS.widest >= 1:
            return x_unit, rows * x_unit
        origin, unit = natural_units(Quadratic.of(self.region))
        x_unit = power_of_two(np.maximum(unit, np.abs(origin)))
        largest = Region.of(scaled_matrix(self.M, 1.0, x_unit)).row_sizes()
        return x_unit, power_of_two(np.where(np.diff(self.M.indptr), largest, np.abs(self.q)))

    def scaled(self) -> "Complementarity":
        """The same problem in those units."""
        x_unit, w_unit = self.units
        return Complementarity(scaled_matrix(self.M, 1 / w_unit, x_unit), self.q / w_unit)
