"""A CVXPY problem as a model. An expression becomes an array of nodes, of the same shape.

A maximum that the problem only ever presses down becomes a new variable above its arguments, as it
does in CVXPY's own reductions. That keeps norms and absolute values smooth for the local solver.
An equation such as x² = 1, which is how dccp's users write a choice, gains a binary variable.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import cvxpy
import numpy as np
from cvxpy import constraints as kinds
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.errors import InputError, located
from pgs.frontends.cvxpy import atoms
from pgs.frontends.cvxpy.matrices import BOTH, DOWN, UP, Matrices
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op

_REFUSED = ("complex", "imag", "hermitian")


class Translation:
    """`spare` is the number of new variables that the graph has room for."""

    def __init__(self, problem: Any, spare: int) -> None:
        self.stated, self.places, self.size = problem.variables(), {}, 0
        for variable in self.stated:
            self.places[variable.id] = self.size + np.arange(variable.size).reshape(variable.shape)
            self.size += variable.size
        if not self.size:
            raise InputError("the problem has no variables")
        self.graph, self.added = Graph(self.size + spare), list[tuple[float, float, float, bool]]()
        self._rows: list[tuple[int, float, float]] = []
        self._done: dict[tuple[int, int], tuple[Any, Ints]] = {}
        sign = 1 if isinstance(problem.objective, cvxpy.Minimize) else -1
        with located("the objective"):
            objective = self.nodes(problem.objective.expr, sign * DOWN).item()
        self._objective = self.graph.sum([(sign, objective)])
        for k, constraint in enumerate(problem.constraints):
            with located(f"constraints[{k}]"):
                self._constrain(constraint)
        for variable in self.stated:
            self._shape(variable)

    @classmethod
    def of(cls, problem: Any) -> "Translation":
        """A graph's variables come before its other nodes, so a first pass counts the new ones."""
        first = cls(problem, 0)
        return cls(problem, len(first.added)) if first.added else first

    def model(self, warm_start: bool = True) -> Model:
        lb, ub, start = np.full((3, self.graph.size), [[-np.inf], [np.inf], [np.nan]])
        integer = np.zeros(self.graph.size, bool)
        for j, each in enumerate(self.added, self.size):
            start[j], lb[j], ub[j], integer[j] = each
        for variable in self.stated:
            places = self.places[variable.id]
            lb[places], ub[places], integer[places] = _domain(variable)
            if variable.attributes["PSD"] or variable.attributes["NSD"]:
                start[places] = np.eye(len(places)) * (1 if variable.attributes["PSD"] else -1)
            if (
                warm_start
                and variable.attributes["sparsity"] is False
                and variable.value is not None
            ):
                start[places] = _dense(variable)
        rows = list(dict.fromkeys(self._rows))
        roots = [self._objective, *(row[0] for row in rows)]
        lower, upper = np.reshape([row[1:] for row in rows], (-1, 2)).T
        return Model.of(self.graph, roots, lower, upper, lb, ub, integer=integer, start=start)

    def values(self, x: Floats) -> dict[int, Floats]:
        """A point of the model as the values of the problem's variables, by their ids."""
        return {variable.id: x[self.places[variable.id]] for variable in self.stated}

    def nodes(self, expression: Any, pressure: int) -> Ints:
        if (key := (id(expression), pressure)) not in self._done:
            nodes = np.reshape(self._translated(expression, pressure), expression.shape)
            self._done[key] = expression, nodes  # holding the expression keeps its id its own
        return self._done[key][1]

    def maximum(self, arguments: Iterable[int], pressure: int) -> int:
        node = self.graph.maximum(arguments := list(map(int, arguments)))
        if pressure != DOWN or node in arguments or self.graph.value_of(node) is not None:
            return node
        above = int(self.variables(np.nan))
        self.require([self.graph.sum([(1.0, a), (-1.0, above)]) for a in arguments], -np.inf, 0.0)
        return above

    def require(self, nodes: Any, lower: float, upper: float) -> None:
        self._rows += [(node, lower, upper) for node in np.ravel(nodes).tolist()]

    def variables(
        self, start: Any, lb: float = -np.inf, ub: float = np.inf, integer: bool = False
    ) -> Ints:
        """In the pass that only counts, each is a stand-in that equals no other node."""
        graph, places = self.graph, self.size + len(self.added) + np.arange(np.size(start))
        self.added += [(each, lb, ub, integer) for each in np.ravel(start).tolist()]
        nodes = [
            j if j < graph.size else graph.apply(Op.ERF, graph.sum([(1.0, 0)], j + 0.5))
            for j in places.tolist()
        ]
        return np.reshape(nodes, np.shape(start))

    def _shape(self, variable: Any) -> None:
        """The constraints that a matrix variable's attributes stand for."""
        given, X = variable.attributes, self.places[variable.id]
        if given["symmetric"] or given["PSD"] or given["NSD"]:
            self.require(atoms.difference(self, X, X.T)[np.triu_indices(len(X), 1)], 0.0, 0.0)
        if given["PSD"] or given["NSD"]:
            signed = X if given["PSD"] else atoms.each(self.graph.negative, X)
            Matrices(self, BOTH).require_semidefinite(signed)

    def _equate(self, node: int) -> None:
        if (choice := _two_values(self.graph, node)) and choice[0] < self.size:
            which = int(self.variables(np.nan, 0.0, 1.0, integer=True))
            x, first, second = choice
            node = self.graph.sum([(1.0, x), (first - second, which)], -first)
        self.require(node, 0.0, 0.0)

    def _translated(self, expression: Any, pressure: int) -> Any:
        if isinstance(expression, cvxpy.Variable):
            return self.places[expression.id]
        if expression.is_complex():
            raise InputError("pgs takes no complex expressions; give real and imaginary parts")
        if expression.is_constant():
            return atoms.each(self.graph.number, _dense(expression))
        arguments = [
            _dense(argument)
            if atoms.takes_numbers(expression, k)
            else self.nodes(argument, pressure * _direction(expression, k))
            for k, argument in enumerate(expression.args)
        ]
        return atoms.translated(self, expression, arguments, pressure)

    def _constrain(self, constraint: Any) -> None:
        if isinstance(constraint, kinds.Equality | kinds.Zero):
            for node in self.nodes(constraint.expr, BOTH).ravel().tolist():
                self._equate(node)
        elif isinstance(constraint, kinds.Inequality | kinds.NonPos):
            self.require(self.nodes(constraint.expr, DOWN), -np.inf, 0.0)
        elif isinstance(constraint, kinds.NonNeg):
            self.require(self.nodes(constraint.expr, UP), 0.0, np.inf)
        elif isinstance(constraint, kinds.PSD) and constraint.expr.ndim == 2:
            Matrices(self, BOTH).require_semidefinite(self.nodes(constraint.expr, BOTH))
        elif isinstance(constraint, kinds.SOC):
            t, x = constraint.args
            self._constrain(cvxpy.norm(x, 2, constraint.axis if x.ndim > 1 else None) <= t)
        else:
            raise InputError(f"pgs does not support {type(constraint).__name__} constraints")


