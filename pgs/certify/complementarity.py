"""Whether a point solves a linear complementarity problem, and whether none does.

The residual of row i is |wᵢ| where xᵢ > 0, and the negative part of wᵢ where xᵢ = 0. It is measured
against that row's own terms at the point, |M|·x + |q|. So no unit and no other row can move it, and
a root that is right to the last bit passes however large it is.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness, root
from pgs.certify.duality import proves_empty
from pgs.certify.enumeration import proves_no_complementary_point
from pgs.certify.reading import numbers
from pgs.model.complementarity import Complementarity
from pgs.model.sums import own_terms, product_terms, sums

FARKAS, TREE = "Farkas vector", "enumeration tree"
UNDERFLOW = np.finfo(float).tiny / np.finfo(float).eps  # smaller numbers have lost digits


def certify_solution(lcp: Complementarity, x: Floats, tolerance: float) -> Certificate:
    """The objective is max |min(xᵢ, wᵢ)|. An xᵢ that should be zero may be so only nearly."""
    with np.errstate(over="ignore", invalid="ignore"):
        w = lcp.M @ x + lcp.q
        if not np.isfinite(terms := lcp.terms(x)).all():
            return NOTHING_PROVED
    residual = float(np.abs(np.minimum(x, w)).max())
    idle = (x < 0) | (w > tolerance * terms + UNDERFLOW)
    error = _error(lcp, x, idle, tolerance)
    if error > tolerance and (x[small := x <= tolerance * lcp.units[0]] > 0).any():
        error = min(error, _error(lcp, x, small, tolerance))
    return root(residual, residual, error <= tolerance, {"residual / terms": error})


def certify_no_solution(lcp: Complementarity, witness: Witness) -> Certificate:
    """A Farkas vector shows that no x ≥ 0 has w ≥ 0, and a tree that no such x has x·w = 0."""
    if witness.name == FARKAS:
        proved = proves_empty(lcp.region, numbers(witness, "multipliers", len(lcp.q)))
    else:
        proved = witness.name == TREE and proves_no_complementary_point(
            lcp.region, lcp.pairs, lcp.pairs, witness.data
        )
    return Certificate("infeasible", None) if proved else NOTHING_PROVED


def _error(lcp: Complementarity, given: Floats, idle: NDArray[np.bool_], tolerance: float) -> float:
    """That of the point with its `idle` entries set to zero, or the size of that change."""
    (x_unit, w_unit), x = lcp.units, np.where(idle, 0.0, given)
    terms, change = lcp.terms(x), np.abs(given - x)
    # A row with no terms has no size of its own, and takes only the rounding of its unit.
    moved = np.maximum(lcp.sizes @ change - tolerances.ROUNDING * w_unit, 0.0)
    residuals = np.maximum(_residuals(x, lcp.M @ x + lcp.q) - UNDERFLOW, moved)
    shares = residuals / np.maximum(terms, residuals + UNDERFLOW)
    error = float(max(shares.max(), (change / x_unit).max()))
    far = error <= tolerance and (terms > tolerances.FAR * w_unit).any()
    return max(error, _far_error(lcp, x, terms, tolerance)) if far else error


def _far_error(lcp: Complementarity, x: Floats, terms: Floats, tolerance: float) -> float:
    """Far along a ray of a singular M, any residual is small beside the terms.

    So the residuals must be small beside the rows' units too. If they are not, the equations of the
    positive xᵢ must have a solution close by, as a Newton step shows, that meets the other rows.
    """
    w = sums(len(x), product_terms(lcp.M, x), own_terms(lcp.q)).value
    if (error := float((_residuals(x, w) / lcp.units[1]).max()) / tolerances.FAR) <= tolerance:
        return error
    positive, step = np.flatnonzero(x), np.zeros(len(x))
    try:
        step[positive] = splu(lcp.M[positive][:, positive].tocsc()).solve(-w[positive])
    except (RuntimeError, ValueError):  # the equations are singular
        return error
    left = _residuals(x, w + lcp.M @ step)
    rounded = (left <= tolerances.ROUNDING * terms).all()
    return min(error, float(np.abs(step[positive] / x[positive]).max())) if rounded else error


def _residuals(x: Floats, w: Floats) -> Floats:
    return np.where(x > 0, np.abs(w), np.maximum(-w, 0.0))
