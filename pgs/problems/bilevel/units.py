"""The natural units of a program with two objectives.

They are those of `model.units`, made finer wherever the data shows that they are too coarse.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.algebraic import Model
from pgs.model.polyhedra import implied_bounds
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.scaling import power_of_two, unit_of
from pgs.model.sums import row_of_entry
from pgs.model.units import Units, natural_units

DISTANT = 16.0  # units between zero and a variable's range, from which it is shifted
FINEST = 2.0**-44  # of the origin: a finer unit is only the rounding of a zero
DEAREST = 2.0**17  # the most that a variable in a row may cost, beside a typical one


class Slope(NamedTuple):
    """The gradient Qz + c of an objective, in the last len(c) entries of z."""

    Q: Any
    c: Floats

    def seen_from(self, origin: Floats) -> "Slope":
        """The same function of z − origin. What has cancelled to rounding is zero."""
        if not (self.Q.nnz and origin.any()):
            return self
        return Slope(self.Q, Region.of(self.Q).excess(origin, -self.c).cleaned())

    def terms(self, units: Units) -> Floats:
        """For each of those entries, the most that one of its terms changes over a unit."""
        sizes = np.abs(self.seen_from(units.origin).c)
        np.maximum.at(sizes, row_of_entry(self.Q), np.abs(self.Q.data) * units.unit[self.Q.indices])
        return sizes * units.unit[-len(self.c) :]


def bilevel_units(relaxation: Quadratic, follower: Slope) -> Units:
    """`relaxation` has the leader's objective and the constraints of both levels."""
    both = region = _with_distant_bounds(relaxation.region)
    if follower.Q.nnz:  # where the follower's slope turns to zero counts as a length
        rows, limits = sparse.vstack((region.matrix, follower.Q)), (region.upper, -follower.c)
        both = Region.of(rows, upper=np.append(*limits), lb=region.lb, ub=region.ub)
    origin, unit = natural_units(Model.of_quadratic(relaxation._replace(region=both)))
    unit = np.where(unit > FINEST * np.abs(origin), unit, power_of_two(origin))
    corner = np.clip(origin, region.lb, region.ub)
    origin = np.where(np.abs(corner - origin) > DISTANT * unit, corner, origin)
    units = Units(origin, unit / _beyond_rows(Units(origin, unit), region))
    slopes = Slope(relaxation.Q, relaxation.c), follower
    return Units(origin, units.unit / _beyond_costs(units, both, slopes))


def _with_distant_bounds(region: Region) -> Region:
    """The rows may keep a variable away from zero. It gets the bounds that they imply."""
    lb, ub = implied_bounds(region)
    distance = np.abs(np.clip(0.0, lb, ub))
    away = (distance > 0) & (ub - lb > tolerances.SOLVER * distance)
    return region._replace(lb=np.where(away, lb, region.lb), ub=np.where(away, ub, region.ub))


def _beyond_rows(units: Units, region: Region) -> Floats:
    """In a dense column most entries are weak, so a typical length is too long for a unit.

    The unit comes down to the shortest length, but by no more than the number of the column's
    entries: a limit that is nearly zero gives a length that means nothing.
    """
    room, matrix = np.abs(region.seen_from(units.origin).upper), region.matrix
    rates = np.abs(matrix.data) * units.unit[matrix.indices]
    rates /= np.where(room > 0, room, np.inf)[row_of_entry(matrix)]
    steepest = np.ones(len(units.unit))
    np.maximum.at(steepest, matrix.indices, rates)
    return power_of_two(np.minimum(steepest, np.bincount(matrix.indices, None, len(steepest))))


def _beyond_costs(units: Units, region: Region, slopes: tuple[Slope, Slope]) -> Floats:
    """A variable that is dear to both levels may have taken its unit from an idle bound."""
    n = len(units.unit)
    tied = np.bincount(np.append(region.matrix.indices, slopes[0].Q.indices), minlength=n) > 0
    excess = np.full(n, np.nan)
    for slope in slopes:
        terms = np.pad(slope.terms(units), (n - len(slope.c), 0))
        typical = unit_of(terms[tied] if terms[tied].any() else terms)
        excess = np.fmin(excess, np.where(terms > 0, terms / typical, np.nan))
    return power_of_two(np.fmax(excess / np.where(tied, DEAREST, 1.0), 1.0))
