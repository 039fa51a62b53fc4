"""Cliques as minima over a simplex.

Let Ā be the adjacency matrix of the complement, and let vertex i hold the mass wᵢxᵢ, with x ≥ 0
and w·x = 1. The two local searches work on two forms:

    bomze:       Σ wᵢxᵢ² + Σ Āᵢⱼ(wᵢ + wⱼ)xᵢxⱼ    (Motzkin–Straus, regularised and weighted)
    constraint:  Σ wᵢxᵢ², with no mass on both ends of a missing edge   (Kuznetsova–Strekalovsky)

Each has a strict local minimum of 1/W for every maximal clique of weight W, where x = 1/W on the
clique, and no others. Adding h = Σᵢ (Σⱼ wᵢ + wⱼ)xᵢ² makes the first form diagonally dominant, and
so convex, whatever the weights.
"""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.engine.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.discrete.clique._graph import Graph, greedy_clique, induced
from pgs.problems.discrete.clique._tabu import LIGHTEST, Style, tabu, to_clique

# A tabu walk takes up to this many steps, and down to that share of them.
LONGEST_WALK, WALK_RANGE = 20_000, 0.05
# Each walk takes one of these styles. The first suits random graphs, the second hidden cliques, and
# the third covering problems, whose plateaus are vast.
STYLES = Style(False, 300, 1.0), Style(True, 50, 1.0), Style(False, 15, 0.02)
STEPS_A_VERTEX = 20  # the limit on a walk in a small graph
FREE_MASS = 3.0  # what a vertex gains where no level decides, as a multiple of the largest mass
LARGEST_PART = 1500  # the number of vertices of a sparse graph that one local search sees
DENSE = 1 / 30  # a graph with at least this share of all edges is held as a matrix, however large
HEAVY = 100.0  # some walks treat every weight above this many times the median as equal
# The share of the largest weight up to which smaller ones are raised, against overflow.
NEGLIGIBLE = 1e-30


class CliqueDecomposition(QuadraticSurfaces):
    def __init__(self, graph: Graph, options: Options) -> None:
        self.graph, self.options, n = graph, options, len(graph.weights)
        self.weights = w = np.maximum(graph.weights / graph.weights.max(), NEGLIGIBLE)
        self.degrees, self.places = np.diff(graph.starts), np.full(n, -1)
        dense = n <= LARGEST_PART or len(graph.neighbours) >= DENSE * n * n
        self.whole = induced(graph, np.arange(n), self.places) if dense else None
        self.curvatures = n * w + w.sum()
        # Walks that see the weights flattened in different ways reach different cliques.
        capped = np.minimum(w / min(HEAVY * np.median(w), 1.0), 1.0)
        self.tempered = np.maximum([w, capped, np.sqrt(w), w**0], LIGHTEST).astype(np.float32)

    def g(self, point: Floats) -> float:
        members = np.flatnonzero(point)
        x, masses = point[members], point[members] * self.weights[members]
        apart = 1.0 - induced(self.graph, members, self.places)
        return float(2 * masses @ apart @ x - masses @ x) + self.h(point)

    def h(self, point: Floats) -> float:
        return float(point @ (self.curvatures * point))

    def random_point(self, rng: np.random.Generator) -> Floats:
        return np.eye(1, len(self.weights), int(rng.integers(len(self.weights))))[0] / self.weights

    def first_search(self, trial: Trial) -> CriticalPoint:
        if not self.options.initial_heuristic or self.whole is not None:
            return super().first_search(trial)
        return self.local_search(self._at(greedy_clique(self.graph)).point, trial)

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
        point, mass = z.point * (name != "axis"), share * z.value * self.weights[members].max()
        point[vertices] += mass * rng.uniform(0.5, 1.5, len(vertices)) / self.weights[vertices]
        return point

    def local_search(self, point: Floats, trial: Trial) -> CriticalPoint:
        seed = int(trial.rng.integers(2**31))
        part = np.arange(len(point)) if self.whole is not None else self._around(point)
        matrix = self.whole if self.whole is not None else induced(self.graph, part, self.places)
        x, weights = point[part], self.weights[part]
        to_clique(matrix, weights, x, self.options.local_search != "constraint")
        inside, tempered = (x > 0).astype(np.uint8), self.tempered[seed % 4][part]
        steps = int(LONGEST_WALK * WALK_RANGE ** (seed % 101 / 100))
        steps = min(steps, STEPS_A_VERTEX * len(part)) if self.options.polishing else 0
        style = STYLES[seed % len(STYLES)]
        tabu(matrix, weights, tempered, inside, int(x.argmax()), steps, style, seed)
        return self._at(part[inside > 0])

    def _at(self, clique: Ints) -> CriticalPoint:
        point, value = np.zeros(len(self.weights)), 1 / float(self.weights[clique].sum())
        point[clique] = value
        return CriticalPoint(point, value, value**2 * float(self.curvatures[clique].sum()))

    def _around(self, point: Floats) -> Ints:
        """The point's vertices, and the neighbours that most of its mass is adjacent to."""
        members = np.flatnonzero(point)
        neighbours = np.concatenate([self.graph.around(each) for each in members.tolist()])
        near, entry = np.unique(neighbours, return_inverse=True)
        masses = np.repeat(point[members] * self.weights[members], self.degrees[members])
        best = np.lexsort((-self.degrees[near], -np.bincount(entry, masses)))
        return np.union1d(members, near[best[:LARGEST_PART]])
