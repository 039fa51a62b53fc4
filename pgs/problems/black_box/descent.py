"""Local descent: by models or by differences in the continuous variables, and by integer steps."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, optimize

from pgs.aliases import Floats
from pgs.model.sums import EPSILON
from pgs.problems.black_box.certificate import residuals
from pgs.problems.black_box.evaluations import CONVERGED, Evaluations, Sample, best_of, gains
from pgs.problems.black_box.integers import integer_steps
from pgs.problems.black_box.step import shortest
from pgs.problems.black_box.trust_region import TrustRegion

FIRST_STEP = 0.1  # the length of a descent's first step, in radii of the box
# The relative step of the central differences in each pass after the first. Wide ones see past
# noise, and along a ridge.
DIFFERENCES = (1e-3, 1e-5, 1e-7)
# The most iterations for each variable, in the first pass and in a later one.
ITERATIONS, LATER_ITERATIONS = 20, 3
# A pass ends if the last WINDOW iterations gained less than the share HOPELESS of the distance
# to the value to beat, or less than the share CONVERGED of the value.
WINDOW, HOPELESS = 3, 0.02
# After a step shorter than this many forward differences, differences are central. A pass ends once
# it has come no farther than that in an iteration for each variable.
FINE = 1e3
LARGEST_MODELLED = 40  # continuous variables: with more, a model takes too many points
LARGEST_DENSE = 150  # with more variables and no constraints, the method has limited memory
DEPENDENT = 1e-6  # an equation is left out if its unit normal is this near the span of the others
# A pass goes at most FARTHEST radii. It is repeated, up to RESCALINGS times, with the radii of the
# point that it has reached, if those are far from the ones that it began with.
FARTHEST, RESCALINGS = 1e3, 12
# A difference below the share LOST of its value is rounding. A wide variable's scale then grows by
# the factor GROWTH, up to GROWTHS times.
LOST, GROWTH, GROWTHS = 1e2 * EPSILON, 1e3, 4
# The radii of the last passes, for variables that may be large only by their offset.
CLOSER = (1e6, 1e3, 5.0)
CORRECTIONS = 5  # the most Newton steps that bring a pass's last point onto its constraints


class _Settled(Exception):
    """Ends a pass from within SciPy's solver."""


def descend(
    evaluate: Evaluations,
    start: Sample,
    radius: Floats,
    rival: Sample | None = None,
    step: float = FIRST_STEP,
) -> Sample:
    """A local minimum near `start`, which is only a rough one if it will not beat the `rival`."""
    if not start.defined:
        return start
    model, best = evaluate.model, start
    modelled = 0 < ((radius > 0) & ~model.integer).sum() <= LARGEST_MODELLED
    if modelled and not model.objective.jac and evaluate.are_dear():
        found = None
        while found is None or (model.integer.any() and gains(best, found)):
            found = evaluate.adopt(TrustRegion(evaluate, best, radius, 3 * step).descend(rival))
            best = integer_steps(evaluate, found)
        # Differences find the scale of a wide variable, and meet the rows to their last digits.
        if evaluate.are_dear(begun=True):
            if not (model.wide.any() or model.constraints) or (rival and not gains(best, rival)):
                return best
            rival = best if not (best.violation or model.wide.any()) else rival
    if model.constraints and model.integer.any():  # or the integers would all give way at once
        best = _Pass(evaluate, best, radius, None, None).run(step)
    for _ in range(RESCALINGS):
        before = model.frame(best.x)[1]
        best = _Pass(evaluate, integer_steps(evaluate, best), radius, rival, None).run(step)
        after = model.frame(best.x)[1]
        if (np.maximum(before, after) <= 4 * np.minimum(before, after)).all():
            break
        radius = after
    passes: list[tuple[Floats, float | None, float]]
    passes = [(radius, each, step / 10**k) for k, each in enumerate(DIFFERENCES, 1)]
    for most in CLOSER:
        if (radius[model.wide] > 100 * most).any():
            passes.append((np.where(model.wide, np.minimum(radius, most), radius), None, step))
    for radii, difference, first in passes:
        if rival and not gains(best, rival):
            break
        best = _Pass(evaluate, integer_steps(evaluate, best), radii, rival, difference).run(first)
    return best


def _independent(normals: Floats, chosen: Any) -> Any:
    """A basis of the chosen rows: SLSQP stops at once if one equation follows from the others."""
    basis, places = np.zeros_like(chosen), np.flatnonzero(chosen)
    if len(places):
        triangle, order = linalg.qr(normals[places].T, mode="r", pivoting=True)
        basis[places[order[: (np.abs(triangle.diagonal()) > DEPENDENT).sum()]]] = True
    return basis


