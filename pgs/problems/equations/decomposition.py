"""A system as the d.c. program Σ|fᵢ| = 2Σ max(gᵢ, hᵢ) − H, with H = Σ(gᵢ + hᵢ)."""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.convex.shor import r_algorithm
from pgs.directions.coordinates import DIRECTION_SETS, Frame
from pgs.directions.strongly_convex import ClosedSurfaces, StronglyConvex
from pgs.local.newton import newton
from pgs.model.variables import Variables
from pgs.options import Options
from pgs.problems.equations.residuals import Convex, Evaluator
from pgs.theory import CriticalPoint, Trial, improves

LINEARISATIONS = 10
LARGEST_STRETCHED = 2000  # variables: the r-algorithm keeps a dense matrix


class EquationDecomposition(ClosedSurfaces):
    def __init__(
        self, evaluate: Evaluator, convex: Convex, variables: Variables, options: Options
    ) -> None:
        self.evaluate, self.first, self.screen = evaluate, variables.start, options.screen
        self.bounds, (inner, spread) = (variables.lb, variables.ub), variables.frame()
        # A start may be far off, so it sets only the scale of a free variable.
        self.box = Frame(
            np.where(np.isinf(variables.lb) & np.isinf(variables.ub), 0.0, inner), spread
        )
        self.subtracted = StronglyConvex(convex, self.box, self.bounds)

    def g(self, point: Floats) -> float:
        return self._value(point) + self.h(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self.box.draw(rng)

    def first_search(self, trial: Trial) -> CriticalPoint:
        first = self.random_point(trial.rng) if self.first is None else self.first
        return self.local_search(first, trial)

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
        x, halt = np.clip(x, *self.bounds), trial.halt
        with np.errstate(all="ignore"):
            for _ in range(0 if self.screen or len(x) > LARGEST_STRETCHED else LINEARISATIONS):
                before, x = self._value(x), self._solve_linearised(x, halt)
                if not improves(self._value(x), 0.99 * before):
                    break
            x, steps = newton(self.evaluate, x, *self.bounds, halt)
            return CriticalPoint(x, self._value(x), self.h(x), work=steps)

    def _solve_linearised(self, at: Floats, halt: Halt) -> Floats:
        tangent = self.subtracted(at)[1]

        def convex(x: Floats) -> tuple[float, Floats]:
            (values, derive), (height, slope) = self.evaluate(x), self.subtracted(x)
            value = np.abs(values).sum() + height - tangent @ x
            return value, np.sign(values) @ derive() + slope - tangent

        return r_algorithm(convex, at, self.bounds, 0.1 * float(self.box.spread.mean()), halt)

    def _value(self, x: Floats) -> float:
        return float(np.nan_to_num(np.abs(self.evaluate(x)[0]).sum(), nan=1e100, posinf=1e100))
