"""Whether y is a best reply to x, and whether it is the worst of them for the leader.

Both say that a convex function, with the gradient g at y, cannot be lowered by a feasible step δ.
Steps are cut to one *length* in each variable: its unit, or its own size if that is larger. For any
multipliers λ ≥ 0 of the rows Bδ ≤ s, the function then falls by no more than

    loss = λ·s + Σⱼ |g + Bᵀλ|ⱼ · lengthⱼ,

however λ was found; and since it is convex, a longer step gains at no higher rate. The loss is
measured against the function's *smallest* term over one unit, so that a large cost hides no small
one. A row that is met to within the tolerance has no slack, and the part of g that a change of the
point within the tolerance would remove is not counted.

Units are estimates, so the fall must also be within the gap that `certify.rule` allows. There all
of g counts, and so does the curvature that limits what it can gain.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.obtain import linear_bound
from pgs.certify.rule import Residuals, largest_gap
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.scaling import scaled_matrix
from pgs.model.sums import row_of_entry
from pgs.model.units import Units
from pgs.problems.bilevel.data import Bilevel, Level
from pgs.problems.bilevel.obtain_multipliers import stationary_multipliers
from pgs.problems.bilevel.units import Slope

SURE = 16.0  # a multiplier that is this many times the error in the gradient is not that error


class Stationarity(NamedTuple):
    """The loss as a share of the smallest term, and the multipliers that prove it."""

    loss: float
    multipliers: Floats
    noise: float  # a multiplier of a row of size 1 must exceed this to be surely positive


class Steps(NamedTuple):
    """The steps from z that a function is tested along, measured in lengths."""

    z: Floats
    region: Region
    length: Floats
    error: float  # the share by which z misses the rows that count as met


class Objective:
    """A level's objective, as a convex function of y."""

    def __init__(self, level: Level, nx: int, units: Units) -> None:
        slope, self._H = Slope(level.Q[nx:], level.c[nx:]), level.Q[nx:, nx:]
        self._whole = Quadratic.of(Region.of(level.A, upper=level.b), level.c, level.Q)
        self._slope, self._sizes, self._units = slope.seen_from(units.origin), abs(slope.Q), units
        terms = slope.terms(units)
        self._smallest = float(terms[terms > 0].min()) if terms.any() else 1.0

    def stationarity(self, steps: Steps, tolerance: float) -> Stationarity:
        """The least loss that can be proved."""
        (Q, c), (z, region, length, error), (origin, unit) = self._slope, steps, self._units
        gradient = length * (Q @ (z - origin) + c)
        bends = length * (self._sizes @ np.abs(z - origin))
        rounding = tolerances.ROUNDING * length * (self._sizes @ np.abs(z) + np.abs(c))
        drift = error * (bends + length * (self._sizes @ unit))
        value, slopes = float(self._whole.accurate_value(z).value[0]), np.abs(gradient / length)
        gap = largest_gap(value, tolerances.TERMS * slopes @ np.abs(z[-len(c) :]), tolerance)
        best = Stationarity(np.inf, np.zeros(len(region.upper)), np.inf)
        for found in stationary_multipliers(region, gradient):
            lam = np.where(region.lower == 0, -found, np.maximum(-found, 0.0))
            residual = np.abs(left := gradient + lam @ region.matrix)
            noise = tolerances.STATIONARY * (np.abs(lam) @ abs(region.matrix))
            unexcused = np.maximum(residual - tolerance * bends - rounding - noise, 0.0)
            loss = float(lam @ region.upper + unexcused.sum()) / self._smallest
            left = np.sign(left) * np.maximum(residual - rounding - noise, 0.0)
            fall = float(lam @ region.upper) + self._gain(left, length, gap)
            loss = max(loss, tolerance * fall / gap if gap else fall)
            if loss < best.loss:
                errors = SURE * (residual + rounding + drift)
                spreads = tolerances.NEARLY_ZERO * _bound_terms(region, lam) <= errors
                doubt = float(errors[spreads].sum()) + tolerances.TIE * self._smallest
                best = Stationarity(loss, lam, doubt)
            if best.loss <= tolerance:
                break
        return best

    def _gain(self, g: Floats, length: Floats, gap: float) -> float:
        """A limit on −g·δ − ½δ·Hδ for |δ| ≤ 1. A small ridge makes H regular, and is paid for."""
        if (linear := float(np.abs(g).sum())) <= gap / 2 or not self._H.nnz or not gap:
            return linear
        H = scaled_matrix(self._H, length, length)
        ridge = sparse.diags_array(gap / len(g) + tolerances.TERMS * np.abs(H.diagonal()))
        return min(linear, abs(float(g @ spsolve((H + ridge).tocsc(), g))) / 2 + gap / 2)