class _Pass:
    """One run of SLSQP or L-BFGS-B, over the offsets from the start in radii of the box.

    `central` is the relative step of its central differences. With None they begin as forward.
    """

    def __init__(
        self,
        evaluate: Evaluations,
        start: Sample,
        radius: Floats,
        rival: Sample | None,
        central: float | None,
    ) -> None:
        self.evaluate, self.model, self.start, self.best = evaluate, evaluate.model, start, start
        self.rival, self.central = rival, central
        self.iterations = LATER_ITERATIONS if central else ITERATIONS
        self.free = np.flatnonzero((radius > 0) & ~self.model.integer)
        self.radius = radius[self.free]
        self._least_size = np.ones(len(self.free))
        self._iterates: list[Sample] = []
        self._slopes = np.zeros((0, 0))  # at the last iterate
        self._last = start

    def run(self, step: float) -> Sample:
        if len(self.free):
            with suppress(_Settled):
                self._minimise(step)
            self._polish()
        return self.best

    def _minimise(self, step: float) -> None:
        model, start, zero = self.model, self.start, np.zeros(len(self.free))
        self._find_scales()
        lengths = np.linalg.norm(self.slopes(zero), axis=1)
        if not (lengths[0] or start.violation) or not np.isfinite(lengths).all():
            return
        scales = np.where(lengths > 0, lengths, 1.0)
        scales[0] /= step

        def objective(v: Floats) -> float:
            """Where it is undefined it is high, so that the line search steps back."""
            sample = self.sample(v)
            return (sample.value - start.value) / scales[0] if sample.defined else 1e3 * step

        def gradient(v: Floats) -> Floats:
            """No slope leads back from a row that only says yes or no."""
            slopes, here = self.slopes(v), self._iterates[-1]
            if here.violation and not slopes[1:][self._missed(here)].any():
                raise _Settled
            return slopes[0] / scales[0]

        def rows(kind: str, chosen: Any, limit: Floats, sign: float) -> dict[str, Any]:
            places = 1 + np.flatnonzero(chosen)
            factors = sign / scales[places]

            def values(v: Floats) -> Floats:
                excess = self.sample(v).values[places] - limit[chosen]
                return factors * np.where(np.isfinite(excess), excess, 0.0)

            def slopes(v: Floats) -> Floats:
                return factors[:, None] * self.slopes(v)[places]

            return {"type": kind, "fun": values, "jac": slopes}

        equal = model.lower == model.upper
        normals = self.slopes(zero)[1:] / scales[1:, None]
        sides = (
            ("eq", _independent(normals, equal), model.lower, 1.0),
            ("ineq", ~equal & (model.lower > -np.inf), model.lower, 1.0),
            ("ineq", ~equal & (model.upper < np.inf), model.upper, -1.0),
        )
        constraints = [rows(*side) for side in sides if side[1].any()]
        dense = constraints or len(zero) <= LARGEST_DENSE
        options = {
            "maxiter": self.iterations * (len(zero) + 5),
            "ftol": 1e-14 if constraints else 1e-30,
        }
        optimize.minimize(
            objective,
            zero,
            jac=gradient,
            method="SLSQP" if dense else "L-BFGS-B",
            bounds=optimize.Bounds(*self._room(start)),
            constraints=constraints,
            options=options if dense else options | {"gtol": 0.0},
        )

    def _room(self, here: Sample) -> Floats:
        """The bounds, as offsets."""
        room = (np.array([self.model.lb, self.model.ub]) - here.x)[:, self.free] / self.radius
        return np.where(self.model.wide[self.free], room.clip(-FARTHEST, FARTHEST), room)

    def _missed(self, here: Sample) -> Any:
        return residuals(self.model, here.x, here.values[1:]).values > 0

    def _find_scales(self) -> None:
        """Lengthen the differences of a variable that changes nothing, or all if a row is still."""
        start, width = self.start, (self.model.ub - self.model.lb)[self.free]
        for _ in range(0 if self.central else GROWTHS):
            changes = self.slopes(0 * self.radius) / self.radius * self._steps(start, None)
            lost = np.abs(changes) <= LOST * np.abs(start.values)[:, None]
            needed = np.r_[not start.violation, self._missed(start) & bool(start.violation)]
            size = np.maximum(self._least_size, np.minimum(np.abs(start.x[self.free]), self.radius))
            grows = (lost.all(axis=0) | lost[needed].all(axis=1).any()) & (self.radius < width / 2)
            if not (grows := grows & self.model.wide[self.free]).any():
                return
            self._least_size[grows] = np.minimum(GROWTH * size, width / 2)[grows]
            self.radius = np.maximum(self.radius, grows * self._least_size)
            self._iterates.clear()

    def _polish(self) -> None:
        """The solver comes at the constraints from outside, and may stop just short of them.

        A step that has not been enough is followed by one that aims a little inside.
        """
        best, model, slopes = self.best, self.model, self._slopes[1:]
        ends = [each for each in (*self._iterates[-1:], self._last) if each.defined]
        ends = [each for each in ends if best.violation or each.value < best.value]
        if not (ends and slopes.size and np.isfinite(slopes).all()):
            return
        here, lengths = best_of(*ends), np.linalg.norm(slopes, axis=1)
        normals = slopes / np.where(lengths > 0, lengths, 1.0)[:, None]
        equal, eye = model.lower == model.upper, np.eye(len(self.free))
        kept = (lengths > 0) & (~equal | _independent(normals, equal))
        for k in range(CORRECTIONS):
            if not here.violation or (self._missed(here) & (lengths == 0)).any():
                return
            below, above = model.lower - here.values[1:], here.values[1:] - model.upper
            rounding = EPSILON * np.abs(slopes) @ np.abs(here.x[self.free] / self.radius)
            margin = k * (np.maximum(below, above).clip(0.0) / 2 + rounding)
            margin = np.minimum(margin, (model.upper - model.lower) / 2)
            low, high = self._room(here)
            least = np.r_[
                ((below + margin) / lengths)[kept], ((above + margin) / lengths)[kept], low, -high
            ]
            if not 0 < least.max() < np.inf:
                return
            step = shortest(np.vstack([normals[kept], -normals[kept], eye, -eye]), least)
            x = here.x.copy()
            x[self.free] += self.radius * step
            moved = self.evaluate(x)
            self.best = best_of(self.best, moved)
            if moved.violation > 2 * here.violation:
                return
            here = moved

    def sample(self, v: Floats) -> Sample:
        x = self.start.x.copy()
        x[self.free] += self.radius * v
        if not np.array_equal(x, self._last.x):
            self._last = self.evaluate(x)
            self.best = best_of(self.best, self._last)
        return self._last

    def slopes(self, v: Floats) -> Floats:
        """The solver asks for them once an iteration, so this is also where a pass is judged."""
        here, earlier = self.sample(v), self._iterates
        if not (earlier and np.array_equal(here.x, earlier[-1].x)):
            if not here.defined or self._has_settled(here):
                raise _Settled
            if earlier and not self.central and self._is_near(here, earlier[-1]):
                self.central = DIFFERENCES[-1]
            earlier.append(here)
            self._slopes = self._derivatives(here) * self.radius
        return self._slopes

    def _has_settled(self, here: Sample) -> bool:
        long_ago = len(self._iterates) - len(self.free) - WINDOW
        if long_ago >= 0 and self._is_near(here, self._iterates[long_ago]):
            return True
        recent = [*self._iterates[-WINDOW:], here]
        if len(recent) <= WINDOW or any(each.violation for each in recent):
            return False
        gain = max(each.value for each in recent) - min(each.value for each in recent)
        behind = here.value - self.rival.value if self.rival and not self.rival.violation else 0.0
        return gain <= max(HOPELESS * behind, CONVERGED * abs(here.value))

    def _is_near(self, here: Sample, there: Sample) -> bool:
        moved = np.abs(here.x - there.x)[self.free]
        return bool((moved < FINE * self._steps(here, None)).all())

    def _steps(self, here: Sample, central: float | None) -> Floats:
        """Differences balance rounding against curvature, over a variable's size or its range."""
        x = np.abs(here.x[self.free])
        size = np.minimum(np.maximum(x, self._least_size), self.radius)
        return size * np.maximum(np.sqrt(EPSILON * np.maximum(x / size, 1.0)), central or 0.0)

    def _derivatives(self, here: Sample) -> Floats:
        """The user's own, and differences for the others."""
        model, evaluate = self.model, self.evaluate
        slopes = np.full((len(here.values), len(self.free)), np.nan)
        if any(each.jac for each in (model.objective, *model.constraints)):
            slopes = evaluate.slopes(here.x)[:, self.free]
        missing, steps = ~np.isfinite(slopes), self._steps(here, self.central)
        for k in np.flatnonzero(missing.any(axis=0)):
            j, ends = self.free[k], list[tuple[float, Floats]]()
            for step in (steps[k], -steps[k]):
                x = here.x.copy()
                x[j] = min(max(x[j] + step, model.lb[j]), model.ub[j])
                if x[j] != here.x[j] and (self.central or not ends):
                    values = (
                        evaluate(x).values if missing[0, k] else np.r_[0.0, evaluate.constraints(x)]
                    )
                    ends += [(x[j], values)] if np.isfinite(values).all() else []
            (a, first), (b, second) = [*ends, *2 * [(here.x[j], here.values)]][:2]
            slopes[:, k] = np.where(missing[:, k], (first - second) / (a - b or 1.0), slopes[:, k])
        return slopes
