"""Asking the convex solvers for witnesses. Whatever they answer is checked before it is used."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.certify.duality import least_convex_value, least_value, proves_empty
from pgs.certify.enumeration import leaves
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion, Region
from pgs.model.units import Units
from pgs.solvers.linear import LinearSolution, answers


class DualBound(NamedTuple):
    """No point has a value below `least`, as these multipliers prove at this point."""

    least: float
    multipliers: Floats
    point: Floats


def farkas_proof(region: Region) -> Floats | None:
    """A checked Farkas vector; None if the region seems to have a point, or none was found."""
    for answer in answers(region, np.zeros(len(region.lb))):
        if not isinstance(answer, EmptyRegion):
            break
        if answer.multipliers is not None and proves_empty(region, answer.multipliers):
            return answer.multipliers
    return None


def checked_tree(
    region: Region, variables: Ints, rows: Ints, tree: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The tree with every leaf proved empty, anew where its vector fails; None if one is not."""
    vectors = []
    for face, given in leaves(region, variables, rows, tree):
        if (vector := given if proves_empty(face, given) else farkas_proof(face)) is None:
            return None
        vectors.append(vector)
    return {"branches": tree["branches"], "multipliers": np.array(vectors)}


def linear_bound(region: Region, cost: Floats) -> DualBound:
    """A proved lower bound on cost·x, as tight as could be had. It may be −∞."""
    best = DualBound(-np.inf, np.zeros(len(region.lower)), np.zeros(len(cost)))
    for answer in answers(region, cost):
        if isinstance(answer, LinearSolution) and answer.ray is None:
            x, y, _ = answer
            best = max(best, DualBound(least_value(region, cost, y, x), y, x), key=_least)
            if cost @ x - best.least <= tolerances.SOLVER * (np.abs(cost) @ np.abs(x)):
                break
    return best


def tangent_bound(program: Quadratic, units: Units, x: Floats, enough: float) -> DualBound:
    """A proved lower bound on a convex program, from the LP of its tangent at x.

    The LP is kept to a box about x, since rounding can tilt the tangent along an endless edge. The
    search for multipliers ends once the bound has reached `enough`.
    """
    slope, near = program.gradient(x), program.region.seen_from(x)
    reach = np.maximum(units.unit, np.abs(x - units.origin)) if program.Q.nnz else np.inf
    # x is feasible only to a tolerance, and a step of zero must be.
    lower, upper = np.minimum(near.lower, 0.0), np.maximum(near.upper, 0.0)
    steps = Region(
        near.matrix, lower, upper, np.clip(near.lb, -reach, 0), np.clip(near.ub, 0, reach)
    )
    best = DualBound(-np.inf, np.zeros(len(lower)), x)
    if not len(lower):
        return best._replace(least=least_convex_value(program, best.multipliers, x))
    for answer in answers(steps, slope.cleaned(), Units(0 * x, units.unit)):
        if isinstance(answer, LinearSolution) and answer.ray is None:
            y = answer.multipliers
            best = max(best, DualBound(least_convex_value(program, y, x), y, x), key=_least)
            if best.least >= enough:
                break
    return best


def _least(bound: DualBound) -> float:
    return bound.least
