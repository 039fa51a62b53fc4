"""Nonlinear programs with many local solutions."""

import itertools

import numpy as np

from pgs.errors import InputError
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.problems.algebraic.nlp.program import NonlinearProgram

LARGEST = 300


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
