"""Knapsacks in other units and orders, with a repeated row, an idle row and idle items."""

import numpy as np

import pgs
from transformations import Case, factors
from transformations._written import program


def case(rng):
    n, m, least = int(rng.integers(1, 11)), int(rng.integers(1, 4)), rng.choice([0, 0, -6])
    c, A, b = (1.0 * rng.integers(least, 15, shape) for shape in (n, (m, n), m))
    c, b = c + rng.random(n) * rng.integers(2), b * rng.integers(1, 4)
    choices = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    values = (choices @ c)[(choices @ A.T <= b).all(axis=1)]

    # Three more items: one too heavy to take, one too dear, and one that only adds a constant.
    huge = 10.0 ** rng.integers(3, 16, 3) * (rng.random(3) < 0.3)
    constant = min(huge[2], 1e9)
    profits, rows = np.append(c, [huge[0], -huge[1], constant]), np.pad(A, ((0, 0), (0, 3)))
    rows[0, n], rows[:, n + 1] = 10.0 ** rng.integers(3, 16), 1.0
    rows = np.vstack((rows, rows[-1], np.ones(n + 3)))
    limits = np.append(b, [b[-1], 10.0 ** rng.integers(2, 25)])
    order, shuffle = rng.permutation(n + 3), rng.permutation(m + 2)
    factor, units = factors(rng), factors(rng, m + 2)

    def holds(solution):
        x = solution["x"][np.argsort(order)]
        return not x[n] and (A @ x[:n] <= b).all()

    rows, limits = (units[:, None] * rows)[np.ix_(shuffle, order)], (units * limits)[shuffle]
    problem = pgs.Knapsack(factor * profits[order], rows, limits)
    truth = factor * (values.max() + constant) if len(values) else "infeasible"
    options = {"max_searches": 10, "screen": bool(rng.random() < 0.8)}
    written = program(None, factor * profits[order], rows, limits, 0, 1, "max", 0, range(n + 3))
    return Case(problem, truth, factor, holds, options, written)
