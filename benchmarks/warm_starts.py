"""Sweeps over a parameter, in which each solve starts afresh or from the last result."""

from collections.abc import Callable
from functools import partial

from common import heading, main, row, timed

# isort: split
import numpy as np

import pgs
from pgs.problems.games.generators import covariant, random_normal_form

STEPS = 10
Family = Callable[[float], pgs.Problem]


def bimatrix(rng: np.random.Generator) -> Family:
    game, drift = covariant(rng, 100, no_pure=True)[0], rng.normal(size=(2, 100, 100))
    return lambda t: pgs.BimatrixGame(game.A + t * drift[0], game.B + t * drift[1])


def normal_form(rng: np.random.Generator) -> Family:
    payoffs = random_normal_form(rng, 20, no_pure=True)[0].payoffs
    drift = rng.normal(size=payoffs.shape)
    return lambda t: pgs.NormalFormGame(payoffs + t * drift)


def sweep(seeds: int = 2) -> None:
    """Payoffs of deviation 1 drift by 0.002 a step. The figures are means for one solve."""
    heading("Family", "Afresh: searches", "s", "Warm: searches", "s")
    for make in (bimatrix, normal_form):
        totals = np.zeros((2, 2))
        for seed in range(1000, 1000 + seeds):
            family = make(np.random.default_rng(seed))
            last = pgs.solve(family(0.0))
            for t in np.linspace(0.002, 0.002 * STEPS, STEPS):
                for total, start in zip(totals, (None, last), strict=True):
                    seconds, last = timed(partial(pgs.solve, family(t), start=start))
                    total += last.local_searches, seconds
        row(make.__name__, *(totals.ravel() / seeds / STEPS).tolist())


if __name__ == "__main__":
    main(__doc__, sweep)
