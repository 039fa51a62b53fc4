"""The clique problem as its user states it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.discrete.clique import certificate
from pgs.problems.discrete.clique._graph import Graph
from pgs.problems.discrete.clique.colouring import colouring
from pgs.problems.discrete.clique.decomposition import CliqueDecomposition
from pgs.problems.discrete.numbering import Numbering


class MaxClique(FullProblem):
    """Find the heaviest set of vertices that are all adjacent to each other.

    Parameters
    ----------
    adjacency
        A dense or sparse square matrix, or a NetworkX graph. Loops, repeated edges and the
        directions of edges are ignored.
    weights
        A weight for each vertex, or the name of a node attribute. By default each weighs 1.
    names, first
        What a solution calls the vertices: these names, or else numbers that count from `first`.

    Examples
    --------
    >>> import pgs
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> pgs.solve(pgs.MaxClique(path, weights=[1, 1, 2])).solution
    {'vertices': [1, 2]}

    References
    ----------
    A. A. Kuznetsova and A. S. Strekalovsky, *On solving the maximum clique problem*, Journal of
    Global Optimization 21 (2001), 265–288.
    """

    kind = "clique"
    local_searches = ("bomze", "constraint")
    sign = -1.0

    def __init__(
        self,
        adjacency: Any,
        weights: ArrayLike | str | None = None,
        *,
        names: Sequence[Any] | None = None,
        first: int = 0,
    ) -> None:
        if hasattr(adjacency, "nodes"):
            adjacency, weights, names = _from_networkx(adjacency, weights)
        n = checks.height("adjacency", adjacency)
        if not n:
            raise InputError("the graph has no vertices")
        edges = checks.sparse_matrix("adjacency", adjacency, n, n).astype(bool)
        upper = sparse.triu(edges + edges.T, 1, "csr")
        self.edges = sparse.csr_array(upper + upper.T)
        self.weights = np.ones(n) if weights is None else checks.vector("weights", weights, n)
        self._numbering = Numbering(n, first, names)
        self._useful = np.flatnonzero(self.weights > 0)  # no other vertex can add weight

    def data(self) -> dict[str, Any]:
        edges = self.edges.astype(np.uint8)
        return {"adjacency": edges, "weights": self.weights, **self._numbering.data()}

    def guess(self, options: Options) -> Solution:
        return {"vertices": self._numbering.named(self._useful[:1])}

    def plan(self, options: Options) -> Plan:
        sets = ("axis", "vertex", "near", "few")
        return Plan(
            direction_sets=dict.fromkeys(sets, len(self._useful)),
            levels=(0.5, 1.0, 2.0, 6.0, 30.0),
            restart_after=50 + min(len(self._useful), 400) // 10,
            trial_budget=4,
            controls=("perturbation", "restarts"),
        )

    def decomposition(self, options: Options) -> Decomposition:
        return CliqueDecomposition(self._graph, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        def rounds() -> Iterator[Bound]:
            if len(self._useful):
                yield Bound(Witness(certificate.COLOURING, colouring(self._graph, self._useful)))

        return rounds() if options.bound == "auto" else None

    def solution(self, point: Floats) -> Solution:
        return {"vertices": self._numbering.named(self._useful[point > 0])}

    def start_point(self, solution: Solution) -> Floats | None:
        chosen = np.isin(self._useful, self._numbering.places("vertices", solution["vertices"]))
        return chosen / (self.weights[self._useful] @ chosen) if chosen.any() else None

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        places = self._numbering.places("vertices", checks.entry(raw, "vertices"))
        return {"vertices": self._numbering.named(places)}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        members = self._numbering.places("vertices", solution["vertices"])
        return certificate.judge_clique(self.edges, self.weights, members)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return certificate.colouring_bound(self.edges, self.weights, witness)

    @cached_property
    def _graph(self) -> Graph:
        edges = self.edges[self._useful][:, self._useful]
        starts, neighbours = edges.indptr.astype(np.int64), edges.indices.astype(np.int32)
        return Graph(starts, neighbours, self.weights[self._useful])


def _from_networkx(graph: Any, weights: Any) -> tuple[Any, Any, list[Any]]:
    names = list(graph.nodes)
    places = {name: i for i, name in enumerate(names)}
    ends = np.array([(places[u], places[v]) for u, v in graph.edges()], int).reshape(-1, 2)
    if isinstance(weights, str):
        for name in (name for name in names if weights not in graph.nodes[name]):
            raise InputError(f"the node {name!r} has no attribute {weights!r}")
        weights = [graph.nodes[name][weights] for name in names]
    return sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (len(names),) * 2), weights, names
