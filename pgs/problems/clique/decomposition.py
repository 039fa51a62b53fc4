"""Cliques as minima over the simplex. With Ā the adjacency matrix of the complement:

    bomze:       Σ xᵢ²/wᵢ + Σ Āᵢⱼ(1/wᵢ + 1/wⱼ)xᵢxⱼ   (Motzkin–Straus, regularised and weighted)
    constraint:  Σ xᵢ²/wᵢ subject to x·Āx ≤ 0       (Strekalovsky and Kuznetsova)

Each has a strict local minimum of 1/W at x = w/W for every maximal clique of weight W, and no
others. Adding h = 2n·Σ xᵢ²/wᵢ makes either convex, where the weights are of one order.
"""

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.directions.surfaces import scale_to_level
from pgs.jit import kernel
from pgs.options import Options
from pgs.problems.clique.colouring import greedy_clique
from pgs.problems.clique.graph import Bytes, Graph, induced
from pgs.problems.clique.tabu import tabu
from pgs.protocol import Critical, Landscape

LONGEST_WALK = 3000  # tabu steps; short walks suit graphs whose best clique is hidden
LARGEST_PART = 1500  # vertices of a sparse graph that one local search sees


class CliqueLandscape(Landscape):
    def __init__(self, graph: Graph, options: Options) -> None:
        self.graph, self.options, n = graph, options, len(graph.weights)
        self.weights, self.places = graph.weights / graph.weights.max(), np.full(n, -1)
        self.degrees = np.diff(graph.starts)
        dense = n <= LARGEST_PART or n * n <= 30 * len(graph.neighbours)
        self.whole = induced(graph, np.arange(n), self.places) if dense else None
        self.rho = 2 * n / np.sqrt(self.weights.min())

    def g(self, point: Floats) -> float:
        members = np.flatnonzero(point)
        x, lightness = point[members], 1 / self.weights[members]
        apart = 1.0 - induced(self.graph, members, self.places)
        return float(2 * (x * lightness) @ apart @ x - lightness @ x**2) + self.h(point)

    def h(self, point: Floats) -> float:
        return float(self.rho * point @ (point / self.weights))

    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        point = np.zeros(len(self.weights))
        screened = number == 0 and self.options.screen and self.whole is None
        point[greedy_clique(self.graph) if screened else rng.integers(len(point))] = 1.0
        return self._descend(point, int(rng.integers(2**31)))

    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        """Other vertices gain mass, the more the higher the level; then the point is scaled."""
        members, vertices = np.flatnonzero(centre.point), [index]
        if family == "near" and len(around := self.graph.around(members[index % len(members)])):
            vertices = [rng.choice(around)]
        elif family == "few" and len(around := self.graph.around(index)):
            vertices += list(rng.choice(around, 3))
        direction, share = centre.point.copy(), np.sqrt(level / centre.height) * centre.point.max()
        direction *= family != "axis"
        direction[vertices] += share * rng.uniform(0.5, 1.5, len(vertices))
        return scale_to_level(self.h, direction, level)

    def local_search(self, point: Floats, centre: Critical, index: int, halt: Halt) -> Critical:
        return self._descend(point, hash((index, point.sum())) % 2**31)

    def _descend(self, point: Floats, seed: int) -> Critical:
        part = np.arange(len(point)) if self.whole is not None else self._around(point)
        matrix = self.whole if self.whole is not None else induced(self.graph, part, self.places)
        x, weights = point[part] / self.weights[part], self.weights[part]
        _to_clique(matrix, weights, x, self.options.local_search != "constraint")
        inside = (x > 0).astype(np.uint8)
        steps = int(LONGEST_WALK * 0.01 ** (seed % 101 / 100)) * self.options.screen
        tempered = (weights ** (1.0, 1.0, 0.5, 0.0)[seed % 4]).astype(np.float32)
        tabu(
            matrix,
            weights,
            np.maximum(tempered, np.float32(1e-4)),
            inside,
            int(x.argmax()),
            min(steps, 10 * len(part)),
            seed,
        )
        members, found = part[inside > 0], np.zeros(len(point))
        found[members] = self.weights[members] / (total := self.weights[members].sum())
        return Critical(found, 1 / total, self.rho / total)

    def _around(self, point: Floats) -> Ints:
        """The point's vertices, and the neighbours that most of its mass is adjacent to."""
        members = np.flatnonzero(point)
        neighbours = np.concatenate([self.graph.around(each) for each in members])
        near, entry = np.unique(neighbours, return_inverse=True)
        mass = np.bincount(entry, np.repeat(point[members], self.degrees[members]))
        return np.union1d(members, near[np.lexsort((-self.degrees[near], -mass))[:LARGEST_PART]])


@kernel
def _to_clique(matrix: Bytes, weights: Floats, x: Floats, bomze: bool) -> None:
    """Descend along edges of the simplex; x is each vertex's mass over its weight.

    Between two vertices that are not adjacent the function is concave, so one takes all the mass:
    the one where the slope is lower. The slope is that of Bomze's form, or of the constraint.
    """
    members = np.flatnonzero(x)
    for i in members:
        for j in members:
            if i != j and x[i] > 0 and x[j] > 0 and not matrix[i, j]:
                rise = (x[i] - x[j]) * bomze
                for k in members:
                    apart_i, apart_j = k != i and not matrix[i, k], k != j and not matrix[j, k]
                    rise += x[k] * weights[k] * (
                        apart_i * (1 / weights[i] + 1 / weights[k] if bomze else 1.0)
                        - apart_j * (1 / weights[j] + 1 / weights[k] if bomze else 1.0)
                    )  # fmt: skip
                loser, winner = (i, j) if rise > 0 else (j, i)
                x[winner], x[loser] = x[winner] + x[loser] * weights[loser] / weights[winner], 0.0
