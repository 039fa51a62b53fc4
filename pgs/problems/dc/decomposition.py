"""A general d.c. program (Strekalovsky's four canonical problems are its special cases).

Level surfaces are those of the sum of the subtracted parts, objective's and constraints' alike.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from pgs.aliases import Floats, Halt
from pgs.convex.shor import r_algorithm
from pgs.directions.strongly_convex import ClosedSurfaces, StronglyConvex
from pgs.local import smooth
from pgs.model.functions import Evaluator, F, Functions, G, H
from pgs.model.region import Region
from pgs.model.variables import Variables
from pgs.options import Options
from pgs.theory import CriticalPoint, Trial, improves

FARTHEST = 1e9  # a variable without a bound goes no further
MOST_STEPS = 300
SCAN, LARGEST_SCAN = 40, 500  # values tried for each variable, and the most variables
PENALTIES = tuple(10.0**power for power in range(1, 9))


class DCDecomposition(ClosedSurfaces):
    def __init__(self, functions: Functions, variables: Variables, options: Options) -> None:
        self.f, self.g_parts, self.h_parts = (functions.evaluator(which) for which in (F, G, H))
        self.equal, self.is_smooth, self.polish = functions.equal, functions.smooth, options.screen
        self.first, self.box, lb, ub = (
            variables.start,
            variables.frame(),
            variables.lb,
            variables.ub,
        )
        self.bounds = (
            np.where(np.isinf(lb), np.minimum(ub, 0) - FARTHEST, lb),
            np.where(np.isinf(ub), np.maximum(lb, 0) + FARTHEST, ub),
        )
        region = Region.of(sparse.csr_array((0, len(lb))), lb=self.bounds[0], ub=self.bounds[1])
        lower = np.where(self.equal[1:], 0.0, -np.inf)
        self.exact = smooth.Smooth(self.f, lower, np.zeros(len(lower)), region, self.box.spread)
        self.subtracted = StronglyConvex(self._subtracted, self.box, self.bounds)

    def g(self, point: Floats) -> float:
        return float(self.f(point)[0][0]) + self.h(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self.box.draw(rng)

    def first_search(self, trial: Trial) -> CriticalPoint:
        first = self.random_point(trial.rng) if self.first is None else self.first
        found = self.local_search(first, trial)
        if not self.polish or len(self.equal) > 1 or len(found.point) > LARGEST_SCAN:
            return found
        while (better := self._scanned(found, trial)) is not None:
            found = better
        return found

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return self.box.inner + self.box.perturbed(z.point, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return self.subtracted.towards(self.perturbed_point(z, trial), level)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """Every other one under constraints begins with the survey's variant (3.2).

        That seeks the most nearly feasible point among those no worse than the centre.
        """
        z, floor = trial.centre, -np.inf
        if z and len(self.equal) > 1 and not z.violation and trial.rng.random() < 0.5:
            floor = z.value
        return self._descend(np.clip(x, *self.bounds), floor, trial.halt)

    def _scanned(self, found: CriticalPoint, trial: Trial) -> CriticalPoint | None:
        """The screen: try values across each variable's range in turn, then descend."""
        x, least = found.point.copy(), found.value
        # Evenly spaced from a random offset, with one past each end, to land on a bound.
        places = (np.arange(-1, SCAN + 1)[:, None] + trial.rng.random(len(x))) * 2 / SCAN - 1
        trials = np.clip(self.box.inner + self.box.spread * places, *self.bounds)
        for i in (i for i in range(len(x)) if not trial.halt()):
            best = x[i]
            for candidate in trials[:, i]:
                x[i] = candidate
                if improves(value := self.f(x)[0][0], least):
                    best, least = candidate, value
            x[i] = best
        better = self.local_search(x, trial) if least < found.value else found
        return better if better.value < found.value - 1e-6 * (1 + abs(found.value)) else None

    def _descend(self, x: Floats, floor: float, halt: Halt) -> CriticalPoint:
        """Linearise h and solve the convex problem, again and again; or once, and then polish."""
        work, penalty, before = 0, 0, (np.inf, np.inf)
        with np.errstate(all="ignore"):
            for _ in range(1 if self.polish else MOST_STEPS):
                x, steps = self._minimise(
                    self._linearised(x), x, PENALTIES[penalty], floor, self.polish, halt
                )
                now, work, floor = self.exact.judge(x), work + steps, -np.inf
                stalled = not (
                    now[0] < 0.9 * before[0] or now[1] < before[1] - 1e-11 * (1 + abs(now[1]))
                )
                if (
                    now[0] > 0.9 * before[0]
                    and (stalled or now[0] > 1e-3)
                    and penalty < len(PENALTIES) - 1
                ):
                    penalty += 1
                elif stalled or halt():
                    break
                before = now
            if self.polish:
                x, steps = self._polished(x, halt)
                work += steps
            violation, value = self.exact.judge(x)
            return CriticalPoint(
                x, min(value, 1e300), self.h(x), work=work, violation=min(violation, 1e100)
            )

    def _linearised(self, at: Floats) -> Evaluator:
        """Each function with its h replaced by a tangent; an equation also with its g."""
        (h, h_slope), equal = self.h_parts(at), self.equal
        g, g_slope = self.g_parts(at) if equal.any() else (h, h_slope)

        def convex(x: Floats) -> tuple[Floats, Floats]:
            values, slopes = self.g_parts(x)
            values, slopes = values - h - h_slope @ (x - at), slopes - h_slope
            if not equal.any():
                return values, slopes
            others, other_slopes = self.h_parts(x)
            others = others - g - g_slope @ (x - at)
            return np.append(values, others[equal]), np.vstack(
                (slopes, (other_slopes - g_slope)[equal])
            )

        return convex

    def _polished(self, x: Floats, halt: Halt) -> tuple[Floats, int]:
        """A descent on the functions themselves, which is far quicker where h curves strongly."""
        if self.is_smooth and len(self.equal) > 1:
            return smooth.descend(self.exact, x, True, halt)

        def inequalities(point: Floats) -> tuple[Floats, Floats]:
            values, slopes = self.f(point)
            return np.append(values, -values[self.equal]), np.vstack((slopes, -slopes[self.equal]))

        work = 0
        for penalty in PENALTIES:
            x, steps = self._minimise(
                inequalities if self.equal.any() else self.f, x, penalty, -np.inf, False, halt
            )
            work += steps
            if not self.exact.judge(x)[0] or halt():
                break
        return x, work

    def _minimise(
        self, functions: Evaluator, x: Floats, penalty: float, floor: float, rough: bool, halt: Halt
    ) -> tuple[Floats, int]:
        """Minimise max(first function, floor) + penalty·(the worst violation of the others)."""
        calls, (values, slopes) = 0, functions(x)
        lengths = np.maximum(np.abs(slopes * self.box.spread).max(axis=1), 1e-6)
        weight = penalty * max(lengths[0], 1.0) / max(lengths[1:].min(initial=np.inf), 1e-2)

        def penalised(point: Floats) -> tuple[float, Floats]:
            nonlocal calls
            calls, (values, slopes) = calls + 1, functions(point)
            value, slope = (values[0], slopes[0]) if values[0] > floor else (floor, 0 * slopes[0])
            if len(values) > 1 and values[worst := values[1:].argmax() + 1] > 0:
                return value + weight * values[worst], slope + weight * slopes[worst]
            return value, slope

        if not np.isfinite(values.sum() + slopes.sum()):
            return x, 1
        if self.is_smooth and len(values) == 1:
            settings = {"maxiter": 3 if rough else 2000, "ftol": 1e-15, "gtol": 1e-10}
            found = minimize(
                penalised,
                x,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(*self.bounds),
                options=settings,
            ).x
        else:
            step = 0.1 * float(np.linalg.norm(self.box.spread))
            found = r_algorithm(
                penalised, x, self.bounds, step, lambda: halt() or (rough and calls > 20)
            )
        return (found if np.isfinite(found).all() else x), calls

    def _subtracted(self, point: Floats) -> tuple[float, Floats]:
        values, slopes = self.h_parts(point)
        return values.sum(), slopes.sum(axis=0)
