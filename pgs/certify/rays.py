"""Proofs of unboundedness: a point x and a direction d, with x + t·d feasible for all large t.

Along the ray a function is value + t·slope + ½t²·curvature. Its trend is the sign of the first of
these three, from the right, that does not cancel to rounding. The objective's must be negative, and
no constraint's may point out of its limits.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Mask
from pgs.certify.repair import mended_point, repaired
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.sums import Sums, product_terms, sums


def proves_unbounded(
    program: Quadratic, point: Floats, direction: Floats, movable: Any = True
) -> bool:
    """Whether the objective falls without end along this ray, once a solver's noise is mended.

    Only the `movable` variables are mended.

    >>> from pgs.model.region import Region
    >>> program = Quadratic.of(Region.of(np.array([[1.0, -3.0]]), 0, 0), np.array([-1.0, 0.0]))
    >>> proves_unbounded(program, np.zeros(2), np.array([1.0, 0.333333333]))
    True
    """
    region, n = program.region, len(point)
    if (region.lb > region.ub).any():
        return False
    rows = _every_function(program)
    d = np.clip(direction, *(np.where(np.isinf(each), each, 0.0) for each in region[3:]))
    d = d / (np.abs(d).max(initial=0.0) or 1.0)
    x, d = np.clip(point, region.lb, region.ub), np.where(np.abs(d) > 1e-100, d, 0.0)
    x = np.where(np.abs(x) > 1e-100, x, np.clip(0.0, region.lb, region.ub))
    if not d.any() or not np.isfinite(x).all():
        return False
    if _holds(rows, x, d):
        return True
    mended = mended_point(rows, region, x, movable)
    _, i, j, value = rows.entries()
    cells = np.unique(rows.entries()[0] * n + i, return_inverse=True)[1]
    bends = sparse.csr_array((value, (cells, j)), (cells.max(initial=-1) + 1, n))
    straight = np.diff(rows.Q.indptr) == 0
    straight[0] = False
    lines = rows.c[straight], rows.lower[straight], rows.upper[straight]
    return any(
        _holds(rows, mended, _mended_direction(*lines, flat, d, movable))
        for flat in (bends[:0], bends)
    )


def _every_function(program: Quadratic) -> QuadraticRows:
    """The objective, then the linear rows, then the quadratic ones."""
    objective, rows = program.Q.tocoo().reshape((1, len(program.c) ** 2)), program.constraints()
    return QuadraticRows(
        sparse.vstack((objective, rows.Q), "csr"),
        sparse.vstack((sparse.csr_array(program.c[None]), rows.c), "csr"),
        np.append(-np.inf, rows.lower),
        np.append(np.inf, rows.upper),
    )


def _holds(rows: QuadraticRows, x: Floats, d: Floats) -> bool:
    (k, i, j, value), (count, n) = rows.entries(), rows.c.shape
    places, cell = np.unique(k * n + i, return_inverse=True)
    owner, variable = np.divmod(places, n)
    # Qd comes first, so that a direction which is only nearly flat does not pass for flat.
    bend = sums(len(places), (cell, value, d[j]))
    kept = ~bend.cancelled()[cell]
    curvature = sums(count, (k[kept], value[kept], d[j[kept]], d[i[kept]]))
    flat = np.abs(curvature.value) <= tolerances.ROUNDING * np.bincount(
        owner, np.abs(bend.cleaned() * d[variable]), count
    )
    slope = sums(count, (k[kept], value[kept], d[j[kept]], x[i[kept]]), product_terms(rows.c, d))
    level = flat & slope.cancelled()
    trend = np.where(flat, np.sign(slope.cleaned()), np.sign(curvature.value))
    clear = ~np.where(flat, *(each.within(tolerances.SIGNIFICANT) for each in (slope, curvature)))
    if not (trend[0] < 0 and clear[0]):
        return False
    for sign, limits in ((-1.0, rows.lower), (1.0, rows.upper)):
        inside = sign * rows.excess(x, limits).cleaned() <= 0
        # A row that x breaks must be left behind at a rate that is beyond doubt.
        met = np.where(level, inside, (sign * trend < 0) & (clear | (inside & flat)))
        if not (met & np.isfinite(limits) | (sign * limits == np.inf)).all():
            return False
    return True


def _mended_direction(
    matrix: Any, lower: Floats, upper: Floats, flat: Any, d: Floats, movable: Any
) -> Floats:
    """d along the rows that it would cross, and along those of `flat` that it nearly follows."""
    lines, free = sparse.vstack((matrix, flat), "csr"), np.zeros(flat.shape[0], bool)
    below, above = (np.append(np.isfinite(limits), free) for limits in (lower, upper))

    def evaluate(d: Floats) -> tuple[Sums, Mask]:
        rises = sums(lines.shape[0], product_terms(lines, d))
        crossed = np.where(rises.value > 0, above, below)
        return rises, crossed | rises.within(tolerances.NEARLY_ZERO)

    return repaired(d, evaluate, lambda _: lines, movable)
