"""The local search that Strekalovsky and Orlov print for a system (2007, §3.2).

It solves one linearised problem after another. Its `work` is their number.
"""

import numpy as np

from pgs.aliases import Floats
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.algebraic.equations.decomposition import EquationDecomposition
from pgs.solvers.newton import newton

# The paper stops at this Σ|fᵢ|. From there Newton's method reaches the tolerance.
ACCURACY = 1e-3
# A point is critical if a linearised problem lowers Σ|fᵢ| by less than this share.
LEAST_GAIN = 1e-2
# γ₊ is the median of g at so many random points, or its value at the start if that is larger.
SAMPLES = 9


class PrintedDecomposition(EquationDecomposition):
    def gamma_range(self) -> tuple[float, float]:
        rng = np.random.default_rng(0)
        with np.errstate(all="ignore"):
            usual = np.median([self.g(self.random_point(rng)) for _ in range(SAMPLES)])
            return 0.0, max(float(usual), self.g(self._first(rng)))

    @np.errstate(all="ignore")
    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """A point of a level surface gets a single linearised problem."""
        x, work = self._defined(np.clip(x, *self.bounds), trial), 0
        value = self._value(x)
        while value >= ACCURACY and not trial.halt():
            before, x, work = value, self._solve_linearised(x, trial.halt), work + 1
            if (value := self._value(x)) > (1 - LEAST_GAIN) * before or trial.centre:
                break
        if value < ACCURACY:
            x = newton(self.evaluate, x, *self.bounds, self._goal, trial.halt)[0]
        return CriticalPoint(x, self._value(x), self.h(x), work=work)
