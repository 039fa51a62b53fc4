"""The local search that Strekalovsky and Orlov print for a system (2007, §3.2).

It solves one linearised problem after another. Its `work` is their number.
"""

from dataclasses import dataclass

import numpy as np

from pgs.aliases import Floats
from pgs.local.newton import newton
from pgs.problems.equations.decomposition import EquationDecomposition
from pgs.theory import CriticalPoint, Trial


@dataclass(frozen=True)
class PrintedParams:
    """
    Attributes
    ----------
    accuracy
        The paper stops at this Σ|fᵢ|. From there Newton's method reaches the tolerance.
    least_gain
        A point is critical if a linearised problem lowers Σ|fᵢ| by less than this share.
    samples
        γ₊ is the median of g at so many random points, or its value at the start if that is larger.
    """

    accuracy: float = 1e-3
    least_gain: float = 1e-2
    samples: int = 9


PARAMS = PrintedParams()


class PrintedDecomposition(EquationDecomposition):
    def gamma_range(self) -> tuple[float, float]:
        rng = np.random.default_rng(0)
        with np.errstate(all="ignore"):
            usual = np.median([self.g(self.random_point(rng)) for _ in range(PARAMS.samples)])
            return 0.0, max(float(usual), self.g(self._first(rng)))

    @np.errstate(all="ignore")
    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """A point of a level surface gets a single linearised problem."""
        x, work = self._defined(np.clip(x, *self.bounds), trial), 0
        value = self._value(x)
        while value >= PARAMS.accuracy and not trial.halt():
            before, x, work = value, self._solve_linearised(x, trial.halt), work + 1
            if (value := self._value(x)) > (1 - PARAMS.least_gain) * before or trial.centre:
                break
        if value < PARAMS.accuracy:
            x = newton(self.evaluate, x, *self.bounds, self._goal, trial.halt)[0]
        return CriticalPoint(x, self._value(x), self.h(x), work=work)
