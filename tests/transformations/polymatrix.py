"""Polymatrix games: see _games.py."""

import itertools

import pgs
from transformations._games import restated


def case(rng):
    sizes = rng.integers(1, 5, rng.integers(2, 5))
    everyone = itertools.permutations(range(len(sizes)), 2)
    pairs = [(i, j) for i, j in everyone if j == i + 1 or rng.random() < 0.8]
    search = rng.choice(pgs.PolymatrixGame.local_searches, p=[0.7, 0.1, 0.1, 0.1])
    return restated(rng, sizes, pairs, pgs.PolymatrixGame, {"local_search": search})
