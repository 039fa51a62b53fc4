"""A system as the d.c. program Σ|fᵢ| = 2Σ max(gᵢ, hᵢ) − H, with H = Σ(gᵢ + hᵢ)."""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.convex.shor import r_algorithm
from pgs.directions.coordinates import FAMILIES, Frame
from pgs.directions.strongly_convex import Bowl, BowlLandscape
from pgs.local.newton import newton
from pgs.model.variables import Variables
from pgs.options import Options
from pgs.problems.equations.residuals import Convex, Evaluator
from pgs.protocol import Critical
from pgs.strategies.base import improves

LINEARISATIONS = 10
LARGEST_STRETCHED = 2000  # variables: the r-algorithm keeps a dense matrix


class EquationLandscape(BowlLandscape):
    def __init__(
        self, evaluate: Evaluator, convex: Convex, variables: Variables, options: Options
    ) -> None:
        self.evaluate, self.first, self.screen = evaluate, variables.start, options.screen
        self.bounds, (inner, spread) = (variables.lb, variables.ub), variables.frame()
        # A start may be far off, so it sets only the scale of a free variable.
        self.box = Frame(
            np.where(np.isinf(variables.lb) & np.isinf(variables.ub), 0.0, inner), spread
        )
        self.bowl = Bowl(convex, self.box, self.bounds)

    def g(self, point: Floats) -> float:
        return self._value(point) + self.h(point)

    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        first = None if number else self.first
        return self.descend_from(self.box.draw(rng) if first is None else first, halt)

    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        z, n = centre.point, len(centre.point)
        if family in FAMILIES:
            return self.bowl.towards(self.box.inner + self.box.turned(z, family, index, rng), level)
        direction = np.eye(1, n, index)[0]
        if family == "r2":  # a column of the Hessian of H, from the anchor
            column = self.bowl(np.clip(self.bowl.anchor + direction, *self.bounds))[1]
            direction = column / (np.abs(column).max() or 1.0)
        elif family != "r1":
            direction = np.where(np.arange(n) < index * (family == "r3"), -1.0, 1.0)
        direction *= rng.choice((-1, 1)) * self.box.spread
        if level < centre.height / 2:
            return self.bowl.towards(self.bowl.anchor + direction, level)
        return self.bowl.beyond(z, direction, level)

    def descend_from(self, point: Floats, halt: Halt) -> Critical:
        x = np.clip(point, *self.bounds)
        with np.errstate(all="ignore"):
            for _ in range(0 if self.screen or len(x) > LARGEST_STRETCHED else LINEARISATIONS):
                before, x = self._value(x), self._solve_linearised(x, halt)
                if not improves(self._value(x), 0.99 * before):
                    break
            x, steps = newton(self.evaluate, x, *self.bounds, halt)
            return Critical(x, self._value(x), self.h(x), work=steps)

    def _solve_linearised(self, at: Floats, halt: Halt) -> Floats:
        tangent = self.bowl(at)[1]

        def convex(x: Floats) -> tuple[float, Floats]:
            (values, derive), (height, slope) = self.evaluate(x), self.bowl(x)
            value = np.abs(values).sum() + height - tangent @ x
            return value, np.sign(values) @ derive() + slope - tangent

        return r_algorithm(convex, at, self.bounds, 0.1 * float(self.box.spread.mean()), halt)

    def _value(self, x: Floats) -> float:
        return float(np.nan_to_num(np.abs(self.evaluate(x)[0]).sum(), nan=1e100, posinf=1e100))
