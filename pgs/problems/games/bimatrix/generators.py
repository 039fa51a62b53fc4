"""Seeded random games."""

import math
from collections.abc import Callable

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.problems.games.bimatrix.game import BimatrixGame
from pgs.problems.games.game import pure_equilibrium

MOST_DRAWS = 200


def uniform(
    rng: np.random.Generator, size: int = 100, columns: int = 0, no_pure: bool = False
) -> tuple[BimatrixGame, float]:
    """A bimatrix game with independent payoffs, uniform in [0, 1)."""
    shape = size, columns or size
    return _draw(lambda: (rng.random(shape), rng.random(shape)), no_pure), 0.0


def covariant(
    rng: np.random.Generator,
    size: int = 100,
    columns: int = 0,
    rho: float = -0.5,
    no_pure: bool = False,
) -> tuple[BimatrixGame, float]:
    """A bimatrix game with normal payoff pairs of correlation rho; hardest near −0.5."""
    if not -1 <= rho <= 1:
        raise InputError(f"rho is a correlation, from -1 to 1, not {rho}")

    def payoffs() -> tuple[Floats, Floats]:
        A, noise = rng.standard_normal((2, size, columns or size))
        return A, rho * A + math.sqrt(1 - rho**2) * noise

    return _draw(payoffs, no_pure), 0.0


def _draw(payoffs: Callable[[], tuple[Floats, Floats]], no_pure: bool) -> BimatrixGame:
    for _ in range(MOST_DRAWS):
        A, B = payoffs()
        if not (no_pure and pure_equilibrium((A, B))):
            return BimatrixGame(A, B)
    raise InputError(f"{MOST_DRAWS} such games in a row had a pure equilibrium")
