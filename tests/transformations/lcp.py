"""LCPs of whole numbers, settled exactly by trying every complementary pattern."""

import itertools

import numpy as np

import pgs
from transformations import Case, factors


def has_solution(M, q):
    """If there is a solution, one is a vertex: at most one of each pair, on independent columns.

    Determinants of small whole numbers are whole, so Cramer's rule is exact.
    """
    n, columns = len(q), np.hstack((-M, np.eye(len(q))))
    bases = np.array(list(itertools.combinations(range(2 * n), n)))
    matrices = columns[:, bases].transpose(1, 0, 2)
    determinants = np.linalg.det(matrices).round()
    regular = determinants != 0
    values = np.zeros((regular.sum(), 2 * n))
    solved = np.linalg.solve(matrices[regular], np.tile(q[:, None], (regular.sum(), 1, 1)))[..., 0]
    whole = (solved * np.abs(determinants[regular, None])).round()
    np.put_along_axis(values, bases[regular], whole, axis=1)
    return ((values >= 0).all(axis=1) & ~(values[:, :n] * values[:, n:]).any(axis=1)).any()


def case(rng):
    n, reach = rng.integers(1, 7), rng.choice([1, 3, 9])
    M = rng.integers(-reach, reach + 1, (n, n)) * (rng.random((n, n)) < rng.choice([0.5, 1]))
    q = rng.integers(-reach, reach + 1, n)
    if rng.random() < 0.25:  # monotone, and often singular
        factor = rng.integers(-1, 2, (n, rng.integers(1, n + 1)))
        M = factor @ factor.T + (M - M.T) * rng.integers(2)
    elif rng.random() < 0.4:  # a planted solution, often degenerate
        x, w = rng.integers(0, 3, (2, n))
        q = w * (x == 0) - M @ x
    truth = 0.0 if has_solution(M, q) else "infeasible"

    # A duplicated pair shares its xᵢ with the original. An idle pair has a huge qᵢ.
    pairs = np.append(np.arange(n), rng.integers(n, size=rng.integers(2)))
    big_M, big_q = M[pairs][:, pairs].astype(float), q[pairs].astype(float)
    if rng.random() < 0.3:
        big_M = np.pad(big_M, (0, 1))
        big_M[-1], big_q = rng.integers(0, 4, len(big_M)), np.append(big_q, 1e9)
        big_M[:-1, -1] = rng.integers(-3, 4, len(pairs))
    size = len(big_q)
    rows, units, order = factors(rng, size), factors(rng, size), rng.permutation(size)
    problem = pgs.LCP((big_M * rows[:, None] * units)[order][:, order], (big_q * rows)[order])

    def holds(solution):
        restored = np.array(solution["x"])[np.argsort(order)] * units
        x = np.bincount(pairs, restored[: len(pairs)])
        return np.abs(np.append(np.minimum(x, M @ x + q), restored[len(pairs) :])).max() < 1e-6

    # Only the enumeration proves that a problem with feasible points has no solution.
    screen = truth == "infeasible" or bool(rng.integers(2))
    return Case(problem, truth, 1.0, holds, {"max_searches": 300, "screen": screen})
