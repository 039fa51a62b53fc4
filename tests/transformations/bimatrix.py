"""Bimatrix games: see _games.py."""

import pgs
from transformations._games import restated


def case(rng):
    def make(payoffs):
        return pgs.BimatrixGame(payoffs[0, 1], payoffs[1, 0].T)

    options = {"local_search": rng.choice(pgs.BimatrixGame.local_searches)}
    options["method"] = rng.choice(["tuned", "tuned", "tuned", "perturbation", "restarts", "paper"])
    return restated(rng, rng.integers(1, 9, 2), [(0, 1), (1, 0)], make, options)
