"""Random models of each kind."""

import itertools

import numpy as np

from pgs.errors import InputError
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.model.hidden_structure import mixing_matrix
from pgs.problems.algebraic.kinds.bilinear import BilinearProgram
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from pgs.problems.algebraic.kinds.qp import QuadraticProgram

LARGEST = 300  # circles


def circles(rng: np.random.Generator, size: int = 10) -> tuple[NonlinearProgram, None]:
    """The smallest circle that holds circles of random radii, none overlapping another."""
    if size > LARGEST:
        raise InputError(f"--size must be at most {LARGEST}: every pair has a constraint")
    radii, graph, outer = rng.uniform(1, 2, size), Graph(2 * size + 1), 2 * size

    def square(*terms: tuple[float, int], constant: float = 0.0) -> int:
        return graph.power(graph.sum(terms, constant), 2.0)

    rows, lower = [], []
    for i, radius in enumerate(radii.tolist()):
        room = square((1.0, outer), constant=-radius)
        rows.append(graph.sum([(1.0, room), *((-1.0, square((1.0, i + k))) for k in (0, size))]))
        lower.append(0.0)
    for i, j in itertools.combinations(range(size), 2):
        rows.append(graph.sum((1.0, square((1.0, i + k), (-1.0, j + k))) for k in (0, size)))
        lower.append((radii[i] + radii[j]) ** 2)
    reach = 2 * float(np.linalg.norm(radii))  # circles fit into twice their area
    bounds = [*[-reach] * outer, radii.max()], [reach] * (outer + 1)
    model = Model.of(graph, [outer, *rows], lower, [np.inf] * len(rows), *bounds)
    names = [f"{axis}[{i}]" for axis in "xy" for i in range(size)]
    return NonlinearProgram(model, names=[*names, "radius"]), None


def box(rng: np.random.Generator, size: int = 100) -> tuple[QuadraticProgram, None]:
    """A dense indefinite quadratic with whole coefficients, over the unit cube."""
    upper = np.triu(rng.integers(-50, 51, (size, size)))
    Q, c = upper + np.triu(upper, 1).T, rng.integers(-100, 101, size)
    return QuadraticProgram(Q, c, lb=0, ub=1), None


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
