"""Seeded bilinear programs with a known optimum."""

import numpy as np

from pgs.model.hidden_structure import mixing_matrix
from pgs.problems.algebraic.bilinear.program import BilinearProgram


def hidden_kernels(rng: np.random.Generator, size: int = 50) -> tuple[BilinearProgram, float]:
    """A bilinear program in size + size variables with 2^size local maxima, its structure hidden.

    Kernel k maximises q·u·v − p·u − r·v over the unit square. Its local maxima are (0, 0), worth 0,
    and (1, 1), worth q − p − r. The program's variables are x and y, with u = M(x − x₀) and
    v = N(y − y₀) for dense M and N.
    """
    q = rng.uniform(1, 2, size)
    p, r = q * rng.uniform(0.2, 0.8, (2, size))
    M, N = mixing_matrix(rng, size), mixing_matrix(rng, size)
    # The least shifts that keep x and y from being negative anywhere on the squares.
    s, t = (T @ -np.minimum(np.linalg.inv(T), 0).sum(axis=1) for T in (M, N))
    sides = [(np.vstack((T, -T)), np.append(1 + shift, -shift)) for T, shift in ((M, s), (N, t))]
    program = BilinearProgram(
        -(p + q * t) @ M, M.T @ (q[:, None] * N), -(r + q * s) @ N, *sides[0], *sides[1]
    )
    return program, float(np.maximum(q - p - r, 0).sum() - (q * s * t + p * s + r * t).sum())
