"""Seeded random games."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pgs.errors import InputError
from pgs.problems.games import game
from pgs.problems.games.game import BimatrixGame, NormalFormGame, PolymatrixGame

MOST_DRAWS = 200


def uniform(
    rng: np.random.Generator, size: int = 100, columns: int = 0, no_pure: bool = False
) -> tuple[BimatrixGame, float]:
    """A bimatrix game with independent payoffs, uniform in [0, 1)."""
    shape = size, columns or size
    return BimatrixGame(*_draw(lambda: (rng.random(shape), rng.random(shape)), no_pure)), 0.0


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

    def tables() -> Any:
        A, noise = rng.standard_normal((2, size, columns or size))
        return A, rho * A + math.sqrt(1 - rho**2) * noise

    return BimatrixGame(*_draw(tables, no_pure)), 0.0


def random_polymatrix(
    rng: np.random.Generator, size: int = 50, players: int = 3
) -> tuple[PolymatrixGame, float]:
    """A polymatrix game with payoffs uniform within ±max(size, 10), to three decimals."""
    if not 2 <= players <= min(game.MOST_STRATEGIES // size, 500):
        most = f"{game.MOST_STRATEGIES:,} strategies in all"
        raise InputError(f"there can be 2 to 500 players, with {most}")
    reach, pairs = max(size, 10), itertools.permutations(range(players), 2)
    payoffs = {pair: rng.uniform(-reach, reach, (size, size)).round(3) for pair in pairs}
    return PolymatrixGame(payoffs), 0.0


def random_normal_form(
    rng: np.random.Generator,
    size: int = 20,
    players: int = 3,
    opposition: float = 0.5,
    no_pure: bool = False,
) -> tuple[NormalFormGame, float]:
    """A game whose normal payoffs have the correlation −opposition/(players − 1); 1 is zero-sum."""
    game.require_room([size] * players)
    if not 1 - players <= opposition <= 1:
        raise InputError(f"opposition must be from {1 - players} to 1, not {opposition}")

    def tables() -> Any:
        noise = rng.standard_normal((players, *[size] * players))
        shared, own = noise.mean(axis=0), math.sqrt(1 + opposition / (players - 1))
        return own * (noise - shared) + math.sqrt(1 - opposition) * shared

    return NormalFormGame(_draw(tables, no_pure)), 0.0


def _draw(tables: Callable[[], Any], no_pure: bool) -> Any:
    for _ in range(MOST_DRAWS):
        drawn = tables()
        if not (no_pure and game.pure_equilibrium(drawn)):
            return drawn
    raise InputError(f"{MOST_DRAWS} such games in a row had a pure equilibrium")
