"""Whether a point solves a linear complementarity problem, and whether none does.

The residual of row i is the part of wᵢ whose sign is not allowed where xᵢ stands. It must meet the
rule of `certify.rule`, and be small beside that row's own terms at the point, |M||x| + |q|.
"""

import numpy as np
from scipy.sparse.linalg import splu

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness, root
from pgs.certify.duality import proves_empty
from pgs.certify.enumeration import proves_no_complementary_point
from pgs.certify.reading import numbers
from pgs.certify.rule import Residuals, feasibility
from pgs.model.complementarity import Complementarity
from pgs.model.sums import own_terms, product_terms, sums

FARKAS, TREE = "Farkas vector", "enumeration tree"
UNDERFLOW = np.finfo(float).tiny / np.finfo(float).eps  # smaller numbers have lost digits


def certify_solution(lcp: Complementarity, x: Floats, tolerance: float) -> Certificate:
    """The objective is max |median(x − lb, w, x − ub)|. An xᵢ may be only nearly at its bound."""
    with np.errstate(over="ignore", invalid="ignore"):
        w = lcp.M @ x + lcp.q
        if not np.isfinite(terms := lcp.terms(x)).all():
            return NOTHING_PROVED
    residual = float(np.abs(np.clip(w, x - lcp.ub, x - lcp.lb)).max())
    pressed = np.where(w > 0, lcp.lb, lcp.ub)
    idle = (np.abs(w) > tolerance * terms + UNDERFLOW) & np.isfinite(pressed)
    error = _error(lcp, x, np.where(idle, pressed, lcp.clipped(x)), tolerance)
    if error > tolerance and ((near := lcp.snapped(x, tolerance * lcp.units[0])) != x).any():
        error = min(error, _error(lcp, x, near, tolerance))
    # Where xᵢ is within the tolerance of a bound, wᵢ may press against that bound.
    room = np.where(w > 0, x - lcp.lb, lcp.ub - x) - tolerances.TERMS * np.abs(x)
    rows = Residuals(np.abs(w) * (room > tolerance), terms)
    holds, _, checks = feasibility(x, lcp.lb, lcp.ub, False, rows, tolerance)
    checks["residual / terms"] = error
    return root(residual, residual, holds and error <= tolerance, checks)


def sign_pattern(lcp: Complementarity, x: Floats) -> Floats:
    """The sign of each wᵢ, or NaN where it is zero although xᵢ is at a bound."""
    w, margin = lcp.M @ x + lcp.q, tolerances.CONSTRAINTS
    inside = np.minimum(x - lcp.lb, lcp.ub - x) > margin * lcp.units[0]
    return np.where(np.abs(w) > margin * lcp.terms(x), np.sign(w), np.where(inside, 0.0, np.nan))


def certify_no_solution(lcp: Complementarity, witness: Witness) -> Certificate:
    """A Farkas vector shows that the region is empty, and a tree that no point of it will do."""
    if witness.name == FARKAS:
        proved = proves_empty(lcp.region, numbers(witness, "multipliers", len(lcp.region.lb)))
    else:
        proved = witness.name == TREE and proves_no_complementary_point(
            lcp.region, lcp.pairs, lcp.pairs, witness.data
        )
    return Certificate("infeasible", None) if proved else NOTHING_PROVED


def _error(lcp: Complementarity, given: Floats, x: Floats, tolerance: float) -> float:
    """That of x, which stands for the given point, or the size of the change between them."""
    x_unit, w_unit = lcp.units
    terms, change = lcp.terms(x), np.abs(given - x)
    # A row with no terms has no size of its own, and takes only the rounding of its unit.
    moved = np.maximum(lcp.sizes @ change - tolerances.ROUNDING * w_unit, 0.0)
    residuals = np.maximum(lcp.residuals(x, lcp.M @ x + lcp.q) - UNDERFLOW, moved)
    shares = residuals / np.maximum(terms, residuals + UNDERFLOW)
    error = float(max(shares.max(), (change / x_unit).max()))
    far = error <= tolerance and (terms > tolerances.FAR * w_unit).any()
    return max(error, _far_error(lcp, x, terms, tolerance)) if far else error


def _far_error(lcp: Complementarity, x: Floats, terms: Floats, tolerance: float) -> float:
    """Far along a ray of a singular M, any residual is small beside the terms.

    So the residuals must be small beside the rows' units too. If they are not, the equations of the
    xᵢ between bounds must have a solution close by, as a Newton step shows, that meets the others.
    """
    w = sums(len(x), product_terms(lcp.M, x), own_terms(lcp.q)).value
    if (error := float((lcp.residuals(x, w) / lcp.units[1]).max()) / tolerances.FAR) <= tolerance:
        return error
    inner, step = lcp.between(x), np.zeros(len(x))
    try:
        step[inner] = splu(lcp.M[inner][:, inner].tocsc()).solve(-w[inner])
    except (RuntimeError, ValueError):  # the equations are singular
        return error
    left = lcp.residuals(x, w + lcp.M @ step)
    rounded = (left <= tolerances.ROUNDING * terms).all()
    return min(error, float(np.abs(step[inner] / x[inner]).max())) if rounded else error
