"""Games of whole numbers, restated. Each has an equilibrium, so the test is the definition."""

import numpy as np

from transformations import Case, factors


def restated(rng, sizes, pairs, make, options):
    """`make` turns the restated matrices into a problem."""
    reach = rng.choice([1, 3, 50])
    plain = {(i, j): rng.integers(-reach, reach + 1, (sizes[i], sizes[j])) * 1.0 for i, j in pairs}
    if rng.random() < 0.5:  # opposed interests leave few pure equilibria
        plain |= {(j, i): -plain[i, j].T + plain[j, i] // 4 for i, j in pairs if (j, i) in pairs}
    if rng.random() < 0.4:  # forbidden moves
        share, penalties = rng.choice([0.05, 0.3]), rng.choice([1e6, 1e9, 1e12], 2)
        for matrix in plain.values():
            forbidden = rng.random(matrix.shape) < share
            matrix[forbidden] = -rng.choice(penalties, forbidden.sum())

    # Each strategy is a copy of a plain one, and a copy with a penalty is dominated.
    copies = [rng.permutation([*range(n), *rng.integers(n, size=rng.integers(3))]) for n in sizes]
    penalties = [
        np.array([rng.choice([0, 1, 1e9]) if k in each[:i] else 0 for i, k in enumerate(each)])
        for each in copies
    ]
    # An offset makes tiny probabilities hang on the last bits, so powers of two keep those exact.
    exact = rng.random() < 0.5
    units = (
        2.0 ** np.round(np.log2(factors(rng, len(sizes)))) if exact else factors(rng, len(sizes))
    )
    payoffs = {}
    for (i, j), matrix in plain.items():
        offset = exact * rng.choice([0, 1e9]) * rng.integers(-1, 2, rng.choice([1, len(copies[j])]))
        copied = matrix[copies[i]][:, copies[j]] - penalties[i][:, None]
        payoffs[i, j] = (copied + offset) * units[i]

    def holds(solution):
        given = [np.array(each) for each in solution["strategies"]]
        mixes = [np.bincount(*each) for each in zip(copies, given, strict=True)]
        for i, own in enumerate(mixes):
            mine = [(matrix, mixes[j]) for (k, j), matrix in plain.items() if k == i]
            earnings = sum((matrix @ mix for matrix, mix in mine), 0 * own)
            room = 1e-11 * sum((np.abs(matrix) @ mix for matrix, mix in mine), 0 * own + 1)
            if ((earnings + room)[own > 0] < (earnings - room).max()).any():
                return False
            if (
                given[i].min() < 0
                or abs(own.sum() - 1) > 1e-12
                or (mine and given[i] @ penalties[i])
            ):
                return False
        return True

    options |= {"max_searches": 3000, "screen": bool(rng.integers(2))}
    return Case(make(payoffs), 0.0, 1.0, holds, options)
