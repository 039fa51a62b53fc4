"""Mending a solver's vector, so that the sums which should vanish at it cancel to rounding.

No proof rests on this: the mended vector is checked like any other.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pgs.aliases import Floats, Mask
from pgs.model.least_squares import least_squares
from pgs.model.quadratic import QuadraticRows
from pgs.model.region import Region
from pgs.model.scaling import scaled_matrix
from pgs.model.sums import Sums

MOST_STEPS = 8
VANISHED = 1e-4  # an entry that one step shrinks to this share of itself was noise about zero


def repaired(
    vector: Floats,
    evaluate: Callable[[Floats], tuple[Sums, Mask]],
    jacobian: Callable[[Floats], Any],
    movable: Any = True,
) -> Floats:
    """Take Newton steps. `evaluate` gives the sums, and says which of them should be zero.

    Each step makes the least relative change in the vector, with each sum measured against its own
    terms. So it does not depend on any unit, and an entry that is zero stays so.
    """
    wanted = np.zeros(1, bool)
    for _ in range(MOST_STEPS):
        found, more = evaluate(vector)
        wanted = (wanted | more) & (found.terms > 0)
        if found.cancelled()[wanted].all() or not np.isfinite(found.terms[wanted]).all():
            break
        rows = np.flatnonzero(wanted)
        matrix = scaled_matrix(jacobian(vector)[rows], 1 / found.terms[rows], vector * movable)
        used = np.unique(matrix.indices)
        if not len(used):
            break
        factor = np.ones(len(vector))
        factor[used] += least_squares(matrix[:, used], -found.value[rows] / found.terms[rows])
        vector = np.where(factor < VANISHED, 0.0, vector * factor)
    return vector


def mended_point(rows: QuadraticRows, region: Region, x: Floats, movable: Any) -> Floats:
    """x on the rows that it breaks. Only `movable` variables move, within the region's bounds."""

    def evaluate(x: Floats) -> tuple[Sums, Mask]:
        values = rows.values(x)
        lower = np.abs(values - rows.lower) < np.abs(values - rows.upper)
        limits = np.where(lower, rows.lower, rows.upper)
        excess = rows.excess(x, limits)
        broken = np.where(lower, -excess.value, excess.value) > 0
        return excess, np.isfinite(limits) & (broken | (rows.lower == rows.upper))

    for _ in range(MOST_STEPS):
        free = movable & (region.lb < x) & (x < region.ub)
        moved = repaired(x, evaluate, rows.jacobian, free)
        if ((x := np.clip(moved, region.lb, region.ub)) == moved).all():
            break
    return x
