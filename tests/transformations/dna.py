"""Chains with another unit and origin of energy, reversed, with other signs and a high barrier."""

import numpy as np

import pgs
from transformations import Case, factors


def energies(H, k, X):
    return np.einsum("si,ij,sj->s", X, H, X) - X**4 @ k / 2


def least(H, k):
    """By ground states of H − diag(kx²), from every site and every pair, to a fixed point."""
    n = len(k)
    X = (np.eye(n)[:, None] + np.eye(n))[np.triu_indices(n)]
    X = np.vstack((X, np.ones(n)))
    X, before = X / np.linalg.norm(X, axis=1)[:, None], np.inf
    while (before - (now := energies(H, k, X)) > 1e-11).any():
        X, before = np.linalg.eigh(H - np.eye(n) * (k * X**2)[:, None])[1][:, :, 0], now
    return now.min()


def case(rng):
    n = int(rng.integers(1, 7))
    sites, hops = rng.random(n), rng.uniform(-0.5, 0.5, n - 1) * (rng.random(n - 1) < 0.9)
    k = rng.choice([0, 0.1, 1, 4]) * rng.random(n) * (rng.random(n) < 0.9)
    H = np.diag(sites) + np.diag(hops, 1) + np.diag(hops, -1)
    truth, origin = least(H, k), rng.choice([0, 1, -1]) * 10.0 ** rng.integers(9)

    signs, step, factor = rng.choice([-1, 1], n + 1), rng.choice([-1, 1]), factors(rng)
    longer = np.pad(H, (0, 1))
    longer[n, n], longer[n, n - 1] = 10.0 ** rng.integers(9, 20), rng.random()
    longer = signs[:, None] * longer * signs + origin * np.eye(n + 1)

    def holds(solution):
        x = (solution["x"][::step] * signs)[:n]
        return abs(x @ x - 1) < 1e-9 and energies(H, k, x[None])[0] > truth - 1e-6

    problem = pgs.DNAModel(factor * longer[::step, ::step], factor * np.append(k, 1)[::step])
    options = {"max_searches": 15, "screen": bool(rng.random() < 0.7)}
    return Case(problem, factor * (truth + origin), factor, holds, options)
