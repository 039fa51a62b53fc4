"""The rule for a feasible point and for a closed gap. docs/numerics.md states it.

Both are plain tests on the data as written. An estimated size can only make them stricter.
"""

from typing import Any, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats


class Residuals(NamedTuple):
    """Some rows at a point.

    Parameters
    ----------
    values
        How far each lies beyond its limits. NaN where it is undefined.
    terms
        The sum of the sizes of its terms that have a continuous variable.
    sizes
        An estimate of its size. A row that is smaller than 1 is measured against that.
    whole
        Whether it has whole coefficients and only integer variables.
    """

    values: Floats
    terms: Floats
    sizes: Any = 1.0
    whole: Any = False

    @np.errstate(all="ignore")
    def violations(self) -> Floats:
        """What is held against the tolerance. A row that has no size is simply true or false.

        >>> Residuals(np.array([47, 1e-9]), np.zeros(2), np.array([1e9, 4e-9])).violations()
        array([47.  ,  0.25])
        """
        as_written = self.values - tolerances.TERMS * self.terms
        beyond = self.values - tolerances.ROUNDING * self.terms
        relative = np.where(self.sizes > 0, beyond / self.sizes, beyond > 0)
        worst = np.maximum(np.maximum(as_written, relative), 0.0)
        return np.where(np.isnan(worst), np.inf, worst)

    def hold(self, tolerance: float) -> Any:
        """For each row. A whole one may miss only by the last bits of a limit such as 0.1·30."""
        exact = self.values <= np.minimum(tolerances.ROUNDING * self.sizes, 0.5)
        return (self.violations() <= tolerance) & (exact | np.logical_not(self.whole))


class Feasibility(NamedTuple):
    holds: bool
    violation: float  # the largest of the checks
    checks: dict[str, float]


def feasibility(
    x: Floats, lb: Any, ub: Any, integer: Any, rows: Residuals, tolerance: float
) -> Feasibility:
    """Bounds hold exactly, integers are whole, and each row is within the tolerance.

    >>> met = Residuals(np.zeros(1), np.zeros(1))
    >>> feasibility(np.array([-1e-9]), 0, 1e9, False, met, 1e-6)
    Feasibility(holds=False, violation=1e-09, checks={'violation': 1e-09})
    """
    if not np.isfinite(x).all():
        return Feasibility(False, np.inf, {"violation": np.inf})
    outside = float(np.maximum(lb - x, x - ub).max(initial=0.0))
    fraction = float((np.abs(x - np.round(x)) * integer).max(initial=0.0))
    checks = {"violation": max(float(rows.violations().max(initial=0.0)), outside)}
    checks |= {"integrality": fraction} if np.any(integer) else {}
    holds = not (outside or fraction) and bool(rows.hold(tolerance).all())
    return Feasibility(holds, max(checks.values()), checks)


def largest_residuals(lower: Floats, upper: Floats, sizes: Floats, tolerance: float) -> Floats:
    """The most by which an accepted point breaks rows that never exceed these estimated sizes.

    Terms that cancel are not counted. A proof of `infeasible` must hold with this much slack.
    """
    limits = np.nan_to_num(np.abs([lower, upper]), posinf=np.nan)
    nearer = np.nan_to_num(np.fmin(*limits))
    return tolerance * np.minimum(sizes, 1.0) + tolerances.TERMS * nearer


def largest_gap(objective: float, rounding: float, tolerance: float) -> float:
    """`rounding` is what the last bits of the point and of the terms can do to the objective."""
    size = max(1.0, abs(objective))
    rounding += tolerances.ROUNDING * abs(objective)
    return tolerance * size + min(rounding, tolerances.ROUNDED_GAP * size)