def _bound_terms(steps: Region, lam: Floats) -> Floats:
    """The multiplier of each variable's bound. A large one takes up any error in that cost."""
    single = (np.diff(steps.matrix.indptr) == 1) & (steps.upper == 0)
    return (lam * single) @ abs(steps.matrix)


class Rows:
    """Rows Az ≤ b, whose slacks are measured against their own terms."""

    def __init__(self, rows: Region, units: Units, nx: int) -> None:
        self._near, self._origin = rows.seen_from(units.origin), units.origin
        self._sizes, self.on_y = abs(rows.matrix), rows.matrix[:, nx:]
        terms = scaled_matrix(self._sizes, 1.0, units.unit)
        self._floor = np.full(len(rows.upper), np.inf)
        np.minimum.at(self._floor, row_of_entry(terms), terms.data)

    def slacks(self, z: Floats) -> Floats:
        return self._near.upper - self._near.matrix @ (z - self._origin)

    def rounding(self, z: Floats) -> Floats:
        return tolerances.ROUNDING * (self._sizes @ np.abs(z))

    def violations(self, amounts: Floats, z: Floats) -> Floats:
        """Those that the rule would find if the rows were broken by these amounts."""
        return Residuals(amounts, self._sizes @ np.abs(z), self.sizes(z)).violations()

    def sizes(self, z: Floats) -> Floats:
        """The terms of each row, measured from the nearer of zero and the origin."""
        lengths = np.minimum(np.abs(z - self._origin), np.abs(z))
        return np.maximum(self._sizes @ lengths, self._floor)


class ReplyCheck:
    """The figures that say how good a reply is. Keep one, since it reads the data only once."""

    def __init__(self, model: Bilevel) -> None:
        self.model = model
        self._rows = Rows(model.follower_rows, model.units, model.nx)
        self._follower = Objective(model.follower, model.nx, model.units)

    def figures(self, z: Floats, violation: float, tolerance: float) -> dict[str, float]:
        """Each must be within the tolerance, as must the `violation` of the constraints."""
        steps = self._feasible_steps(z, violation, tolerance)
        reply = self._follower.stationarity(steps, tolerance)
        figures = {"follower's loss": reply.loss}
        if self.model.pessimistic:
            ties = steps._replace(region=self._best_replies(steps, reply))
            worst = self._spite.stationarity(ties, tolerance).loss
            figures["worst reply's excess"] = max(worst, self._breach(ties))
        return figures

    def _feasible_steps(self, z: Floats, violation: float, tolerance: float) -> Steps:
        rows, (origin, unit) = self._rows, self.model.units
        length, slacks = np.maximum(unit, np.abs(z - origin))[self.model.nx :], rows.slacks(z)
        shares = (slacks - rows.rounding(z)) / rows.sizes(z)
        met, matrix = rows.violations(slacks, z) <= tolerance, scaled_matrix(rows.on_y, 1.0, length)
        region = Region.of(matrix, upper=np.where(met, 0.0, slacks), lb=-1, ub=1).scaled()
        return Steps(z, region, length, float(shares[met].max(initial=violation)))

    def _best_replies(self, steps: Steps, reply: Stationarity) -> Region:
        """The steps to other best replies: they have Hδ = 0, and keep each row with λ > 0 tight.

        A multiplier that may be noise is taken as zero, which only makes the set larger.
        """
        H, region = self.model.follower_slope.Q[:, self.model.nx :], steps.region
        H = scaled_matrix(H[H.diagonal() > 0], 1.0, steps.length)
        held, same = (reply.multipliers > reply.noise) & (region.upper == 0), np.zeros(H.shape[0])
        lower, upper = np.append(np.where(held, 0.0, -np.inf), same), np.append(region.upper, same)
        return Region.of(sparse.vstack((region.matrix, H)), lower, upper, -1, 1).scaled()

    def _breach(self, steps: Steps) -> float:
        """A proved limit on the violation of a coupling row by any best reply, however far off."""
        (z, region, length, _), rows, breach = steps, self._coupling, 0.0
        ties = Region.of(region.matrix, region.lower, region.upper)
        for row, room in enumerate(slacks := rows.slacks(z)):
            least, _, step = linear_bound(ties, -rows.on_y[[row]].toarray()[0] * length)
            farthest = z + np.append(np.zeros(self.model.nx), step * length)
            breach = max(
                breach, rows.violations(np.full_like(slacks, -least - room), farthest)[row]
            )
        return float(breach)

    @cached_property
    def _spite(self) -> Objective:
        return Objective(self.model.leader.times(-1.0), self.model.nx, self.model.units)

    @cached_property
    def _coupling(self) -> Rows:
        (_, _, A, b), rows = self.model.leader, self.model.coupling_rows
        return Rows(Region.of(A[rows], upper=b[rows]), self.model.units, self.model.nx)
