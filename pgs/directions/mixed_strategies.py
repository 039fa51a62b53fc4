"""Directions among mixed strategies, for the level surfaces of games."""

import numpy as np

from pgs.aliases import Floats

NEAR = ("add", "drop", "jitter")  # direction sets that stay close to the critical point
# A level of λ²·h(z) scales z by λ. A larger λ favours high joint payoffs and small supports.
LEVELS = tuple(scale**2 for scale in (0.6, 0.8, 0.95, 1.05, 1.2, 1.45, 1.8, 2.8))

LEAST_SHIFT = 4.0


def shift_for(*payoffs: Floats) -> float:
    """A constant to add to standardised payoffs. It changes g and h but not their difference.

    With it, h measures the length of a point rather than its sparseness or the few large payoffs
    that it meets, so near and far directions share one γ scale.
    """
    return max(LEAST_SHIFT, *(float(max(each.max(), -each.min())) / 2 for each in payoffs))


def perturb(mix: Floats, direction_set: str, pick: int, rng: np.random.Generator) -> None:
    """Turn a player's strategy, in place, into that player's part of a direction."""
    played = np.flatnonzero(mix)
    if direction_set == "add":
        mix[pick] += 0.4 * 6 ** rng.random() / len(played)
    elif direction_set == "drop":
        mix[rng.choice(played)] *= 0.0 if len(played) > 1 else 1.0
    elif direction_set == "jitter":
        mix[played] *= np.exp(0.08 * 4 ** rng.random() * rng.standard_normal(len(played)))
    elif direction_set in ("dir1", "dir2"):
        mix *= direction_set == "dir2"
        mix[pick] += 1.0
    mix /= abs(mix.sum()) or 1.0
