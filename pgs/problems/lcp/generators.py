"""Seeded complementarity problems with a planted solution."""

import numpy as np

from pgs.problems.lcp.problem import LCP


def planted(rng: np.random.Generator, size: int = 100, hard: bool = False) -> tuple[LCP, float]:
    """An LCP with M uniform within ±size, a solution x of zeros and ones, and w = 1 − x.

    With --hard, the nonzero w are as large as the entries of Mx.
    """
    M, x = rng.uniform(-size, size, (size, size)), rng.integers(2, size=size)
    w = (1 - x) * (np.sqrt(np.mean((M @ x) ** 2)) if hard else 1.0)
    return LCP(M, w - M @ x), 0.0
