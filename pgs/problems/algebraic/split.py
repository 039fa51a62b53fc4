"""The decomposition of a model whose functions are each written as g − h.

Strekalovsky's four canonical problems are special cases. Level surfaces are those of the sum of the
subtracted parts, the objective's and the constraints' alike. Its matrices are dense.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.engine.directions.strongly_convex import ClosedSurfaces, StronglyConvex
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Interim, Trial, descend, improves
from pgs.model.expressions.intervals import ranges
from pgs.model.expressions.nodes import Expressions, Op
from pgs.model.parts import CheckedParts
from pgs.model.presolve import implied_bounds
from pgs.model.region import EmptyRegion, Region
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.continuous import Found
from pgs.problems.algebraic.frames import Scales, frame_of
from pgs.problems.algebraic.judge import UNDEFINED, Judge, Judgement
from pgs.problems.algebraic.no_optimum import NoOptimum
from pgs.problems.algebraic.parts import SplitFunctions
from pgs.problems.algebraic.refinement import Refinement
from pgs.solvers import penalty, smooth
from pgs.solvers.newton import restored

MOST_STEPS = 300  # the most linearised problems in one local search
# The penalty grows unless a step brings the violation below this share of the last, or the
# violation is this small and the objective still falls.
PROGRESS, NEARLY_FEASIBLE = 0.9, 1e-3
# The initial heuristic's number of values for each variable, its most variables, and the share of
# the objective that a round must gain for there to be another.
SCAN, LARGEST_SCAN, SCAN_GAIN = 40, 500, 1e-6
PROBES = 100  # the number of random points among which a point of the domain is sought


class SplitDecomposition(ClosedSurfaces):
    """Its points are those of the scaled model."""

    def __init__(
        self,
        scaling: ModelScaling,
        code: Mapping[int, CheckedParts],
        options: Options,
        proofs: NoOptimum,
    ) -> None:
        model, rng, self._work = scaling.model, np.random.default_rng(0), 0
        low, high = implied_bounds(model.without_rows())
        self.box, self.options, self._start = frame_of(scaling, low, high), options, model.start
        self.bounds = np.maximum(low, scaling.box[0]), np.minimum(high, scaling.box[1])
        self._probes = [self._first_point(rng), *(self.box.draw(rng) for _ in range(PROBES))]
        self._functions = SplitFunctions(scaling, (low, high), code, self._probes)
        self.f, self._code = self._functions.f, sorted(code)
        self._judge = Judge(scaling, options.tolerance)
        self._scales = Scales(scaling, self.box, low, high)
        self._refinement, self._proofs = Refinement(scaling, self._judge), proofs
        self._limits, self._constrained = (model.lower, model.upper), len(model.lower) > 0
        self._inequalities = penalty.inequalities(self.f, *self._limits)
        is_smooth = all(p.smooth for p in code.values())
        is_smooth &= _is_smooth(model.expressions, low, high)
        self._penalty = penalty.ExactPenalty(self.bounds, self.box.spread, is_smooth)
        region = Region.of(sparse.csr_array((0, len(low))), lb=self.bounds[0], ub=self.bounds[1])
        self._smooth = smooth.Smooth(self.f, *self._limits, region, self.box.spread)
        self.subtracted = StronglyConvex(self._subtracted, self.box, self.bounds)

    def g(self, point: Floats) -> float:
        return float(self.f(point)[0][0]) + self.h(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._scales.draw(rng)

    def first_search(self, trial: Trial) -> CriticalPoint:
        start = np.clip(self._first_point(trial.rng), *self.bounds)
        found = _reported(self._critical(start, 1), trial)
        found = _reported(min(descend(self, start, trial), found, key=lambda z: z.merit), trial)
        for other in self._scales.first_starts(trial.rng):
            found = min(found, descend(self, other, trial), key=lambda z: z.merit)
        self._proofs.examine_first(found, trial)
        if not self.options.initial_heuristic or self._constrained or len(start) > LARGEST_SCAN:
            return found
        while (better := self._scanned(found, trial)) is not None:
            found = _reported(better, trial)
        return found

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return self.box.inner + self.box.perturbed(z.point, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return self.subtracted.towards(self.perturbed_point(z, trial), level)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """Under constraints, every other one is the survey's variant (3.2).

        That seeks the most nearly feasible point among those no worse than the centre.
        """
        z, floor, y = trial.centre, -np.inf, self._defined(y)
        if z and self._constrained and not z.violation and trial.rng.random() < 0.5:
            floor = z.value
        weight, rough = penalty.PENALTIES[0], self.options.polishing
        with np.errstate(all="ignore"):
            convex = self._linearised(y)
            x, self._work = self._penalty.minimise(convex, y, weight, trial.halt, floor, rough)
        return x

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """By default on the functions themselves, which is far quicker where h curves strongly."""
        method = self._polished if self.options.polishing else self._by_linearisation
        with np.errstate(all="ignore"):
            x, work = method(self._defined(x), trial.halt)
            if 0 < self._judged(x).violation < NEARLY_FEASIBLE:
                mended = restored(self.f, self._limits, x, self.bounds, trial.halt)[0]
                x = min(x, mended, key=self._judged)
            found = Found(x, *self._judged(x), work)
            if self.options.polishing and not self._code:  # second derivatives finish the descent
                found = self._refinement.if_promising(found, trial)
            return self._critical(found.point, self._work + found.work)

    def _first_point(self, rng: np.random.Generator) -> Floats:
        return np.where(np.isnan(self._start), self.box.draw(rng), self._start)

    def _defined(self, x: Floats) -> Floats:
        """x, or a point on the way from it to one at which every function has a value."""
        x = np.clip(x, *self.bounds)
        if self._has_values(x):
            return x
        inside = next(filter(self._has_values, (np.clip(p, *self.bounds) for p in self._probes)), x)
        way = (inside + share * (x - inside) for share in (0.99, 0.9, 0.7, 0.5, 0.2, 0.0))
        return next(filter(self._has_values, way), x)

    def _has_values(self, x: Floats) -> bool:
        return bool(np.isfinite(self.f(x)[0]).all())

    def _judged(self, x: Floats) -> Judgement:
        violation, value = self._judge(x)
        if not self._code:
            return Judgement(violation, value)
        values = self.f(x)[0]
        if not np.isfinite(values).all():
            return Judgement(UNDEFINED, UNDEFINED)
        excess = np.append(0.0, self._smooth.excess(values))[self._code].max()
        violation += excess * (excess > tolerances.RESIDUALS)
        return Judgement(min(float(violation), UNDEFINED), float(values[0]))

    def _critical(self, x: Floats, work: float) -> CriticalPoint:
        violation, value = self._judged(x)
        return CriticalPoint(x, value, self.h(x), work=work, violation=violation)

    def _scanned(self, found: CriticalPoint, trial: Trial) -> CriticalPoint | None:
        """The initial heuristic: try values across each variable's range in turn, then descend."""
        x, least = found.point.copy(), found.value
        # Evenly spaced from a random offset, with one past each end, to land on a bound.
        steps = np.arange(-1, SCAN + 1)[:, None] + trial.rng.random(len(x))
        places = self.box.inner + self.box.spread * (steps * 2 / SCAN - 1)
        for i in (i for i in range(len(x)) if not trial.halt()):
            best = x[i]
            for candidate in np.clip(places[:, i], self.bounds[0][i], self.bounds[1][i]):
                x[i] = candidate
                if improves(value := self.f(x)[0][0], least):
                    best, least = candidate, value
            x[i] = best
        better = descend(self, x, trial) if least < found.value else found
        needed = SCAN_GAIN * (1 + abs(found.value))
        return better if not better.violation and better.value < found.value - needed else None

    def _by_linearisation(self, x: Floats, halt: Halt) -> tuple[Floats, int]:
        """Linearise h and solve the convex problem, again and again."""
        work, before, (weight, *higher) = 0, Judgement(np.inf, np.inf), penalty.PENALTIES
        for _ in range(MOST_STEPS):
            x, calls = self._penalty.minimise(self._linearised(x), x, weight, halt)
            now, work = Judgement(*self._smooth.judge(x)), work + calls
            stuck = now.violation > PROGRESS * before.violation
            stalled = not (
                now.violation < PROGRESS * before.violation or improves(now.value, before.value)
            )
            if stuck and higher and (stalled or now.violation > NEARLY_FEASIBLE):
                weight, *higher = higher
            elif stalled or halt():
                break
            before = now
        return x, work

    def _linearised(self, at: Floats) -> penalty.Evaluator:
        """Each function with its h replaced by a tangent; for a lower limit, with its g."""
        lower, upper = np.append(-np.inf, self._limits[0]), np.append(0.0, self._limits[1])
        sides = [(1.0, self._functions.h, upper), (-1.0, self._functions.g, lower)]
        tangents: list[tuple[Any, ...]] = [
            (sign, part, rows, limits[rows], *(each[rows] for each in part(at)))
            for sign, part, limits in sides
            if len(rows := np.flatnonzero(np.isfinite(limits)))
        ]

        def convex(x: Floats) -> tuple[Floats, Floats]:
            (f, f_slopes), values, slopes = self.f(x), [], []
            for sign, part, rows, limits, base, tilt in tangents:
                heights, rises = part(x)
                values.append(sign * (f[rows] - limits) + heights[rows] - base - tilt @ (x - at))
                slopes.append(sign * f_slopes[rows] + rises[rows] - tilt)
            return np.concatenate(values), np.concatenate(slopes)

        return convex

    def _polished(self, x: Floats, halt: Halt) -> tuple[Floats, int]:
        if self._penalty.smooth and self._constrained:
            try:
                return smooth.descend(self._smooth, x, halt)
            except (EmptyRegion, FloatingPointError):
                pass
        return self._penalty.descend(
            self._inequalities, x, lambda point: not self._smooth.judge(point)[0], halt
        )

    def _subtracted(self, point: Floats) -> tuple[float, Floats]:
        values, slopes = self._functions.h(point)
        return values.sum(), slopes.sum(axis=0)


def _reported(z: CriticalPoint, trial: Trial) -> CriticalPoint:
    trial.report(Interim(Counter(), best=z))
    return z


def _is_smooth(code: Expressions, low: Floats, high: Floats) -> bool:
    """A root has a kink where its argument is 0."""
    roots = (code.ops == Op.POWER) & (code.constants > 0) & (code.constants < 1)
    least = ranges(code, low, high)[0][code.arguments[code.starts[:-1][roots]]]
    return not (np.isin(code.ops, (Op.MAX, Op.ABS)).any() or (least <= 0).any())
