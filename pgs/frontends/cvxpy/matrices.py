"""Functions of a matrix's eigenvalues, written with products of new variables.

Each such function is a minimum over some variables, and also a maximum over others. Where the
problem presses it down the first form is enough, and where it presses it up, the second.
"""

from typing import Any, Protocol

import numpy as np

from pgs.aliases import Ints
from pgs.frontends.cvxpy.pressure import BOTH, DOWN, UP
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op

ASYMMETRY = 1e-12  # of a term's largest weight in a matrix: what rounding leaves in symmetric data


class Builder(Protocol):
    graph: Graph

    def variables(self, start: Any, lb: float = -np.inf, ub: float = np.inf) -> Ints:
        """New variables, in the shape of their start."""

    def require(self, nodes: Any, lower: float, upper: float) -> None:
        """Add a constraint on each node."""

    def power(self, base: int, exponent: float) -> int:
        """A power of a node that must not be negative."""


class Matrices:
    """A method `of_…` has the name of CVXPY's atom, and takes one matrix of a batch."""

    def __init__(self, builder: Builder, pressure: int) -> None:
        self.builder, self.graph, self.pressure = builder, builder.graph, pressure

    def require_semidefinite(self, X: Ints) -> None:
        """The symmetric part of X is LLᵀ, for a new triangular L."""
        X, L = self._symmetric(X), list[Ints]()
        for i in range(len(X)):
            L.append(self.builder.variables(np.eye(1, i + 1, i)[0]))
            for j in range(i + 1):
                self._equate(X[i, j], self._inner(L[i][: j + 1], L[j]))

    def require_symmetric(self, X: Ints) -> None:
        """A term whose weights differ by rounding is left out, or it would have to be zero."""
        graph, largest = self.graph, dict[int, float]()
        for weights, constant in map(graph.terms, X.ravel().tolist()):
            for term, weight in (weights | {graph.number(1.0): constant}).items():
                largest[term] = max(largest.get(term, 0.0), abs(weight))
        above = np.triu_indices(len(X), 1)
        for a, b in zip(X[above].tolist(), X.T[above].tolist(), strict=True):
            weights, constant = graph.terms(graph.sum([(1.0, a), (-1.0, b)]))
            terms = (weights | {graph.number(1.0): constant}).items()
            skew = graph.sum((w, term) for term, w in terms if abs(w) > ASYMMETRY * largest[term])
            self.builder.require(skew, 0.0, 0.0)

    def of_lambda_max(self, X: Ints) -> int:
        """The least t with tI − X semidefinite, and the largest v·Xv with ‖v‖ = 1."""
        self.require_symmetric(X)
        n = len(X)
        if self.pressure == DOWN:
            t = int(self.builder.variables(1.0))
        else:
            v = self.builder.variables(_generic(n), -1.0, 1.0)
            self.builder.require(self._inner(v, v), 1.0, 1.0)
            t = self._inner(v, [self._inner(row, v) for row in X])
        if self.pressure != UP:
            self._require_at_most(X, t)
        return t

    def of_sigma_max(self, X: Ints) -> int:
        return self.of_lambda_max(self._dilation(X))

    def of_normnuc(self, X: Ints) -> int:
        """The least ½(‖U‖² + ‖V‖²) with X = UVᵀ, and the largest ⟨X, Y⟩ with ‖Y‖₂ ≤ 1."""
        forms = []
        if self.pressure != UP:
            U, V = (self.builder.variables(_generic(size, min(X.shape))) for size in X.shape)
            for (i, j), x in np.ndenumerate(X):
                self._equate(x, self._inner(U[i], V[j]))
            forms.append(self.graph.sum((0.5, self._inner(each, each)) for each in (U, V)))
        if self.pressure != DOWN:
            Y = self.builder.variables(_generic(*X.shape), -1.0, 1.0)
            self._require_at_most(self._dilation(Y), self.graph.number(1.0))
            forms.append(self._inner(X, Y))
        if self.pressure == BOTH:
            self._equate(*forms)
        return forms[0]

    def of_log_det(self, X: Ints) -> int:
        pivots = self._eliminated(X, X[:, :0])[0]
        return self.graph.sum((1.0, self.graph.apply(Op.LOG, each)) for each in pivots)

    def of_matrixfrac(self, X: Ints, P: Ints) -> int:
        """The trace of XᵀP⁻¹X."""
        self.require_symmetric(P)
        pivots, rows = self._eliminated(P, X.reshape(len(P), -1))
        squares = (self._inner(row, row) for row in rows)
        inverses = (self.builder.power(pivot, -1.0) for pivot in pivots)
        return self.graph.sum((1.0, each) for each in map(self.graph.product, squares, inverses))

    def of_tr_inv(self, X: Ints) -> int:
        return self.of_matrixfrac(np.vectorize(self.graph.number)(np.eye(len(X))), X)

    def _eliminated(self, P: Ints, X: Ints) -> tuple[list[int], Ints]:
        """D and L⁻¹X, where P = LDLᵀ. P is kept positive semidefinite."""
        graph, n, rows = self.graph, len(P), np.hstack((self._symmetric(P), X)).tolist()
        for k in range(n):
            for row in rows[k + 1 :]:
                factor = graph.quotient(row[k], rows[k][k])
                for j in range(k + 1, len(row)):
                    row[j] = graph.sum([(1.0, row[j]), (-1.0, graph.product(factor, rows[k][j]))])
        self.builder.require(pivots := [rows[k][k] for k in range(n)], 0.0, np.inf)
        return pivots, np.array(rows)[:, n:]

    def _require_at_most(self, X: Ints, t: int) -> None:
        """No eigenvalue of X is above t."""
        rest = np.vectorize(lambda x, on: self.graph.sum([(on, t), (-1.0, int(x))]))
        self.require_semidefinite(rest(X, np.eye(len(X))))

    def _dilation(self, X: Ints) -> Ints:
        """The symmetric matrix whose eigenvalues are ± the singular values of X."""
        zeros = [np.full((size, size), self.graph.number(0.0)) for size in X.shape]
        return np.block([[zeros[0], X], [X.T, zeros[1]]])

    def _symmetric(self, X: Ints) -> Ints:
        return np.vectorize(lambda a, b: self.graph.sum([(0.5, int(a)), (0.5, int(b))]))(X, X.T)

    def _inner(self, first: Any, second: Any) -> int:
        factors = (np.ravel(each).tolist() for each in (first, second))
        return self.graph.sum((1.0, each) for each in map(self.graph.product, *factors))

    def _equate(self, first: Any, second: Any) -> None:
        self.builder.require(self.graph.sum([(1.0, int(first)), (-1.0, int(second))]), 0.0, 0.0)


def _generic(*shape: int) -> Any:
    """A start of norm 1 with no symmetry, at which a product's slopes do not vanish."""
    drawn = np.random.default_rng(shape).standard_normal(shape)
    return drawn / np.linalg.norm(drawn)
