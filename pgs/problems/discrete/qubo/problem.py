"""QUBO and maximum cut as their users state them. Each is a quadratic function on the unit cube
that is linear along every axis, so that its least value is at a corner.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgs.aliases import Floats, Halt, Solution
from pgs.bounds.quadratic import relaxation_bounds
from pgs.bounds.scip.prover import Maps, Scip
from pgs.certify.certificate import Certificate, Status, Witness
from pgs.certify.quadratic import WitnessCheck
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan, Prover
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.scaling import ModelScaling
from pgs.problems.discrete.gap import gap_scale
from pgs.problems.discrete.qubo.decomposition import CornerDecomposition
from pgs.problems.discrete.qubo.plan import corner_plan


class BinaryQuadratic(FullProblem):
    """Minimise ½x·Qx + c·x over x in {0, 1}ⁿ, for a symmetric Q with a zero diagonal."""

    def __init__(self, Q: Any, c: Floats) -> None:
        self.size = len(c)
        cube = Region.of(sparse.csr_array((0, self.size)), lb=0.0, ub=1.0)
        self._program = Quadratic.of(cube, c, Q)

    @abstractmethod
    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        """The terms of the user's objective at x, and the coefficients that they come from."""

    def guess(self, options: Options) -> Solution:
        return self.solution(np.zeros(self.size))

    def plan(self, options: Options) -> Plan:
        return corner_plan(self.size, options)

    def decomposition(self, options: Options) -> Decomposition:
        return CornerDecomposition(self._program, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        return relaxation_bounds(self, self._program, np.asarray, options, halt)

    def prover(self) -> Prover:
        model = Model.of_quadratic(self._program, True)
        return Scip(ModelScaling(model), Maps(np.asarray, self.solution))

    def solution(self, point: Floats) -> Solution:
        return {"x": (point > 0.5).astype(np.int64)}

    def start_point(self, solution: Solution) -> Floats:
        return np.clip(solution["x"], 0.0, 1.0)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        x = checks.vector("x", checks.entry(raw, "x"), self.size)
        return {"x": x.astype(np.int64) if np.isin(x, (0, 1)).all() else x}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """The terms are summed exactly, so no tolerance enters."""
        terms, coefficients = self._terms(x := solution["x"])
        distance = float(np.minimum(np.abs(x), np.abs(1 - x)).max())
        status: Status = "unsolved" if distance else "feasible"
        objective, figures = math.fsum(terms[terms != 0]), {"distance from 0 or 1": distance}
        scale = gap_scale(terms, coefficients)
        return Certificate(status, objective, distance, None, figures, scale=scale)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return WitnessCheck(self._program, self.sign)(witness, np.zeros(0))


class QUBO(BinaryQuadratic):
    """Minimise x·Qx, with each x 0 or 1.

    Parameters
    ----------
    Q
        A dense or sparse square matrix. It need not be symmetric, and every entry counts once.
    sense
        "min" or "max".

    Examples
    --------
    >>> import pgs
    >>> pgs.solve(pgs.QUBO([[-1, 3], [0, -2]])).solution
    {'x': array([0, 1])}

    References
    ----------
    G. Kochenberger and others, *The unconstrained binary quadratic programming problem: a survey*,
    Journal of Combinatorial Optimization 28 (2014), 58–81.
    """

    kind = "qubo"

    def __init__(self, Q: ArrayLike, sense: str = "min") -> None:
        self.sign, self.Q = checks.sign(sense), _square("Q", Q)
        self._entries, upper = self.Q.tocoo(), sparse.triu(self.Q + self.Q.T, 1, "csr")
        super().__init__(self.sign * (upper + upper.T), self.sign * self.Q.diagonal())

    def data(self) -> dict[str, Any]:
        return {"Q": self.Q, "sense": "min" if self.sign > 0 else "max"}

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        entries = self._entries
        return entries.data * x[entries.row] * x[entries.col], entries.data


class MaxCut(BinaryQuadratic):
    """Split the vertices in two, so that the edges between the parts weigh most.

    Parameters
    ----------
    weights
        A dense or sparse symmetric matrix, one triangle of it, or a NetworkX graph. Weights may be
        negative. Loops are ignored.
    names
        Of the vertices. A solution repeats them beside `x`, which is 0 or 1 for each in turn.

    Examples
    --------
    >>> import pgs
    >>> result = pgs.solve(pgs.MaxCut([[0, 3, 1], [3, 0, 2], [1, 2, 0]]))
    >>> result.objective, result.solution["x"]
    (5.0, array([0, 1, 0]))

    References
    ----------
    C. Helmberg and F. Rendl, *A spectral bundle method for semidefinite programming*, SIAM Journal
    on Optimization 10 (2000), 673–696.
    """

    kind = "max-cut"
    labels = ("names",)
    sign = -1.0

    def __init__(self, weights: Any, *, names: Sequence[Any] | None = None) -> None:
        if hasattr(weights, "nodes"):
            weights, names = _from_networkx(weights)
        given = _square("weights", weights)
        upper, lower = sparse.triu(given, 1, "csr"), sparse.triu(given.T, 1, "csr")
        if upper.nnz and lower.nnz and (uneven := (upper != lower).tocoo()).nnz:
            i, j = uneven.row[0], uneven.col[0]
            pair = f"[{i}, {j}] is {given[i, j]:g} and [{j}, {i}] is {given[j, i]:g}"
            raise InputError(f"weights must be symmetric or triangular, but {pair}")
        self.edges = (upper if upper.nnz else lower).tocoo()
        self.weights = sparse.csr_array(self.edges + self.edges.T)
        super().__init__(2 * self.weights, -self.weights.sum(axis=1))
        self._named = {} if names is None else {"names": checks.names("names", names, self.size)}

    def data(self) -> dict[str, Any]:
        return {"weights": self.weights, **self._named}

    def solution(self, point: Floats) -> Solution:
        """The first vertex is on side 0."""
        return super().solution(1 - point if point[0] > 0.5 else point) | self._named

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return super().read_solution(raw) | self._named

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        edges = self.edges
        return edges.data * np.abs(x[edges.row] - x[edges.col]), edges.data


def _square(name: str, value: Any) -> Any:
    if not (n := checks.height(name, value)):
        raise InputError(f"{name} is empty")
    return checks.sparse_matrix(name, value, n, n)


def _from_networkx(graph: Any) -> tuple[Any, list[Any]]:
    """Parallel edges add up, and an edge with no `weight` weighs 1."""
    places = {name: i for i, name in enumerate(graph.nodes)}
    edges = list(graph.edges(data="weight", default=1))
    ends = np.sort(np.array([(places[u], places[v]) for u, v, _ in edges], int).reshape(-1, 2))
    weights = checks.vector("the edges' weights", [each[2] for each in edges], len(edges))
    return sparse.coo_array((weights, tuple(ends.T)), (len(places),) * 2), list(places)
