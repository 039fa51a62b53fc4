"""A model as SCIP's own reader of .nl files would state it.

Linear rows stay linear, a power of a sum is not multiplied out, and only the nonlinear part of the
objective moves to a constraint. SCIP has no maximum, so that is written with absolute values.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyscipopt
from pyscipopt.scip import buildGenExprObj

from pgs.aliases import Floats
from pgs.bounds.scip.messages import Statement
from pgs.model.expressions.nodes import Node, Op

# PySCIPOpt takes trees, so it copies a shared part at each use, and it recurses into a deep one.
# Beyond these limits such a part becomes a variable.
LARGEST_SHARED, DEEPEST = 2000, 200

_FUNCTIONS: dict[int, Callable[..., Any]] = {
    Op.PRODUCT: operator.mul,
    Op.ABS: abs,
    Op.EXP: pyscipopt.exp,
    Op.LOG: pyscipopt.log,
    Op.SIN: pyscipopt.sin,
    Op.COS: pyscipopt.cos,
    Op.TAN: lambda x: pyscipopt.sin(x) * pyscipopt.cos(x) ** -1.0,
    Op.SINH: lambda x: 0.5 * (pyscipopt.exp(x) - pyscipopt.exp(-x)),
    Op.COSH: lambda x: 0.5 * (pyscipopt.exp(x) + pyscipopt.exp(-x)),
}
_WRITTEN_TWICE = (Op.TAN, Op.SINH, Op.COSH)


class _Tree(NamedTuple):
    expression: Any
    size: int = 1
    depth: int = 1


class Translation:
    """`scip` is the `pyscipopt.Model`. It has the statement's variables, and some of its own."""

    def __init__(self, statement: Statement) -> None:
        self.scip: Any = pyscipopt.Model()
        self.scip.hideOutput()
        self._variables = [
            self.scip.addVar(vtype=_type(whole, low, high), lb=_finite(low), ub=_finite(high))
            for whole, low, high in zip(statement.integer, statement.lb, statement.ub, strict=True)
        ]
        self._defined: list[tuple[Any, Any]] = []  # each added variable, with its expression
        self._trees = [_Tree(buildGenExprObj(variable)) for variable in self._variables]
        functions = statement.functions
        nodes, uses = list(functions.nodes()), np.bincount(functions.arguments)
        for k in range(len(self._variables), functions.roots[0]):
            self._trees.append(self._limited(self._tree(nodes[k]), k < len(uses) and uses[k] > 1))
        objective, *rows = (nodes[root] for root in functions.roots)
        for row, lower, upper in zip(rows, statement.lower, statement.upper, strict=True):
            self._add_row(row, lower - row.constant, upper - row.constant)
        self._set_objective(objective)

    def solution(self, x: Floats, heuristic: Any = None) -> Any:
        """A SCIP solution at x. Raises `ArithmeticError` or `ValueError` outside SCIP's domains."""
        solution = self.scip.createOrigSol(heuristic)
        for variable, value in zip(self._variables, x.tolist(), strict=True):
            solution[variable] = value
        for variable, expression in self._defined:
            solution[variable] = solution[expression]
        return solution

    def point(self, solution: Any) -> Floats:
        return np.array([self.scip.getSolVal(solution, variable) for variable in self._variables])

    def _add_row(self, row: Node, lower: float, upper: float) -> None:
        if math.isfinite(lower) or math.isfinite(upper):
            linear, curved = self._parts(row)
            body = linear if curved is None else curved + linear
            self.scip.addCons(pyscipopt.ExprCons(body, _finite(lower), _finite(upper)))

    def _set_objective(self, objective: Node) -> None:
        linear, curved = self._parts(objective)
        if curved is not None:
            linear += self._variable_for(curved, operator.le)
        self.scip.setObjective(linear + objective.constant)

    def _parts(self, function: Node) -> tuple[Any, Any]:
        """A sum's linear terms, and its others if it has any."""
        n, terms = len(self._variables), [*zip(function.weights, function.arguments, strict=True)]
        linear = pyscipopt.quicksum(w * self._variables[k] for w, k in terms if k < n)
        curved = [w * self._trees[k].expression for w, k in terms if k >= n]
        return linear, _in_pairs(operator.add, curved) if curved else None

    def _tree(self, node: Node) -> _Tree:
        trees = [self._trees[k] for k in node.arguments]
        if node.op == Op.MAX:
            return _in_pairs(self._larger, trees)
        arguments = [tree.expression for tree in trees]
        if node.op == Op.SUM:
            terms = [w * each for w, each in zip(node.weights, arguments, strict=True)]
            expression = _in_pairs(operator.add, [*terms, buildGenExprObj(node.constant)])
        elif node.op == Op.POWER:
            expression = arguments[0] ** node.constant
        else:
            expression = _FUNCTIONS[node.op](*arguments)
        return _over(expression, trees * (1 + (node.op in _WRITTEN_TWICE)))

    def _larger(self, first: _Tree, second: _Tree) -> _Tree:
        trees = [self._limited(tree, shared=True) for tree in (first, second)]
        a, b = (tree.expression for tree in trees)
        return _over(0.5 * (a + b + abs(a - b)), 2 * trees)

    def _limited(self, tree: _Tree, shared: bool) -> _Tree:
        if tree.depth > DEEPEST or (shared and tree.size > LARGEST_SHARED):
            return _Tree(buildGenExprObj(self._variable_for(tree.expression, operator.eq)))
        return tree

    def _variable_for(self, expression: Any, relation: Callable[[Any, Any], Any]) -> Any:
        variable = self.scip.addVar(lb=None)
        self.scip.addCons(relation(expression - variable, 0.0))
        self._defined.append((variable, expression))
        return variable


def _over(expression: Any, trees: list[_Tree]) -> _Tree:
    depth = max((tree.depth for tree in trees), default=0)
    return _Tree(expression, 1 + sum(tree.size for tree in trees), 1 + depth)


def _in_pairs(join: Callable[[Any, Any], Any], items: list[Any]) -> Any:
    """Each join copies both sides, so joining from the left would take quadratic time."""
    while len(items) > 1:
        items = [*map(join, items[::2], items[1::2]), *items[len(items) // 2 * 2 :]]
    return items[0]


def _type(whole: bool, low: float, high: float) -> str:
    return "C" if not whole else "B" if low >= 0 and high <= 1 else "I"


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
