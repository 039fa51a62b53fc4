"""A system as the d.c. program Σ|fᵢ| = 2Σ max(gᵢ, hᵢ) − H, with H = Σ(gᵢ + hᵢ)."""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.engine.directions.coordinates import DIRECTION_SETS, Frame
from pgs.engine.directions.strongly_convex import ClosedSurfaces, StronglyConvex
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.equations.residuals import System
from pgs.problems.algebraic.frames import frame_of
from pgs.problems.algebraic.judge import UNDEFINED
from pgs.solvers.newton import newton
from pgs.solvers.shor import r_algorithm

# Without polishing, the most linearised problems before Newton's method. They end once one leaves
# more than this share of Σ|fᵢ|.
LINEARISATIONS, PROGRESS = 10, 0.99
LARGEST_STRETCHED = 2000  # the most variables for those, since the r-algorithm keeps a dense matrix
FIRST_STEP = 0.1  # of the r-algorithm, as a share of the box
MARGIN = 1e-5  # Newton's method goes on to this share of the tolerance
# The share of fresh starts that are drawn in towards zero, and the least factor for that.
DRAWN_IN, LEAST_SHARE = 0.3, 1e-6


class EquationDecomposition(ClosedSurfaces):
    """Its points are in the scaled variables."""

    def __init__(self, system: System, scaling: ModelScaling, options: Options) -> None:
        self.evaluate, self.bounds = system.evaluate, system.bounds
        self._start = scaling.model.start
        self._goal = MARGIN * min(options.tolerance or np.inf, tolerances.RESIDUALS) * system.sizes
        inner, spread = frame_of(scaling, *self.bounds)
        # A start may be far off, so it sets only the scale of a free variable.
        self.box = Frame(np.where(np.isinf(self.bounds).all(axis=0), 0.0, inner), spread)
        self.subtracted = StronglyConvex(system.convex, self.box, self.bounds)
        few = len(inner) <= LARGEST_STRETCHED
        self._linearisations = LINEARISATIONS * (few and not options.polishing)

    def g(self, point: Floats) -> float:
        return self._value(point) + self.h(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        """Bounds are often generous, so some points are drawn from a much smaller box."""
        share = LEAST_SHARE ** rng.random() if rng.random() < DRAWN_IN else 1.0
        corner = np.clip(0.0, *self.bounds)
        return corner + share * (self.box.draw(rng) - corner)

    def first_search(self, trial: Trial) -> CriticalPoint:
        return self.local_search(self._first(trial.rng), trial)

    def _first(self, rng: np.random.Generator) -> Floats:
        return np.where(np.isnan(self._start), self.random_point(rng), self._start)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        if trial.direction_set in DIRECTION_SETS:
            return self.box.inner + self.box.perturbed(z.point, trial)
        return z.point + self._printed_direction(trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        if trial.direction_set in DIRECTION_SETS:
            return self.subtracted.towards(self.perturbed_point(z, trial), level)
        direction = self._printed_direction(trial)
        if level < z.height / 2:
            return self.subtracted.towards(self.subtracted.anchor + direction, level)
        return self.subtracted.beyond(z.point, direction, level)

    def _printed_direction(self, trial: Trial) -> Floats:
        n, name = len(self.box.inner), trial.direction_set
        direction = np.eye(1, n, trial.index)[0]
        if name == "r2":  # a column of the Hessian of H, from the anchor
            column = self.subtracted(np.clip(self.subtracted.anchor + direction, *self.bounds))[1]
            direction = column / (np.abs(column).max() or 1.0)
        elif name != "r1":
            direction = np.where(np.arange(n) < trial.index * (name == "r3"), -1.0, 1.0)
        return direction * trial.rng.choice((-1, 1)) * self.box.spread

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """Newton's step solves the problem in which every fᵢ is linearised, g and h alike."""
        x, halt = self._defined(np.clip(x, *self.bounds), trial), trial.halt
        with np.errstate(all="ignore"):
            for _ in range(self._linearisations):
                before, x = self._value(x), self._solve_linearised(x, halt)
                if not improves(self._value(x), PROGRESS * before):
                    break
            x, steps = newton(self.evaluate, x, *self.bounds, self._goal, halt)
            return CriticalPoint(x, self._value(x), self.h(x), work=steps)

    def _defined(self, x: Floats, trial: Trial) -> Floats:
        """x, or a point on the way from it to the centre at which every function has a value."""
        if trial.centre is None or self._value(x) < UNDEFINED:
            return x
        z = trial.centre.point
        way = (z + share * (x - z) for share in (0.7, 0.5, 0.2, 0.05))
        return next((point for point in way if self._value(point) < UNDEFINED), x)

    def _solve_linearised(self, at: Floats, halt: Halt) -> Floats:
        tangent = self.subtracted(at)[1]

        def convex(x: Floats) -> tuple[float, Floats]:
            (values, derive), (height, slope) = self.evaluate(x), self.subtracted(x)
            value = np.abs(values).sum() + height - tangent @ x
            return value, np.sign(values) @ derive() + slope - tangent

        return r_algorithm(
            convex, at, self.bounds, FIRST_STEP * float(self.box.spread.mean()), halt
        )

    def _value(self, x: Floats) -> float:
        return float(
            np.nan_to_num(np.abs(self.evaluate(x)[0]).sum(), nan=UNDEFINED, posinf=UNDEFINED)
        )
