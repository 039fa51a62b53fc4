"""Directions for problems over a plain vector x, seen from a point inside its region."""

from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.engine.theory import Trial

DIRECTION_SETS = ("axis", "axes", "jitter", "far")
LEVELS = (0.1, 0.5, 0.9, 0.99, 1.01, 1.1, 2.0, 5.0)


class Frame(NamedTuple):
    inner: Floats
    spread: Floats  # how far each coordinate ranges about it; positive

    @classmethod
    def of_bounds(cls, lb: Floats, ub: Floats, guess: Floats) -> "Frame":
        """The box's middle; where a bound is absent, a stretch about `guess`."""
        guess = np.clip(guess, lb, ub)
        reach = 4 * np.maximum(np.abs(guess), 1.0)
        low, high = (
            np.where(np.isinf(lb), guess - reach, lb),
            np.where(np.isinf(ub), guess + reach, ub),
        )
        return cls((low + high) / 2, np.where(high > low, (high - low) / 2, 1.0))

    def square(self, offset: Floats) -> float:
        scaled = offset / self.spread
        return float(scaled @ scaled / 2)

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.inner + self.spread * rng.uniform(-1, 1, len(self.inner))

    def perturbed(self, point: Floats, trial: Trial) -> Floats:
        """A direction from the inner point: that of `point`, with some coordinates changed.

        A coordinate is mirrored, drawn afresh, or moved by a step of any size down to a small one.
        """
        offset, n, rng = point - self.inner, len(point), trial.rng
        reach = np.maximum(self.spread, np.abs(offset))
        fresh, noise = reach * rng.uniform(-1, 1, n), reach * rng.standard_normal(n)
        if trial.direction_set == "far":
            return fresh
        if trial.direction_set == "jitter":
            return offset + noise * 0.5 * 0.02 ** rng.random()
        chosen = rng.random(n) < (
            0.4 * n ** -rng.random() if trial.direction_set == "axes" else 0.0
        )
        chosen[trial.index] = True
        change = (-offset, fresh, offset + noise * 0.03 ** rng.random())[rng.integers(3)]
        return np.where(chosen, change, offset)
