"""Seeded random polymatrix games."""

import itertools

import numpy as np

from pgs.errors import InputError
from pgs.problems.games.polymatrix.game import MOST_STRATEGIES, PolymatrixGame


def uniform(
    rng: np.random.Generator, size: int = 50, players: int = 3
) -> tuple[PolymatrixGame, float]:
    """A polymatrix game with payoffs uniform within ±max(size, 10), to three decimals."""
    if not 2 <= players <= min(MOST_STRATEGIES // size, 500):
        raise InputError(
            f"there can be 2 to 500 players, with {MOST_STRATEGIES:,} strategies in all"
        )
    reach, pairs = max(size, 10), itertools.permutations(range(players), 2)
    payoffs = {pair: rng.uniform(-reach, reach, (size, size)).round(3) for pair in pairs}
    return PolymatrixGame(payoffs), 0.0
