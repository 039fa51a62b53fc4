"""The cost as a d.c. function of the control.

The state is affine in the control, so the convex parts of both costs stay convex in it.
"""

import numpy as np
import scipy

from pgs.aliases import Floats, Halt
from pgs.engine.directions.coordinates import Frame
from pgs.engine.directions.strongly_convex import ClosedSurfaces, StronglyConvex
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.model.scaling import power_of_two
from pgs.problems.control.costs import F, H
from pgs.problems.control.process import Functional, Process

MOST_LINEARISATIONS = 200  # in a local search that has no polishing
# A linearised problem gets EXTREMAL_STEPS by the maximum principle, or fewer if the slope along
# one is below the share LEAST_FALL of what the bounds allow.
EXTREMAL_STEPS, LEAST_FALL = 4, 1e-12
HALVINGS = 30  # the most times that a step is halved to keep it where the cost is defined
# The limits of L-BFGS-B. The tolerances are shares of the cost and the slope at its start.
ITERATIONS, VALUE_TOLERANCE, SLOPE_TOLERANCE = 500, 1e-13, 1e-9
# It starts again whenever the cost has shrunk to the share RESCALE, as it does between bounds that
# are far wider than any useful control.
RESCALE, MOST_RESCALINGS = 1e-4, 6
# A cost is taken to hold a constant if it is this many times what the controls can change.
CONSTANT = 1e3


class ControlDecomposition(ClosedSurfaces):
    """Level-surface points may lie outside the bounds: only the gradient of h is used there."""

    def __init__(self, process: Process, lb: Floats, ub: Floats, options: Options) -> None:
        self.process, self.polishing = process, options.polishing
        self.shape = len(process.mesh.times), len(lb)
        self.lb, self.ub = (process.controls.there(np.full(self.shape, each)) for each in (lb, ub))
        self.box = Frame.of_bounds(self.lb, self.ub, self.lb)
        self.defined, origin, self.unit = self._survey(process.functional(F))
        self.cost = process.functional(F, origin, self.unit)
        self.subtracted = StronglyConvex(process.functional(H, unit=self.unit), self.box)

    def g(self, point: Floats) -> float:
        return self.cost(point)[0] + self.h(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        costate = rng.standard_normal(len(self.process.x0)) / self.process.state_units
        return self._extremal(self.process.response(costate))

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, index, rng = trial.direction_set, trial.index, trial.rng
        if name == "costate":
            return self.random_point(rng)
        if name == "state":
            axis = (-1.0) ** index * np.eye(1, len(self.process.x0), index // 2)[0]
            return self._extremal(self.process.response(axis))
        switched, ends = np.zeros(self.shape, bool), np.sort(rng.integers(self.shape[0], size=2))
        switched[slice(None) if name == "control" else slice(ends[0], ends[1] + 1), index] = True
        inward = np.where(z.point > self.box.inner, -2.0, 2.0) * self.box.spread
        return z.point + switched.ravel() * inward

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return self.subtracted.beyond(z.point, self.perturbed_point(z, trial) - z.point, level)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """Move towards the control that maximises the Hamiltonian, as far as the cost falls."""
        convex, start = self._linearised(y), np.clip(y, self.lb, self.ub)
        u, slope = self._last_defined(convex, self.defined, start)
        for _ in range(EXTREMAL_STEPS):
            move = np.where(slope == 0, 0.0, self._extremal(slope) - u)
            if -slope @ move <= LEAST_FALL * np.abs(slope) @ self.box.spread:
                return u
            end, far = self._last_defined(convex, u, np.clip(u + move, self.lb, self.ub))
            if (rise := far @ (move := end - u)) > 0:
                share = slope @ move / (slope @ move - rise)
                end, far = self._last_defined(convex, u, u + share * move)
            u, slope = np.clip(end, self.lb, self.ub), far
        # Such steps zigzag on a singular arc, where the control is between its bounds.
        return u if self.polishing else self._polished(convex, u, (self.lb, self.ub), trial.halt)[0]

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        value, work = self.cost(x)[0], EXTREMAL_STEPS
        for _ in range(1 if self.polishing else MOST_LINEARISATIONS):
            x, work = self.solve_linearised(x, trial), work + EXTREMAL_STEPS
            before, value = value, self.cost(x)[0]
            if not improves(value, before) or trial.halt():
                break
        if self.polishing:
            x, value, steps = self._polished(self.cost, x, (self.lb, self.ub), trial.halt)
            work += steps
        return CriticalPoint(x, value, self.h(x), work=work)

    def _survey(self, cost: Functional) -> tuple[Floats, float, float]:
        """A control whose cost is defined, if any is found, and the cost's origin and unit."""
        nearest, rng = np.zeros(len(self.lb)), np.random.default_rng(0)
        points = [nearest, self.box.inner, self.box.draw(rng), self.lb, self.ub]
        values, slopes = zip(*map(cost, points), strict=True)
        best = int(np.argmin(values))
        changes = [change for slope in slopes if (change := np.abs(slope).sum()) > 0]
        unit, least = min(changes, default=1.0), values[best]
        origin = least if CONSTANT * unit < abs(least) < np.inf else 0.0
        return points[best], origin, float(power_of_two(min(unit, abs(least) or unit)))

    def _linearised(self, at: Floats) -> Functional:
        tangent = self.subtracted(at)[1]

        def convex(u: Floats) -> tuple[float, Floats]:
            (value, slope), (height, rise) = self.cost(u), self.subtracted(u)
            return value + height - float(tangent @ u), slope + rise - tangent

        return convex

    def _last_defined(
        self, convex: Functional, start: Floats, end: Floats
    ) -> tuple[Floats, Floats]:
        """`end` with its slope, or a point nearer `start` if the cost is undefined there."""
        for _ in range(HALVINGS):
            if (found := convex(end))[0] < np.inf:
                return end, found[1]
            end = (start + end) / 2
        return start, convex(start)[1]

    def _polished(
        self, functional: Functional, u: Floats, limits: tuple[Floats, Floats], halt: Halt
    ) -> tuple[Floats, float, int]:
        def scaled(v: Floats) -> tuple[float, Floats]:
            """An infinite value would end the line search, where a high one shortens its step."""
            new, slope = functional(v)
            return (new if new < np.inf else value + size) / size, slope / size * (not halt())

        (value, slope), work = functional(u), 0
        for _ in range(MOST_RESCALINGS if value < np.inf else 0):
            size = min(float(np.abs(slope).max()), abs(value) or np.inf) or 1.0
            # The projected slope is at most the distance to a bound, so it is measured against u.
            flat = SLOPE_TOLERANCE * np.abs(u).max()
            settings = {"maxiter": ITERATIONS, "ftol": VALUE_TOLERANCE, "gtol": flat}
            bounds = scipy.optimize.Bounds(*limits)
            found = scipy.optimize.minimize(
                scaled, u, jac=True, method="L-BFGS-B", bounds=bounds, options=settings
            )
            before, u, work = value, found.x, work + int(found.nfev)
            value, slope = functional(u)
            if not abs(value) < RESCALE * abs(before):
                break
        return u, value, work

    def _extremal(self, gradient: Floats) -> Floats:
        return np.where(gradient > 0, self.lb, self.ub)
