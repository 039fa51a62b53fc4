"""Seeded complementarity problems with a planted solution."""

import numpy as np

from pgs.problems.lcp.problem import LCP


def planted(
    rng: np.random.Generator, size: int = 100, hard: bool = False, mixed: bool = False
) -> tuple[LCP, float]:
    """An LCP with M uniform within ±size, a solution x of zeros and ones, and w = 1 − x.

    With --hard, the nonzero w are as large as the entries of Mx. With --mixed, each variable is at
    random free, or has a lower bound, an upper one or both.
    """
    M, x = rng.uniform(-size, size, (size, size)), rng.integers(2, size=size)
    w = (1 - x) * (np.sqrt(np.mean((M @ x) ** 2)) if hard else 1.0)
    if not mixed:
        return LCP(M, w - M @ x), 0.0
    lb = np.where(rng.integers(2, size=size), 0.0, -np.inf)
    ub = np.where(rng.integers(2, size=size), 2.0, np.inf)
    # A variable with x = 0 stays there if that is a bound, or is mirrored to its upper bound.
    signs = np.where(np.isfinite(ub) & (np.isinf(lb) | (rng.random(size) < 0.5)), -1, 1)
    w, x = signs * w * (np.isfinite(lb) | np.isfinite(ub)), np.where(signs > 0, x, 2 - x)
    shift = rng.uniform(-1, 1, size)
    return LCP(M, w - M @ (x + shift), lb + shift, ub + shift), 0.0
