"""A CVXPY problem as a model. An expression becomes an array of nodes, of the same shape.

A maximum that the problem only ever presses down becomes a new variable above its arguments, as it
does in CVXPY's own reductions. That keeps norms and absolute values smooth for the local solver.
An equation such as x² = 1, which is how dccp's users write a choice, gains a binary variable.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import cvxpy
import numpy as np
from cvxpy import constraints as kinds

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.errors import InputError, located
from pgs.frontends.cvxpy import atoms, variables
from pgs.frontends.cvxpy.matrices import Matrices
from pgs.frontends.cvxpy.pressure import BOTH, DOWN, UP, on_argument, signs_are_sure
from pgs.frontends.cvxpy.reading import is_data, kind, numbers
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.plain import Plain, operate


class Translation:
    """`spare` is the number of new variables that the graph has room for."""

    def __init__(self, problem: Any, spare: int) -> None:
        self.stated, self.places, self.size = problem.variables(), {}, 0
        for variable in self.stated:
            with located(f"the variable {variable.name()}"):
                self.places[variable.id] = self.size + (own := variables.places(variable))
            self.size += int(own.max(initial=-1)) + 1
        if not self.size:
            raise InputError("the problem has no variables")
        self.graph, self.added = Graph(self.size + spare), list[tuple[float, float, float, bool]]()
        self._rows: list[tuple[int, float, float]] = []
        self._done: dict[tuple[int, int], tuple[Any, Ints]] = {}
        self._ends = [0]  # of the rows of the objective, and of each constraint
        self._priced: dict[int, tuple[Ints, float, float]] = {}  # nodes and limits, by constraint
        self._parts: list[tuple[str, Any, int, int]] = []  # a name, an id, and the counts so far
        self._followers: dict[int, list[int]] = {}
        self._powers, self._infinity, self._presses = set[int](), -1, signs_are_sure(problem)
        sense, aim = 1 if problem.objective.NAME == "minimize" else -1, problem.objective.expr
        with located("the objective"):
            objective = self.nodes(aim, sense * DOWN).item()
            if kind(aim) == "log_det":  # only here does CVXPY insist on symmetry
                Matrices(self, BOTH).require_symmetric(self.nodes(aim.args[0], BOTH))
            self._end_part("objective", None, objective)
        for k, constraint in enumerate(problem.constraints):
            with located(name := f"constraints[{k}]"):
                self._constrain(constraint)
                self._end_part(name, constraint.id)
        for variable in self.stated:
            if variable.attributes["PSD"] or variable.attributes["NSD"]:
                self._constrain(kinds.PSD(variable if variable.attributes["PSD"] else -variable))
                self._parts.append((variable.name(), None, len(self._rows), len(self.added)))
        self._objective = self._whole_objective(sense, objective)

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
            with located(f"the variable {variable.name()}"):
                places, (low, high, whole) = self.places[variable.id], variables.limits(variable)
            np.maximum.at(lb, places, low)
            np.minimum.at(ub, places, high)
            np.logical_or.at(integer, places, whole)
            start[places] = variables.start(variable, warm_start)
        rows = list(dict.fromkeys(self._rows))
        roots, start = [self._objective, *(row[0] for row in rows)], self._followed(start)
        lower, upper = np.reshape([row[1:] for row in rows], (-1, 2)).T
        return Model.of(self.graph, roots, lower, upper, lb, ub, integer=integer, start=start)

    def names(self) -> tuple[list[str], list[str]]:
        """Of the model's variables and rows. What a constraint has added goes by its name."""
        names, rows, first = dict[int, str](), dict[tuple[int, float, float], str](), 0
        for variable in self.stated:
            for j, name in _entries(variable.name(), self.places[variable.id]):
                names.setdefault(j, name)
        for name, key, last, added in self._parts:
            nodes, *limits = self._priced.get(key, [np.zeros(0)])
            own = {(node, *limits): entry for node, entry in _entries(name, nodes)}
            for row in self._rows[first:last]:
                rows.setdefault(row, own.get(row, name))
            names |= dict.fromkeys(range(len(names), self.size + added), name)
            first = last
        return [names[j] for j in range(len(names))], list(rows.values())

    def values(self, x: Floats) -> dict[int, Floats]:
        """A point of the model as the values of the problem's variables, by their ids."""
        return {variable.id: np.asarray(x[self.places[variable.id]]) for variable in self.stated}

    def dual_values(self, multipliers: Floats) -> dict[int, Floats]:
        """From those of the model's minimum. A row that is stated twice is paid only once."""
        unpaid, values = dict(zip(dict.fromkeys(self._rows), multipliers, strict=True)), {}
        for key, (nodes, lower, upper) in self._priced.items():
            paid = [unpaid.pop((node, lower, upper), 0.0) for node in nodes.ravel().tolist()]
            values[key] = np.reshape(paid, nodes.shape) * (1 if upper else -1) + 0.0
        return values

    def sizes(self, x: Floats) -> list[float]:
        """The largest sum of the sizes of a row's terms, in the objective and each constraint."""
        values, graph = Plain(self.graph.arrays())(x), self.graph
        roots = [self._objective, *(row[0] for row in self._rows)]
        sizes = [sum(abs(w * values[k]) for k, w in graph.terms(root)[0].items()) for root in roots]
        return [each.max(initial=0.0) for each in np.split(sizes, np.add(self._ends[1:], 1))[:-1]]

    def nodes(self, expression: Any, pressure: int) -> Ints:
        pressure *= self._presses
        if (key := (id(expression), pressure)) not in self._done:
            nodes = np.reshape(self._translated(expression, pressure), expression.shape)
            self._done[key] = expression, nodes  # holding the expression keeps its id its own
        return self._done[key][1]

    def maximum(self, arguments: Iterable[int], pressure: int) -> int:
        arguments = list(map(int, arguments))
        arguments = [each for each in arguments if self._infinite(each) >= 0] or arguments
        node = self.graph.maximum(arguments)
        if pressure != DOWN or node in arguments or self.graph.value_of(node) is not None:
            return node
        above = self.follower(node)
        self.require([self.graph.sum([(1.0, a), (-1.0, above)]) for a in arguments], -np.inf, 0.0)
        return above

    def power(self, base: int, exponent: float) -> int:
        """A row holds only to the tolerance, which would let a point cross a pole. So a negative
        whole exponent is moved by its last bit, and the power is undefined on the other side.
        """
        self.require(base, 0.0, np.inf)
        if exponent < 0 and exponent.is_integer() and self.graph.value_of(base) is None:
            exponent = math.nextafter(exponent, 0.0)
        self._powers.add(node := self.graph.power(base, exponent))
        return node

    def require(self, nodes: Any, lower: float, upper: float) -> None:
        for node in np.ravel(nodes).tolist():
            value = self._infinite(node) or self.graph.value_of(node)
            if value is None:
                self._rows.append((node, lower, upper))
            elif not lower - tolerances.TERMS <= value <= upper + tolerances.TERMS:
                self._rows += [(0, 1.0, np.inf), (0, -np.inf, 0.0)]  # as false, and has a witness

    def follower(self, node: int, *limits: Any) -> int:
        """A new variable, which starts at the value of the node."""
        self._followers.setdefault(node, []).append(new := int(self.variables(np.nan, *limits)))
        return new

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

    def _translated(self, expression: Any, pressure: int) -> Any:
        if expression.is_complex():
            raise InputError("pgs takes no complex expressions; give real and imaginary parts")
        if isinstance(expression, cvxpy.Variable):
            return self.places[expression.id]
        if not expression.size:
            return np.zeros(0, np.int64)
        if kind(expression) == "indicator":
            for constraint in expression.args:
                self._constrain(constraint)
            return self.graph.number(0.0)
        if is_data(expression):
            return atoms.each(self._number, numbers(expression))
        translate = atoms.translator(self, expression, pressure)
        arguments = [
            numbers(argument)
            if atoms.takes_numbers(expression, k)
            else self.nodes(argument, on_argument(expression, k, pressure))
            for k, argument in enumerate(expression.args)
        ]
        before, nodes = len(self.added), translate(*arguments)
        if len(self.added) > before:  # stand-ins keep the sign
            if pressure == UP and expression.is_nonneg():
                self.require(nodes, 0.0, np.inf)
            if pressure == DOWN and expression.is_nonpos():
                self.require(nodes, -np.inf, 0.0)
        return nodes

    def _constrain(self, constraint: Any) -> None:
        if isinstance(constraint, kinds.Equality | kinds.Zero):
            nodes, before = self.nodes(constraint.expr, BOTH), len(self.added)
            for node in nodes.ravel().tolist():
                self._equate(node)
            if len(self.added) == before:  # a choice between two roots has no price
                self._priced[constraint.id] = nodes, 0.0, 0.0
        elif isinstance(constraint, kinds.Inequality | kinds.NonPos):
            self._priced[constraint.id] = rows = self.nodes(constraint.expr, DOWN), -np.inf, 0.0
            self.require(*rows)
        elif isinstance(constraint, kinds.NonNeg):
            self._priced[constraint.id] = rows = self.nodes(constraint.expr, UP), 0.0, np.inf
            self.require(*rows)
        elif isinstance(constraint, kinds.PSD):
            X = self.nodes(constraint.expr, BOTH)
            for at in np.ndindex(X.shape[:-2]):
                Matrices(self, BOTH).require_semidefinite(X[at])
        elif isinstance(constraint, kinds.SOC):
            t, x = constraint.args
            norms = cvxpy.pnorm(x, 2, constraint.axis if x.ndim > 1 else None)
            self._constrain(norms.flatten("F") <= t)
        elif isinstance(constraint, kinds.FiniteSet):
            entries, members = (self.nodes(each, BOTH).ravel().tolist() for each in constraint.args)
            for node in entries:
                self._choose(node, members)
        else:
            raise InputError(f"pgs does not support {type(constraint).__name__} constraints")

    def _equate(self, node: int) -> None:
        if (choice := _two_values(self.graph, node)) and choice[0] < self.size:
            x, first, second = choice
            share = self.graph.sum([(1 / (second - first), x)], first / (first - second))
            which = self.follower(share, 0.0, 1.0, True)
            node = self.graph.sum([(1.0, x), (first - second, which)], -first)
        self.require(node, 0.0, 0.0)

    def _choose(self, node: int, members: list[int]) -> None:
        """The node equals one of the members, each of which has a binary variable."""
        graph, which = self.graph, self.variables([np.nan] * len(members), 0.0, 1.0, True).tolist()
        chosen = [(-1.0, each) for each in map(graph.product, members, which)]
        self.require(graph.sum((1.0, each) for each in which), 1.0, 1.0)
        self.require(graph.sum([(1.0, node), *chosen]), 0.0, 0.0)

    def _number(self, value: float) -> int:
        """A graph has no infinite number, so a node that always overflows stands for ∞."""
        if not math.isinf(value):
            return self.graph.number(value)
        self._infinity = self.graph.apply(Op.EXP, self.graph.sum([(1.0, 0)], 1e300))
        return self.graph.sum([(np.sign(value), self._infinity)])

    def _infinite(self, node: int) -> float:
        """±∞ if the node has such a term, and otherwise 0."""
        weight = self._infinity >= 0 and self.graph.terms(node)[0].get(self._infinity, 0.0)
        return weight and weight * np.inf

    def _end_part(self, name: str, key: int | None, *roots: int) -> None:
        """Close the objective, or a constraint."""
        roots += tuple(row[0] for row in self._rows[self._ends[-1] :])
        if self._infinity >= 0 and self._infinity in self.graph.below(roots):
            raise InputError("an infinite number can only be a limit in an inequality")
        self._ends.append(len(self._rows))
        self._parts.append((name, key, len(self._rows), len(self.added)))

    def _whole_objective(self, sense: int, objective: int) -> int:
        """An entry that an index or a weight of zero has dropped still has its domain."""
        graph, ends = self.graph, (Op.LOG, Op.ATANH)
        used = set(graph.below([objective, *(row[0] for row in self._rows)]))
        limited = self._powers | {k for k, node in enumerate(graph.nodes) if node.op in ends}
        return graph.sum([(sense, objective), *((0.0, node) for node in sorted(limited - used))])

    def _followed(self, start: Floats) -> Floats:
        """Followers take their nodes' values, so that a feasible start stays feasible."""
        if not self._followers or np.isnan(start[: self.size]).all():
            return start
        values = start.tolist()
        with np.errstate(all="ignore"):
            for k, node in enumerate(self.graph.nodes):
                if k >= len(start):
                    values.append(operate(node, [values[each] for each in node.arguments]))
                for follower in self._followers.get(k, ()):
                    values[follower] = values[k] if np.isfinite(values[k]) else np.nan
        return np.array(values[: len(start)])


def _entries(name: str, nodes: Any) -> Iterator[tuple[int, str]]:
    """Each node of an array, with a name such as x[2,0]."""
    for index, node in np.ndenumerate(nodes):
        yield int(node), f"{name}[{','.join(map(str, index))}]" if index else name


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
