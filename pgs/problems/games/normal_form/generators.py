"""Seeded random games in normal form."""

import math

import numpy as np

from pgs.errors import InputError
from pgs.problems.games.game import pure_equilibrium
from pgs.problems.games.normal_form.game import NormalFormGame, require_room

MOST_DRAWS = 200


def covariant(
    rng: np.random.Generator,
    size: int = 20,
    players: int = 3,
    opposition: float = 0.5,
    no_pure: bool = False,
) -> tuple[NormalFormGame, float]:
    """A game whose normal payoffs have the correlation −opposition/(players − 1); 1 is zero-sum."""
    require_room([size] * players)
    if not 1 - players <= opposition <= 1:
        raise InputError(f"opposition must be from {1 - players} to 1, not {opposition}")
    for _ in range(MOST_DRAWS):
        noise = rng.standard_normal((players, *[size] * players))
        shared, own = noise.mean(axis=0), math.sqrt(1 + opposition / (players - 1))
        payoffs = own * (noise - shared) + math.sqrt(1 - opposition) * shared
        if not (no_pure and pure_equilibrium(payoffs)):
            return NormalFormGame(payoffs), 0.0
    raise InputError(f"{MOST_DRAWS} such games in a row had a pure equilibrium")
