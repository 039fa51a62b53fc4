"""Games and profiles, between pgs and Gambit."""

import tempfile
from pathlib import Path

import numpy as np

import pgs
from pgs import formats


def in_gambit(game: pgs.Problem):
    import pygambit

    with tempfile.TemporaryDirectory() as folder:
        formats.save(game, path := Path(folder, "game.nfg"), None)
        return pygambit.read_nfg(str(path))


def equilibria(result) -> list:
    """Some of Gambit's methods return one, and some a list."""
    found = getattr(result, "equilibria", None) or [getattr(result, "equilibrium", None)]
    return [each for each in found if each is not None]


def strategies(profile) -> list[np.ndarray]:
    return [np.array([float(share) for _, share in mix]) for mix in profile]
