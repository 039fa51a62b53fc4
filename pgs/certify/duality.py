"""Bounds and proofs of infeasibility from the multipliers of linear rows.

For a convex f, any point z and any multipliers y, every x of the region has

    f(x) ≥ f(z) + Σᵢ yᵢ(limitᵢ − aᵢ·z) + Σⱼ rⱼ(boundⱼ − zⱼ),   r = ∇f(z) − Aᵀy,

where a positive yᵢ or rⱼ goes with the lower limit or bound, and a negative one with the upper.
The sum is rounded outward, so the bound holds however y was found (Neumaier and Shcherbina 2004).

Where xⱼ has no bound on the side that rⱼ points to, rⱼ must vanish. The vectors are repaired until
it cancels to rounding, and it then counts as zero. The proof is exact for data whose column j
differs from the user's in its last four bits.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Mask
from pgs.certify.repair import repaired
from pgs.model.polyhedra import implied_bounds
from pgs.model.quadratic import Quadratic, is_convex
from pgs.model.region import Region
from pgs.model.scaling import scaled_matrix
from pgs.model.sums import Sums, own_terms, product_terms, row_of_entry, sums

NEGLIGIBLE = 1e-13  # of the bound's terms: a loss this small is not worth a repair


def least_value(
    region: Region, cost: Floats, multipliers: Floats, point: Floats | None = None
) -> float:
    """A lower bound on cost·x over the region, which is −∞ if the multipliers give none.

    `point` is the LP's solution, if it is known. It helps to tell which bounds are idle.

    >>> region = Region.of(np.array([[3.0, 3.0]]), lower=1, lb=0)
    >>> round(least_value(region, np.array([1.0, 2.0]), np.array([0.3333333334])), 12)
    0.333333333333
    """
    return _Lagrangian(Quadratic.of(region, cost)).best(multipliers, point).least


def least_lifted_value(region: Region, cost: Floats, multipliers: Floats, point: Floats) -> float:
    """As `least_value`, where some of the rows are tangents.

    Far out, a slope such as that of log x is lost in the rounding of other terms, though it still
    leads downhill. So what has counted as zero is paid for, over the size of the point.
    """
    bound = _Lagrangian(Quadratic.of(region, cost)).best(multipliers, point)
    unpaid = float(np.abs(bound.reduced.value * point) @ bound.reduced.cancelled())
    small = unpaid <= tolerances.ROUNDED_GAP * max(1.0, abs(bound.least))
    return bound.least - unpaid if small else -np.inf


def least_convex_value(program: Quadratic, multipliers: Floats, point: Floats) -> float:
    """A lower bound on a convex objective over the linear rows; −∞ if it is not convex."""
    lb, ub = program.region.lb, program.region.ub
    Q, point = scaled_matrix(program.Q, lb != ub, lb != ub), np.where(lb == ub, lb, point)
    if is_convex(Q, tolerances.ROUNDING):
        return _Lagrangian(program).best(multipliers, point).least
    if not is_convex(Q):
        return -np.inf
    # It may curve down by a trifle, and that is paid for over the whole range of each variable.
    bound, curved = _Lagrangian(program).best(multipliers, point), Q.diagonal() > 0
    reach = np.abs(np.array(implied_bounds(program.region)) - bound.point).max(axis=0)[curved]
    return bound.least - tolerances.NEARLY_CONVEX * float(Q.diagonal()[curved] @ reach**2)


def proves_empty(region: Region, multipliers: Floats) -> bool:
    """Whether this Farkas vector proves that the region has no point.

    The contradiction must be larger than the rounding of its terms. Limits that cross need no
    multipliers.
    """
    lower, upper = np.append(region.lower, region.lb), np.append(region.upper, region.ub)
    crossed = (lower > upper) & ~np.isclose(lower, upper, rtol=tolerances.ROUNDING, atol=0.0)
    if (crossed | (lower == np.inf) | (upper == -np.inf)).any():
        return True
    size = np.abs(multipliers).max(initial=0.0)
    bound = _Lagrangian(Quadratic.of(region)).best(multipliers / (size or 1.0), None)
    return bool(bound.least > tolerances.ROUNDING * bound.terms)


class _Bound(NamedTuple):
    least: float
    terms: float  # the sum of the sizes of all that went into it
    point: Floats
    reduced: Sums
    costly: Mask  # the reduced costs that should be zero, and lose much if they are not


class _Lagrangian:
    """Its vector is the point followed by the multipliers."""

    def __init__(self, program: Quadratic) -> None:
        self.program, self.size = program, len(program.c)
        self._solved = False  # whether the point is a solution, and so complementary

    def best(self, multipliers: Floats, point: Floats | None) -> _Bound:
        """The better of the bounds from the vector as it is and from the repaired one."""
        Q, _, _, region, _ = self.program
        self._solved = point is not None
        if point is None:
            point = np.nan_to_num(np.clip(0.0, region.lb, region.ub), posinf=0.0, neginf=0.0)
        present = np.isfinite(np.where(multipliers > 0, region.lower, region.upper))
        # A product with so small a multiplier could underflow, and pass for zero.
        vector = np.append(point, multipliers * (present & (np.abs(multipliers) > 1e-150)))
        first = self._bound(vector)
        if not (first.costly & ~first.reduced.cancelled()).any():
            return first

        def evaluate(vector: Floats) -> tuple[Sums, Mask]:
            bound = self._bound(vector)
            return bound.reduced, bound.costly

        slopes = sparse.hstack((Q, -region.matrix.T), "csr")
        movable = np.append(region.lb != region.ub, present)
        second = self._bound(repaired(vector, evaluate, lambda _: slopes, movable))
        return second if second.least > first.least else first

    def _bound(self, vector: Floats) -> _Bound:
        Q, c, constant, region, _ = self.program
        z, y, matrix = vector[: self.size], vector[self.size :], region.matrix
        pulls = matrix.indices, -matrix.data, y[row_of_entry(matrix)]
        reduced = sums(self.size, product_terms(Q, z), own_terms(c), pulls)
        limit = np.where(y > 0, region.lower, np.where(y < 0, region.upper, 0.0))
        end = np.where(reduced.value > 0, region.lb, np.where(reduced.value < 0, region.ub, z))
        i, entry, partner = product_terms(Q, z)
        # f(z) − ∇f(z)·z is the constant less ½z·Qz.
        fixed = (0, constant), (0, -entry / 2, z[i], partner), (0, y, limit)
        size = float(sums(1, *fixed).terms[0] + reduced.terms @ np.abs(z))

        with np.errstate(invalid="ignore", over="ignore"):
            loss = np.nan_to_num(np.abs(reduced.value * (end - z)), posinf=np.inf)
            far = np.isinf(end) | (loss > NEGLIGIBLE * size)
            # An idle bound must change nothing, so it is treated like an absent one.
            end = np.where(far & reduced.cancelled(), z, end)
            nearly = reduced.within(tolerances.NEARLY_ZERO)
            inside = (region.lb < z) & (z < region.ub)
            one_sided = np.isinf(region.lb) | np.isinf(region.ub)
            costly = np.isinf(end) | (nearly & (far | one_sided)) | (far & self._solved & inside)
            if np.isinf(end).any():
                return _Bound(-np.inf, np.inf, z, reduced, costly)
            # The exact sum of rⱼ·endⱼ, term by term: r itself has been rounded.
            slopes = (0, entry, partner, end[i]), (0, c, end), (0, *pulls[1:], end[pulls[0]])
            total = sums(1, *fixed, *slopes)
        least = float(np.nextafter(total.value - total.error, -np.inf)[0]) if total.terms else 0.0
        return _Bound(least if np.isfinite(least) else -np.inf, total.terms[0], z, reduced, costly)
