"""Disjoint bilinear programs, over polyhedra that may be empty or unbounded."""

import numpy as np
from scipy import linalg

import pgs
from transformations import Case, factors
from transformations._quadratic import optimum, restated_rows, whole_rows
from transformations._written import program


def case(rng):
    m, n = ((1, 1), (1, 2), (2, 2), (2, 2), (3, 1))[rng.integers(5)]
    c, Q, d = rng.integers(-5, 6, m), rng.integers(-4, 5, (m, n)), rng.integers(-5, 6, n)
    sides = [whole_rows(rng, rng.integers(1, 3), size) for size in (m, n)]
    for A, _ in sides:
        A[0] = np.abs(A[0]) + 1 if rng.random() < 0.7 else A[0]  # which bounds the polyhedron
    sign, rows = rng.choice([1, -1]), linalg.block_diag(sides[0][0], sides[1][0])
    rows, limits = (
        np.vstack((rows, -np.eye(m + n))),
        np.concatenate((sides[0][1], sides[1][1], np.zeros(m + n))),
    )
    pairs = np.block([[np.zeros((m, m)), Q], [Q.T, np.zeros((n, n))]])
    truth = optimum(pairs, np.append(c, d), rows, limits)

    worth, (u, v) = factors(rng), (factors(rng, size) for size in (m, n))
    (A, a), (B, b) = (restated_rows(rng, *side, truth != "unbounded") for side in sides)
    scale, sense = sign * worth, "min" if sign > 0 else "max"
    objective = scale * c * u, scale * Q * np.outer(u, v), scale * d * v
    problem = pgs.BilinearProgram(*objective, A * u, a, B * v, b, sense)

    def holds(solution):
        z = np.append(u * solution["x"], v * solution["y"])
        return (rows @ z <= limits + 1e-6 + 1e-12 * np.abs(z).sum()).all()

    truth = truth if isinstance(truth, str) else scale * truth
    units, both = np.append(u, v), linalg.block_diag(A * u, B * v)
    aim = scale * pairs * np.outer(units, units), np.append(objective[0], objective[2])
    written = program(*aim, both, np.append(a, b), 0, np.inf, sense)
    return Case(problem, truth, worth, holds, {"max_searches": 15}, written)
