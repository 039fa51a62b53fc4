"""The knapsack in units of order 1, and the prices of its LP relaxation."""

import math

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.model.region import EmptyRegion, Region
from pgs.model.scaling import power_of_two, scaled_matrix, unit_of
from pgs.problems.discrete.knapsack.certificate import FARKAS, PRICES
from pgs.problems.discrete.knapsack.packing import Packing
from pgs.solvers.linear import solve_lp

# The LPs see no profit larger than this many typical ones. Beside a larger one, their tolerances
# would hide the rest.
DEAREST = 2.0**20


class ScaledKnapsack:
    """Every factor is a power of two. An item that cannot fit keeps its place, but is empty."""

    def __init__(self, c: Floats, packing: Packing) -> None:
        self.usable, self.unit = packing.usable, unit_of(c[packing.usable])
        self.c = np.where(self.usable, c, 0.0) / self.unit
        self.lp_profits = np.clip(self.c, -DEAREST, DEAREST)
        A = scaled_matrix(packing.A, 1.0, 1.0 * self.usable)
        self.row_unit = power_of_two(Region.of(A).row_sizes())
        self.A = sparse.csr_array(scaled_matrix(A, 1 / self.row_unit, 1.0))
        # A limit beyond all that a row can reach says no more than one just beyond it.
        reach = 2 * self.row_unit * (abs(self.A).sum(axis=1) + 1)
        self.b = np.clip(packing.b, -reach, reach) / self.row_unit
        self.region = Region.of(self.A, upper=self.b, lb=0.0, ub=1.0)

    def prices(self, profits: Floats) -> Floats:
        """The LP's duals, or zeros if it cannot be solved. Raises `EmptyRegion`."""
        for i, row in enumerate(self.A.toarray()):  # the LP would forgive a row missed by a hair
            if math.fsum([self.b[i], *-row[row < 0]]) < 0:
                raise EmptyRegion(-np.eye(1, len(self.b), i)[0])
        try:
            return np.maximum(-solve_lp(self.region, -profits).multipliers, 0.0)
        except FloatingPointError:
            return np.zeros(len(self.b))

    def witnesses(self) -> list[Witness]:
        """Prices in the user's units. Any that are not negative give a bound."""
        tried = [self.lp_profits] + [self.c] * bool((self.lp_profits != self.c).any())
        try:
            prices = [self.prices(each) * self.unit / self.row_unit for each in tried]
        except EmptyRegion as empty:
            return [self.farkas(empty)]
        return [Witness(PRICES, {"prices": each}) for each in prices if np.isfinite(each).all()]

    def farkas(self, empty: EmptyRegion) -> Witness:
        y = np.zeros(len(self.b)) if empty.multipliers is None else -empty.multipliers
        return Witness(FARKAS, {"prices": np.maximum(y, 0.0) / self.row_unit})
