"""Binary quadratic functions and cuts, in other units and orders, with an idle huge term."""

import itertools

import numpy as np

import pgs
from transformations import Case, factors


def case(rng):
    n = int(rng.integers(1, 11))
    entries = [rng.integers(-9, 10, (n, n)), rng.normal(size=(n, n))][rng.integers(2)]
    Q = np.triu(entries * (rng.random((n, n)) < rng.random()) * 1.0)
    order, factor, is_cut = rng.permutation(n + 1), factors(rng), rng.random() < 0.5

    def value(x):
        return np.sum(Q * (x[:, None] != x)) if is_cut else x @ Q @ x

    truth = max(value(np.array(x)) for x in itertools.product((0, 1), repeat=n))
    unit, larger = np.abs(Q).max() or 1.0, np.pad(Q, (0, 1))
    larger[0 if is_cut else n, n] = -unit * 10.0 ** rng.integers(0, 9)  # it is never worth paying
    stated = factor * (larger + larger.T if is_cut else larger)[np.ix_(order, order)]
    problem = pgs.MaxCut(stated) if is_cut else pgs.QUBO(stated, "max")

    def holds(solution):
        return np.isin(solution["x"], (0, 1)).all()

    options = {"max_searches": 60, "screen": bool(rng.random() < 0.8)}
    return Case(problem, factor * truth, factor * unit, holds, options)
