"""Cliques as minima over the simplex. With Ā the adjacency matrix of the complement:

    bomze:       Σ xᵢ²/wᵢ + Σ Āᵢⱼ(1/wᵢ + 1/wⱼ)xᵢxⱼ   (Motzkin–Straus, regularised and weighted)
    constraint:  Σ xᵢ²/wᵢ subject to x·Āx ≤ 0       (Strekalovsky and Kuznetsova)

Each has a strict local minimum of 1/W at x = w/W for every maximal clique of weight W, and no
others. Adding h = 2n·Σ xᵢ²/wᵢ makes either convex, where the weights are of one order.
"""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.jit import kernel
from pgs.options import Options
from pgs.problems.clique.colouring import greedy_clique
from pgs.problems.clique.graph import Bytes, Graph, induced
from pgs.problems.clique.tabu import tabu
from pgs.theory import CriticalPoint, Trial

LONGEST_WALK = 3000  # tabu steps; short walks suit graphs whose best clique is hidden
FREE_MASS = 3.0  # that a vertex gains where no level decides, as a multiple of the largest
LARGEST_PART = 1500  # vertices of a sparse graph that one local search sees


class CliqueDecomposition(QuadraticSurfaces):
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

    def random_point(self, rng: np.random.Generator) -> Floats:
        return np.eye(1, len(self.weights), int(rng.integers(len(self.weights))))[0]

    def first_search(self, trial: Trial) -> CriticalPoint:
        if not self.options.initial_heuristic or self.whole is not None:
            return super().first_search(trial)
        point = np.zeros(len(self.weights))
        point[greedy_clique(self.graph)] = 1.0
        return self.local_search(point, trial)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return self._with_mass(z, FREE_MASS, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        """Other vertices gain mass, the more the higher the level; then the point is scaled."""
        return scale_to_level(self.h, self._with_mass(z, np.sqrt(level / z.height), trial), level)

    def _with_mass(self, z: CriticalPoint, share: float, trial: Trial) -> Floats:
        name, index, rng = trial.direction_set, trial.index, trial.rng
        members, vertices = np.flatnonzero(z.point), [index]
        if name == "near" and len(around := self.graph.around(members[index % len(members)])):
            vertices = [rng.choice(around)]
        elif name == "few" and len(around := self.graph.around(index)):
            vertices += list(rng.choice(around, 3))
        point = z.point * (name != "axis")
        point[vertices] += share * z.point.max() * rng.uniform(0.5, 1.5, len(vertices))
        return point

    def local_search(self, point: Floats, trial: Trial) -> CriticalPoint:
        seed = int(trial.rng.integers(2**31))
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
        return CriticalPoint(found, 1 / total, self.rho / total)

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
