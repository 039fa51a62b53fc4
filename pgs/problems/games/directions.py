"""Directions among mixed strategies, for the level surfaces of games."""

import numpy as np

from pgs.aliases import Floats

NEAR = ("add", "drop", "jitter")  # direction sets that stay close to the critical point
# A level of λ²·h(z) scales z by λ. A larger λ favours high joint payoffs and small supports.
LEVELS = tuple(scale**2 for scale in (0.6, 0.8, 0.95, 1.05, 1.2, 1.45, 1.8, 2.8))
LEAST_SHIFT = 4.0  # the constant that is added to standardised payoffs of the usual size
# The least weight of an added strategy, in mean weights of those played, and the factor by which it
# may be larger.
ADDED = (0.4, 6.0)
# The same for the standard deviation of the changes in the weights' logarithms.
JITTER = (0.08, 4.0)


def shift_for(largest: float) -> float:
    """A constant to add to payoffs up to this size. It changes g and h but not g − h.

    With it, h measures the length of a point rather than its sparseness or the few large payoffs
    that it meets, so near and far directions share one γ scale.
    """
    return max(LEAST_SHIFT, largest / 2)


def random_strategy(size: int, rng: np.random.Generator, mixed: bool) -> Floats:
    """A pure strategy, whose LPs are the cheapest; or, if `mixed`, one with a support of any size.

    A search that only restarts needs the latter, since pure starts are few and may all miss.
    """
    played = rng.integers(size, size=int((size + 1) ** rng.random()) if mixed else 1)
    weights = np.bincount(played, rng.exponential(size=len(played)) if mixed else None, size)
    return weights / weights.sum()


def perturb(mix: Floats, direction_set: str, pick: int, rng: np.random.Generator) -> None:
    """Turn a player's strategy, in place, into that player's part of a direction."""
    played = np.flatnonzero(mix)
    if direction_set == "add":
        mix[pick] += _drawn(*ADDED, rng) / len(played)
    elif direction_set == "drop":
        mix[rng.choice(played)] *= 0.0 if len(played) > 1 else 1.0
    elif direction_set == "jitter":
        mix[played] *= np.exp(_drawn(*JITTER, rng) * rng.standard_normal(len(played)))
    elif direction_set in ("dir1", "dir2"):
        mix *= direction_set == "dir2"
        mix[pick] += 1.0
    mix /= abs(mix.sum()) or 1.0


def _drawn(least: float, factor: float, rng: np.random.Generator) -> float:
    return least * factor ** rng.random()
