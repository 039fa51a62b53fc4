"""Games in other units, with forbidden moves and copied or dominated strategies."""

import functools

import numpy as np

import pgs
from transformations import Case, factors


def case(rng):
    sizes, reach = rng.integers(1, 5, rng.integers(2, 5)), rng.choice([1, 3, 50])
    plain = rng.integers(-reach, reach + 1, (len(sizes), *sizes)) * 1.0
    if rng.random() < 0.5:  # opposed interests leave few pure equilibria
        plain[0] = -plain[1:].sum(axis=0)
    if rng.random() < 0.4:
        plain[rng.random(plain.shape) < 0.05] = -rng.choice([1e6, 1e9])

    copies = [rng.permutation([*range(n), *rng.integers(n, size=rng.integers(2))]) for n in sizes]
    payoffs, units = [], 2.0 ** np.round(np.log2(factors(rng, len(sizes))))
    for i, each in enumerate(copies):
        penalties = [rng.choice([0, 1, 1e9]) if k in each[:a] else 0 for a, k in enumerate(each)]
        table = np.moveaxis(plain[i][np.ix_(*copies)], i, -1) - penalties + rng.choice([0, 1e9])
        payoffs.append(np.moveaxis(table, -1, i) * units[i])

    def holds(solution):
        mixes = [np.bincount(*each) for each in zip(copies, solution["strategies"], strict=True)]
        for i, own in enumerate(mixes):
            chances = functools.reduce(np.kron, mixes[:i] + mixes[i + 1 :])
            matrix = np.moveaxis(plain[i], i, 0).reshape(len(own), -1)
            earnings, room = matrix @ chances, 1e-11 * (np.abs(matrix) @ chances + 1)
            if ((earnings + room)[own > 0] < (earnings - room).max()).any():
                return False
        return all(own.min() >= 0 and abs(own.sum() - 1) < 1e-12 for own in mixes)

    options = {"max_searches": 500, "screen": bool(rng.integers(2))}
    return Case(pgs.NormalFormGame(payoffs), 0.0, 1.0, holds, options)
