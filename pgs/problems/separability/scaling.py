"""The features as the search sees them, and the way back for planes.

A scaled plane is a row (v, w), with the points q that have v·q + w < 0 on its inner side.
"""

from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.scaling import power_of_two
from pgs.model.sums import EPSILON

# A feature has outliers if its standard deviation is this many times its median deviation.
OUTLYING = 50.0
# If rounding an offset can move a plane by this share of its margin, the margin is doubled.
COARSE = 1e-4


class Features(NamedTuple):
    """q = (p − centre)/unit. A feature with an infinite unit is left out."""

    centre: Floats
    unit: Floats

    @classmethod
    def standard(cls, points: Floats) -> "Features":
        """By the mean and the standard deviation."""
        size = power_of_two(np.abs(points).max(axis=0))  # so that no square overflows or vanishes
        deviation = size * (points / size).std(axis=0)
        return cls(points.mean(axis=0), np.where(np.ptp(points, axis=0), deviation, 1.0))

    @classmethod
    def robust(cls, points: Floats) -> "Features":
        """By medians where outliers would squeeze the other points together, and else as usual.

        A feature that varies only in its last bits is constant, but for rounding.
        """
        (centre, unit), medians = cls.standard(points), np.median(points, axis=0)
        for j, deviations in enumerate(np.abs(points - medians).T):
            telling = deviations[deviations > tolerances.ROUNDING / 4 * abs(medians[j])]
            if not len(telling):
                unit[j] = np.inf
            elif unit[j] > OUTLYING * (typical := np.quantile(telling, 0.5, method="lower")):
                centre[j], unit[j] = medians[j], typical
        return cls(centre, unit)

    def points_there(self, points: Floats) -> Floats:
        return (points - self.centre) / self.unit

    def planes_there(self, normals: Floats, offsets: Floats) -> Floats:
        unit = np.where(np.isinf(self.unit), 0.0, self.unit)
        return np.column_stack((normals * unit, normals @ self.centre - offsets))

    def planes_back(self, planes: Floats) -> tuple[Floats, Floats]:
        """The normals and the offsets."""
        normals = planes[:, :-1] / self.unit
        return normals, normals @ self.centre - planes[:, -1]

    def rounds_coarsely(self, planes: Floats) -> bool:
        """Whether the points lie so far from the origin that the way back eats into a margin."""
        terms = np.abs(planes[:, :-1] / self.unit) @ np.abs(self.centre)
        return bool(EPSILON * terms.max() > COARSE)
