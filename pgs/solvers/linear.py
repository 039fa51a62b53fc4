"""Linear programs in any units, with their multipliers.

Each is solved in its natural units first. An answer that does not stand up to a quick check is
sought again in others. The check only chooses among answers: proofs are for `certify`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.matrices import ScaledMatrices
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion, Region
from pgs.model.units import Units
from pgs.solvers.highs import HighsLP

NOISE = 1e-14  # of the largest entry of a vector, in scaled units


class LinearSolution(NamedTuple):
    """A minimum with its duals, or a feasible point with a ray along which the cost falls.

    The reduced costs are cost − Aᵀ·multipliers. So a multiplier is positive at a row's lower limit
    and negative at its upper one.
    """

    point: Floats
    multipliers: Floats
    ray: Floats | None = None


def solve_lp(region: Region, cost: Floats) -> LinearSolution:
    """Minimise cost·x. Raises `EmptyRegion`, with a Farkas vector if one was found.

    >>> region = Region.of(np.array([[1e7, 1e-6]]), upper=1, lb=0)
    >>> solve_lp(region, np.array([0.0, -1.0])).point.round().tolist()
    [0.0, 1000000.0]
    """
    doubtful = []
    for doubt, answer in _attempts(region, cost):
        doubtful.append((doubt, answer))
        if doubt <= 10 * tolerances.SOLVER:
            break
    if not doubtful:
        raise FloatingPointError("HiGHS could not solve a linear program in any units")
    best = min(doubtful, key=lambda each: each[0])[1]
    if isinstance(best, EmptyRegion):
        raise best
    return best


def answers(
    region: Region, cost: Floats, units: Units | None = None
) -> Iterator[LinearSolution | EmptyRegion]:
    """The answer in each of several units, for a caller that has a check of its own."""
    return (answer for _, answer in _attempts(region, cost, units))


def farkas_vector(region: Region) -> Floats | None:
    """Multipliers that should prove the region empty; None if it seems to have a point."""
    try:
        solve_lp(region, np.zeros(len(region.lb)))
    except EmptyRegion as empty:
        return empty.multipliers
    except FloatingPointError:
        pass
    return None


def _attempts(
    region: Region, cost: Floats, units: Units | None = None
) -> Iterator[tuple[float, LinearSolution | EmptyRegion]]:
    """Answers, each with the relative error that casts doubt on it."""
    if (region.lb > region.ub).any() or (region.lower > region.upper).any():
        yield 0.0, EmptyRegion(np.zeros(len(region.lower)))
        return
    for first in ScaledMatrices(Quadratic.of(region, cost), units).alternatives():
        scaling = first
        while attempt := _attempt(scaling):
            yield attempt
            if scaling is not first or isinstance(attempt[1], EmptyRegion):
                break
            if not (scaling := first.near(attempt[1].point)).differs_from(first):
                break


def _attempt(scaling: ScaledMatrices) -> tuple[float, LinearSolution | EmptyRegion] | None:
    region, cost = scaling.region, scaling.program.c
    lp = HighsLP(region)
    try:
        try:
            ray = lp.minimise(cost)
        except EmptyRegion as empty:
            y = empty.multipliers
            if y is None or not _is_farkas(region, y := _without_noise(y)):
                y = _without_noise(_least_violation(region))
            doubt = float(not _is_farkas(scaling.loosened().region, y))
            return doubt, EmptyRegion(y / scaling.row_unit)
    except (EmptyRegion, FloatingPointError):
        return None
    t, y = lp.point(), lp.multipliers()
    values, terms = region.matrix @ t, abs(region.matrix) @ np.abs(t)
    broken = np.maximum(region.lower - values, values - region.upper)
    doubt = float((broken / (terms + 1e-3)).max(initial=0.0))
    if ray is None:
        least, size = _dual_value(region, cost, y, t)
        doubt = max(doubt, 0.5 if least == -np.inf else float(cost @ t - least) / (size + 1e-3))
    else:
        rises, cone = region.matrix @ ray, region.recession_box()
        crossing = np.maximum(cone.lower - rises, rises - cone.upper)
        doubt = (crossing / (abs(region.matrix) @ np.abs(ray) + NOISE)).max(initial=doubt)
        ray = scaling.direction_back(ray)
    return doubt, LinearSolution(scaling.back(t), scaling.multipliers_back(y), ray)


def _least_violation(region: Region) -> Floats:
    """The duals of the LP that breaks the rows least. They are a Farkas vector, if there is one."""
    m, n = region.matrix.shape
    lp = HighsLP(region.elastic(np.arange(m)))
    lp.minimise(np.append(np.zeros(n), np.ones(2 * m)))
    return lp.multipliers()


def _is_farkas(region: Region, y: Floats) -> bool:
    zero = np.zeros(len(region.lb))
    least, size = _dual_value(region, zero, y, np.clip(zero, region.lb, region.ub))
    return least > tolerances.ROUNDING * size


def _dual_value(region: Region, cost: Floats, y: Floats, x: Floats) -> tuple[float, float]:
    """The dual objective with small reduced costs left at x, and the size of its terms."""
    limits = np.where(y > 0, region.lower, region.upper)
    y, limits = (np.where(np.isfinite(limits), each, 0.0) for each in (y, limits))
    reduced, terms = cost - y @ region.matrix, np.abs(cost) + np.abs(y) @ abs(region.matrix)
    small = np.abs(reduced) <= tolerances.SOLVER * terms + NOISE * np.abs(y).max(initial=0.0)
    ends = np.where(small, x, np.where(reduced > 0, region.lb, region.ub))
    parts = np.append(y * limits, reduced * ends)
    return float(parts.sum()), float(np.abs(parts).sum())


def _without_noise(y: Floats) -> Floats:
    return np.where(np.abs(y) > NOISE * np.abs(y).max(initial=0.0), y, 0.0)