def _two_values(graph: Graph, node: int) -> tuple[int, float, float] | None:
    """A variable and its two roots, if the node is ax² + bx + c or a|x| + c and they are exact."""
    weights, c = graph.terms(node)
    if len(curved := [each for each in weights if each >= graph.size]) != 1:
        return None
    op, (x, *_), _, exponent = graph.nodes[curved[0]]
    if x >= graph.size or weights.keys() - {x, curved[0]} or not (a := weights[curved[0]]):
        return None
    b = weights.get(x, 0.0)
    curve: Any
    if op == Op.ABS and not b:
        roots, curve = (c / a, -c / a), abs
    elif op == Op.POWER and exponent == 2 and (square := b * b - 4 * a * c) > 0:
        half = math.sqrt(square) / abs(2 * a)
        roots, curve = (-b / (2 * a) - half, -b / (2 * a) + half), lambda r: r * r
    else:
        return None
    if not 0 < (gap := roots[1] - roots[0]) < math.inf:
        return None
    exact = Fraction(roots[0]), Fraction(roots[0]) + Fraction(gap)
    if any(Fraction(a) * curve(r) + Fraction(b) * r + Fraction(c) for r in exact):
        return None
    return x, *roots


def _direction(atom: Any, k: int) -> int:
    """1 if the atom rises with its argument k, −1 if it falls, and 0 if it may do either."""
    return 1 if atom.is_incr(k) else -1 if atom.is_decr(k) else 0


def _dense(expression: Any) -> Floats:
    if (value := expression.value) is None:
        raise InputError(f"the parameter in {expression.name()[:60]} has no value")
    return np.asarray(value.toarray() if sparse.issparse(value) else value, float)


def _domain(variable: Any) -> tuple[Floats, Floats, Any]:
    """The bounds of each entry, and whether it is an integer."""
    given, shape = variable.attributes, variable.shape
    for name in (name for name in _REFUSED if given[name]):
        raise InputError(f"the variable {variable.name()} is {name}, which pgs does not support")

    def entries(name: str) -> Any:
        chosen = np.full(shape, given[name] is True)
        if not isinstance(given[name], bool):
            chosen[tuple(given[name])] = True
        return chosen

    limits = variable.bounds or (-np.inf, np.inf)
    lb, ub = (np.zeros(shape) + getattr(each, "value", each) for each in limits)
    binary, absent = entries("boolean"), given["sparsity"] is not False and ~entries("sparsity")
    absent = absent | (given["diag"] and ~np.eye(shape[0], dtype=bool))
    lb = np.where(binary | absent | given["nonneg"] | given["pos"], np.maximum(lb, 0.0), lb)
    ub = np.where(absent | given["nonpos"] | given["neg"], np.minimum(ub, 0.0), ub)
    return lb, np.where(binary, np.minimum(ub, 1.0), ub), binary | entries("integer")
