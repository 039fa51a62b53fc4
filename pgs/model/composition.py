"""Reading a model by the rules of composition, which gives its `ConvexRelaxation`.

Each operation gets a column. A sum is then an equation, a maximum lies above its arguments, and
any other lies on one side of its tangents. Each of these facts holds by itself at every feasible
point, so together they are a relaxation. The rules of composition only tell that it is a tight one.

Functions of several arguments become sums of atoms, whose tangents close in much faster:

    t = (Σ wᵢuᵢᵖ)^(1/p)   as   t = Σ wᵢ·t·(uᵢ/t)ᵖ
    t = log Σ wᵢ·exp uᵢ   as   1 = Σ wᵢ·exp(uᵢ − t)
    a quadratic form      as   a sum of squares, by Cholesky's method
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.model.algebraic import Model
from pgs.model.convex import ConvexRelaxation, Doubt
from pgs.model.expressions.atoms import U_LOG_U, Atoms, curvature
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op
from pgs.model.quadratic import as_squares
from pgs.model.region import Region
from pgs.model.units import stated_bounds

DEEPEST = 100  # levels of composition
MOST_ENTRIES = 500_000  # in the rows, and in the forms that are multiplied out
NEAR_ZERO = 1e-6  # of the far end of a range: a nearer one may be a rounded zero

Terms = list[tuple[float, int]]  # weights and nodes


def convex_relaxation(model: Model, low: Floats, high: Floats) -> ConvexRelaxation | None:
    """None unless the objective is convex, and each row is convex on one of its sides.

    At every feasible point, the nodes of `model.functions` lie between `low` and `high`.
    """
    try:
        return _Lifting(model, low, high).relaxation()
    except (_NotConvex, InputError):  # the latter if a weight overflows
        return None


class _NotConvex(Exception):
    """Or too large to tell."""


class _Lifting:
    """A node's *bend* is 1 if it is convex, −1 if it is concave, and 0 if it is affine."""

    def __init__(self, model: Model, low: Floats, high: Floats) -> None:
        self._model, self._graph = model, Graph.of(model.functions)
        self._ranges = dict(enumerate(zip(low.tolist(), high.tolist(), strict=True)))
        self._bounds = stated_bounds(model)
        self._nodes, self._one = self._graph.nodes, self._graph.number(1.0)
        self._bends = dict.fromkeys((*range(model.size), self._one), 0)
        self._rows: list[tuple[Terms, float]] = []  # each sum lies between 0 and this
        self._atoms: list[tuple[Any, ...]] = []
        self._doubts: list[tuple[int, list[int], Any]] = []
        self._signed = set[int]()  # the nodes that are not negative
        self._depth = self._entries = 0
        self._terms = cache(self._opened)
        # A maximum that is taken out of exponentials, to keep them from overflowing, cancels.
        exponents = (self._nodes[node.arguments[0]] for node in self._nodes if node.op == Op.EXP)
        pairs = (zip(each.weights, each.arguments, strict=False) for each in exponents)
        self._shifts = {k for each in pairs for weight, k in each if weight == -1}

    def relaxation(self) -> ConvexRelaxation:
        model, roots = self._model, self._model.functions.roots
        sides = np.append(-np.inf, model.lower), np.append(0.0, model.upper)
        for root, lower, upper in zip(roots.tolist(), *sides, strict=True):
            if (bend := self._bend(root)) and math.isinf(upper if bend > 0 else lower):
                raise _NotConvex
        terms = [(k, *term) for k, (row, _) in enumerate(self._rows) for term in row]
        rows, weights, nodes = np.reshape(terms, (-1, 3)).T
        atoms = np.reshape(self._atoms, (-1, len(Atoms._fields))).T
        lb, ub = np.full((2, len(self._nodes)), [[-np.inf], [np.inf]])
        lb[: model.size] = np.where(model.integer, np.ceil(model.lb), model.lb)
        ub[: model.size] = np.where(model.integer, np.floor(model.ub), model.ub)
        lb[roots[1:]], ub[roots[1:]], signed = model.lower, model.upper, list(self._signed)
        lb[signed] = np.maximum(lb[signed], 0.0)
        lb[self._one] = ub[self._one] = 1.0

        used = np.union1d(np.append(nodes, atoms[:3]), list(self._bends)).astype(np.int64)
        place = used.searchsorted
        cells = rows.astype(np.int64), place(nodes)
        matrix = sparse.csr_array((weights, cells), (len(self._rows), len(used)))
        region = Region.of(matrix, 0.0, [most for _, most in self._rows], lb[used], ub[used])
        doubts = [Doubt(row, place(columns), doubt) for row, columns, doubt in self._doubts]
        found = Atoms._make((*place(atoms[:3]), atoms[3].astype(np.int64), *atoms[4:]))
        return ConvexRelaxation(
            region, found, doubts, place(roots), self._graph.expressions(used.tolist())
        )

    def _bend(self, node: int) -> int:
        """The first call adds all that ties the node's column to the variables."""
        if node not in self._bends:
            self._depth += 1
            if self._depth > DEEPEST:
                raise _NotConvex
            self._bends[node] = self._rule(node)
            self._depth -= 1
        return self._bends[node]

    def _composed(self, bend: int, arguments: Iterable[tuple[float, int]]) -> int:
        """For a function of this bend that rises or falls in each argument, or with 0 does both."""
        found = {bend}
        for direction, node in arguments:
            if inner := self._bend(node):
                found |= {inner if direction > 0 else -inner} if direction else {1, -1}
        if found >= {1, -1}:
            raise _NotConvex
        return sum(found)

    def _rule(self, node: int) -> int:
        op, arguments, _, p = self._nodes[node]
        if op == Op.SUM or self._factors(node):
            return self._sum(node)
        if op == Op.PRODUCT:
            return self._product(node, *arguments)
        if op == Op.MAX:
            for each in arguments:
                self._row([(1.0, node), (-1.0, each)], np.inf)
            bend = self._composed(1, ((1.0, each) for each in arguments))
            return 0 if node in self._shifts else bend
        (u,) = arguments
        if op == Op.ABS:
            for sign in (1.0, -1.0):
                self._row([(1.0, node), (sign, u)], np.inf)
            return self._composed(1, [(curvature(op, p, *self._range(u))[1], u)])
        if op == Op.LOG and (powers := self._all_of(u, Op.EXP, 0.0)):
            return self._log_sum_exp(node, powers)
        if op == Op.POWER and 0 < p < 1 and (powers := self._all_of(u, Op.POWER, 1 / p)):
            self._signed.add(node)
            return self._over(node, powers, node)
        return self._composed(*self._atom(node, u, self._one, op, p, *self._range(u)))

    def _atom(
        self, s: int, u: int, t: int, op: int, p: float, low: float, high: float
    ) -> tuple[int, Terms]:
        """Returns the arguments for `_composed`."""
        bend, direction = curvature(op, p, low, high)
        if not bend:
            raise _NotConvex
        if op in (Op.LOG, U_LOG_U) or p % 1:
            low = max(low, 0.0)
            self._signed.add(u)
        if bend > 0 and op != U_LOG_U:
            self._signed.add(s)
        self._atoms.append((s, u, t, op, p, bend, low, high))
        return bend, [(direction, u)]

    def _sum(self, node: int) -> int:
        """Squares of one sign stay as they are. With other products, they are multiplied out."""
        terms, form = self._terms(node), {}
        for weight, each in terms:
            if factors := self._factors(each) or self._factors(each, Op.POWER):
                form[each] = weight, *factors
        if any(a != b for _, a, b in form.values()) or len({w > 0 for w, *_ in form.values()}) > 1:
            terms = [term for term in terms if term[1] not in form] + self._squares(form.values())
        self._row([*terms, (-1.0, node)])
        for _, each in terms:  # a square of weight 0 too, so that no rounding decides the layout
            self._bend(each)
        return self._composed(0, (term for term in terms if term[0]))

    def _squares(self, products: Iterable[tuple[float, int, int]]) -> Terms:
        """A sum of products of affine nodes, as squares and affine terms, for the next row."""
        weights, *sides = zip(*products, strict=True)
        lefts, rights = ([self._terms(each) for each in side] for side in sides)
        self._count(sum(len(a) * len(b) for a, b in zip(lefts, rights, strict=True)))
        columns = sorted({self._one, *(j for each in (*lefts, *rights) for _, j in each)})
        A, B = (_matrix(each, columns) for each in (lefts, rights))
        A = sparse.diags_array(np.array(weights) / 2) @ A
        form, sizes = sparse.csr_array(A.T @ B + B.T @ A), abs(A).T @ abs(B)
        Q = form[:-1, :-1]  # the number 1 comes after the variables
        sign = np.sign(Q.diagonal().sum()) or 1.0
        if (found := as_squares(sign * Q)) is None:
            raise _NotConvex
        pivots, L = found
        self._count(L.nnz)
        L.resize(len(pivots), len(columns))
        D, Q = sparse.diags_array(sign * pivots), Q.copy()
        Q.resize(form.shape)
        rounding = tolerances.ROUNDING * (2 * sizes + abs(L).T @ abs(D) @ abs(L))
        self._doubts.append((len(self._rows), columns, abs(Q - L.T @ D @ L) + rounding))
        slopes = form[[-1]].toarray()[0] * np.append(np.full(len(columns) - 1, 2.0), 1.0)
        terms, graph, L = list(zip(slopes.tolist(), columns, strict=True)), self._graph, L.tolil()
        for weight, data, places in zip((sign * pivots).tolist(), L.data, L.rows, strict=True):
            base = graph.sum((w, columns[j]) for w, j in zip(data, places, strict=True))
            terms.append((weight, graph.power(base, 2.0)))
        return terms

    def _product(self, node: int, first: int, second: int) -> int:
        """u·log(k·u), or a sum of squares over a positive number."""
        for u, other in ((first, second), (second, first)):
            op, arguments, _, p = self._nodes[other]
            if op == Op.POWER and _is_near(p, -1.0) and (squares := self._all_of(u, Op.POWER, 2.0)):
                (t,) = arguments
                if p % 1 or self._range(t)[0] >= 0:
                    self._signed.add(t)
                    return self._composed(self._over(node, squares, t), [(-1.0, t)])
            terms = self._terms(other)
            rest = [(weight, k) for weight, k in terms if k != self._one]
            if len(rest) == 1 and self._nodes[log := rest[0][1]].op == Op.LOG:
                v = self._nodes[log].arguments[0]
                if [base for _, base in self._terms(v)] == [u] or v == u:
                    k = 1.0 if v == u else self._terms(v)[0][0]
                    s, sign = self._graph.product(v, log), math.copysign(1.0, k * rest[0][0])
                    if s != node:
                        self._row([(-k, node), *((w, s if e == log else v) for w, e in terms)])
                    atom = self._atom(s, v, self._one, U_LOG_U, 0.0, 0.0, np.inf)
                    return int(sign) * self._composed(*atom)
        raise _NotConvex

    def _over(self, node: int, powers: Terms, t: int) -> int:
        """node = Σ w·t·(u/t)ᵖ, for powers uᵖ with p > 1, and perhaps a constant."""
        graph, row, arguments = self._graph, [(-1.0, node)], []
        p = self._nodes[powers[0][1]].constant
        for weight, each in powers:
            (u,) = self._nodes[each].arguments or (self._one,)
            s = graph.product(t, graph.power(graph.quotient(u, t), p))
            low, high = self._range(u)
            far = weight ** (-1 / p) if t == node else np.inf  # no term exceeds a norm
            ends = -far if low < 0 else 0.0, far if high > 0 else 0.0
            bend, inner = self._atom(s, u, t, Op.POWER, p, *ends)
            if bend < 0:
                raise _NotConvex
            row.append((weight, s))
            arguments += inner
        self._row(row)
        return self._composed(1, arguments)

    def _log_sum_exp(self, node: int, powers: Terms) -> int:
        graph, row = self._graph, [(-1.0, self._one)]
        exponents = [self._nodes[each].arguments for _, each in powers]  # a constant has none
        for (weight, _), own in zip(powers, exponents, strict=True):
            difference = [(-1.0, node), *((1.0, u) for u in own)]
            s = graph.apply(Op.EXP, v := graph.sum(difference))
            self._row([*difference, (-1.0, v)])
            self._atom(s, v, self._one, Op.EXP, 0.0, -np.inf, -math.log(weight))
            row.append((weight, s))
        self._row(row)
        return self._composed(1, ((1.0, u) for own in exponents for u in own))

    def _all_of(self, node: int, op: Op, p: float) -> Terms | None:
        """Its terms, if they have positive weights and all but a constant have this operator."""
        terms = self._terms(node)
        kinds = {(self._nodes[k].op, self._nodes[k].constant) for _, k in terms if k != self._one}
        alike = len(kinds) == 1 and all(own == op and _is_near(q, p) for own, q in kinds)
        return terms if alike and all(weight > 0 for weight, _ in terms) else None

    def _factors(self, node: int, op: Op = Op.PRODUCT) -> tuple[int, int] | None:
        """Those of a product of affine nodes, or with `POWER` those of a square."""
        own, arguments, _, p = self._nodes[node]
        if own != op or (op == Op.POWER and p != 2):
            return None
        terms = (k for each in arguments for _, k in self._terms(each))
        affine = all(k < self._model.size or k == self._one for k in terms)
        return (arguments[0], arguments[-1]) if affine else None

    def _opened(self, node: int) -> Terms:
        """The constant comes last, as a multiple of the number 1."""
        weights, constant = self._graph.terms(node)
        self._count(len(weights))
        return [(w, k) for k, w in (*weights.items(), (self._one, constant)) if w]

    def _range(self, node: int) -> tuple[float, float]:
        """Outward rounding would hide that 1 − x has a sign for x ≤ 1, so that is done exactly."""
        low, high = self._ranges.get(node, (-math.inf, math.inf))
        if 0 < min(-low, high) < NEAR_ZERO * max(-low, high):
            sign, terms, model = math.copysign(1.0, low + high), self._terms(node), self._model
            least = Fraction(0)
            for weight, k in terms:
                bounds = self._bounds[sign * weight < 0]
                end = bounds[k] if k < model.size else 1.0 if k == self._one else math.inf
                if math.isinf(end):
                    return low, high
                least += Fraction(sign * weight) * Fraction(end)
            if least >= 0:
                return (0.0, high) if sign > 0 else (low, 0.0)
        return low, high

    def _row(self, terms: Terms, most: float = 0.0) -> None:
        self._rows.append((terms, most))

    def _count(self, entries: int) -> None:
        self._entries += entries
        if self._entries > MOST_ENTRIES:
            raise _NotConvex


def _matrix(rows: list[Terms], columns: list[int]) -> Any:
    weights, nodes = np.reshape([term for row in rows for term in row], (-1, 2)).T
    starts = np.cumsum([0, *map(len, rows)])
    shape = len(rows), len(columns)
    return sparse.csr_array((weights, np.searchsorted(columns, nodes), starts), shape)


def _is_near(exponent: float, wanted: float) -> bool:
    """An exponent such as 1/3 has been rounded."""
    return math.isclose(exponent, wanted, rel_tol=tolerances.ROUNDING / 4)
