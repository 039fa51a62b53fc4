"""Writing an expression as g − h, with both parts convex within the variables' bounds.

The rules are the classical ones (Hartman; Tuy). For e = g − h and a convex φ with |φ′| ≤ K on the
range of e, φ(e) + K(g + h) is convex. Products go through squares, and a function of bounded
curvature, such as a sine, gains a square.
"""

import math
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.model.expressions import intervals
from pgs.model.expressions._intervals import domain
from pgs.model.expressions._tape import unary
from pgs.model.expressions.atoms import curvature
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.tape import Tape

STEEPEST = 1e100
HIGHEST_POWER = 64  # that is split by repeated squaring
# Bounds on |φ′| and |φ″| over all the reals.
_GENTLE: dict[int, tuple[float, float]] = {
    Op.SIN: (1.0, 1.0),
    Op.COS: (1.0, 1.0),
    Op.ATAN: (1.0, 0.65),
    Op.TANH: (1.0, 0.77),
    Op.ASINH: (1.0, 0.39),
    Op.ERF: (1.13, 0.97),
}


class Parts(NamedTuple):
    """A node equal to g − h, and whether it is known to be convex or concave by itself."""

    g: int
    h: int
    convex: bool
    concave: bool


class _NoSplit(Exception):
    """A term may leave its domain within the bounds, or its slope has no limit there."""


class Splitter:
    """Adds the nodes of the parts to a graph."""

    def __init__(self, graph: Graph, lb: Floats, ub: Floats) -> None:
        self.graph, self._zero = graph, graph.number(0.0)
        graph.partial.clear()  # a term that cancels in a part need not be kept for its domain
        self._parts: dict[int, Parts | None] = {}
        self._weights: list[float] = []
        self._range = intervals.Ranges(graph.nodes, lb, ub)
        margin = np.minimum((ub - lb) / 2, 1.0)
        self._inner = np.clip(0.0, lb + margin, ub - margin)

    def split(self, root: int) -> Parts:
        """Raises an `InputError` that names the term, if one has no split."""
        for node in self.graph.below([root]):
            if self._attempt(node) is None:
                term = self.graph.texts.get(node, "a term")
                raise InputError(
                    f"found no way to write {term} as a difference of convex functions. Bound its "
                    "variables, away from where it is undefined or infinitely steep"
                )
        return self._of(root)

    def split_partly(self, root: int) -> tuple[Parts, int]:
        """The split of those terms of a sum that have one, and the sum of the others."""
        for node in self.graph.below([root]):
            self._attempt(node)
        if whole := self._parts[root]:
            return whole, self._zero
        terms, constant = self.graph.terms(root)
        good = self.graph.sum([(w, k) for k, w in terms.items() if self._parts[k]], constant)
        return self._of(good), self.graph.sum(
            (w, k) for k, w in terms.items() if not self._parts[k]
        )

    def _attempt(self, node: int) -> Parts | None:
        if node not in self._parts:
            try:
                for argument in self.graph.nodes[node].arguments:
                    self._of(argument)
                self._parts[node] = self._rule(node)
            except (_NoSplit, InputError):  # the latter if a weight overflows
                self._parts[node] = None
        return self._parts[node]

    def _of(self, node: int) -> Parts:
        if (parts := self._attempt(node)) is None:
            raise _NoSplit
        return parts

    def _weight(self, node: int) -> float:
        """The total weight of a sum's terms, which multiplies at each level of a composition."""
        for op, arguments, weights, _ in self.graph.nodes[len(self._weights) : node + 1]:
            total = sum(abs(w) * self._weights[k] for w, k in zip(weights, arguments, strict=False))
            self._weights.append(total if op == Op.SUM else 1.0)
        return self._weights[node]

    def _rule(self, node: int) -> Parts:
        graph, (op, arguments, weights, constant) = self.graph, self.graph.nodes[node]
        if op == Op.VARIABLE:
            return Parts(node, self._zero, True, True)
        if op == Op.SUM:
            return self._combination(node, list(zip(weights, arguments, strict=True)))
        if op == Op.MAX:
            inner = [self._of(each) for each in arguments]
            if all(each.convex for each in inner):
                return self._curved(node, 1)
            return self._plus(node, graph.sum((1.0, each.h) for each in inner))
        if op == Op.PRODUCT:
            sums = {s: graph.sum([(1.0, arguments[0]), (s, arguments[1])]) for s in (1.0, -1.0)}
            return self._combination(node, [(s / 4, graph.power(e, 2.0)) for s, e in sums.items()])
        return self._function(node, int(op), arguments[0], float(constant))

    def _function(self, node: int, op: int, argument: int, p: float) -> Parts:
        (low, high), (first, last) = self._range(argument), domain(op, p)
        if low < first or high > last or (p < 0 and low <= 0 <= high):
            raise _NoSplit
        if op == Op.POWER:
            return self._power(node, argument, p)
        if op in _GENTLE:
            return self._bounded(node, argument, *_GENTLE[op])
        if op == Op.ABS:
            slopes = -1.0 if low < 0 else 1.0, 1.0 if high > 0 else -1.0
            return self._composed(node, argument, 1, slopes)
        # The others are steepest, and most curved, at the ends of a range.
        (_, a, bend_a), (_, b, bend_b) = unary(op, low, p), unary(op, high, p)
        if op in (Op.EXP, Op.COSH):
            return self._composed(node, argument, 1, (a, b))
        if op in (Op.LOG, Op.ACOSH):
            return self._composed(node, argument, -1, (b, a if low > first else math.inf))
        if low == first or high == last or math.isinf(self._range(node)[1]):
            raise _NoSplit
        return self._bounded(node, argument, max(abs(a), abs(b)), max(abs(bend_a), abs(bend_b)))

    def _combination(self, node: int, weighted: list[tuple[float, int]]) -> Parts:
        terms = [(weight, self._of(each)) for weight, each in weighted]
        convex = all(each.convex if weight > 0 else each.concave for weight, each in terms)
        concave = all(each.concave if weight > 0 else each.convex for weight, each in terms)
        if convex or concave:
            return self._curved(node, 1 if convex else -1)._replace(convex=convex, concave=concave)
        # Affine terms stay in g, whatever their sign.
        curved = [(w, each) for w, each in terms if not (each.convex and each.concave)]
        return self._plus(
            node, self.graph.sum((abs(w), each.h if w > 0 else each.g) for w, each in curved)
        )

    def _power(self, node: int, base: int, p: float) -> Parts:
        graph, (low, high) = self.graph, self._range(base)
        if p == 0.5 and self._is_sum_of_squares(base):
            return self._curved(node, 1)  # a norm
        if p % 2 == 1 and low < 0 < high:
            sides = {s: graph.maximum([graph.sum([(s, base)]), self._zero]) for s in (1.0, -1.0)}
            halves = [(sign, graph.power(side, p)) for sign, side in sides.items()]
            return self._combination(node, halves)
        slopes = sorted(p * _raised(end, p - 1) for end in (low, high))
        bend, _ = curvature(Op.POWER, p, low, high)
        try:
            return self._composed(node, base, bend, (slopes[0], slopes[1]))
        except _NoSplit:
            if p == 2:
                return self._square(node, base)
            if p < 2 or p % 1 or p > HIGHEST_POWER:
                raise
            half = graph.power(base, p // 2)
            if p % 2:
                return self._of(graph.product(half, graph.power(base, p - p // 2)))
            return self._square(node, half)

    def _square(self, node: int, base: int) -> Parts:
        """With no bounds: e² = 2G² + 2H² − (G + H)², for any convex G, H ≥ 0 with e = G − H."""
        graph, parts = self.graph, self._of(base)
        lift = graph.maximum(
            [self._zero, *(graph.sum([(-1.0, self._floor(each))]) for each in (parts.g, parts.h))]
        )
        total = graph.sum([(1.0, parts.g), (1.0, parts.h), (2.0, lift)])
        return self._plus(node, graph.power(graph.maximum([total, self._zero]), 2.0))

    def _floor(self, convex: int) -> int:
        """An affine function below a convex one: its least value if it has one, else a tangent."""
        graph = self.graph
        if (low := self._range(convex)[0]) > -math.inf:
            return graph.number(low)
        values, slopes = Tape(graph.expressions([convex]))(self._inner)
        terms = [(slopes[0, j], j) for j in slopes[0].nonzero()[0].tolist()]
        return graph.sum(terms, float(values[0] - slopes[0] @ self._inner))

    def _bounded(self, node: int, argument: int, slope: float, bend: float) -> Parts:
        """With |φ′| ≤ slope and |φ″| ≤ bend, φ(e) + bend·e²/2 is convex in e."""
        inner, square = self._of(argument), self._of(self.graph.power(argument, 2.0))
        terms = [(bend / 2, square.g)]
        if not (inner.convex and inner.concave):
            steepest = slope + bend * max(map(abs, self._range(argument)))
            terms += [(steepest, inner.g), (steepest, inner.h)]
        if any(not weight <= STEEPEST for weight, _ in terms):
            raise _NoSplit
        return self._plus(node, self.graph.sum(terms))

    def _composed(self, node: int, argument: int, bend: int, slopes: tuple[float, float]) -> Parts:
        """φ(e), where bend·φ is convex and φ′ lies within `slopes`."""
        inner = self._of(argument)
        rises, falls = max(bend * s for s in slopes), -min(bend * s for s in slopes)
        # Where bend·φ rises it passes on the concave part of e; where it falls, the convex part.
        needs = [
            (k, part)
            for k, part, harmless in (
                (rises, inner.h, inner.convex),
                (falls, inner.g, inner.concave),
            )
            if k > 0 and not harmless
        ]
        if not needs:
            return self._curved(node, bend)
        if any(k > STEEPEST for k, _ in needs):
            raise _NoSplit
        cushion = self.graph.sum(needs)
        return self._plus(
            node, cushion if bend > 0 else self.graph.sum([(1.0, cushion), (-1.0, node)])
        )

    def _curved(self, node: int, bend: int) -> Parts:
        if bend > 0:
            return Parts(node, self._zero, True, False)
        return Parts(self._zero, self.graph.sum([(-1.0, node)]), False, True)

    def _plus(self, node: int, h: int) -> Parts:
        """The split with this h."""
        if not self._weight(h) <= STEEPEST:
            raise _NoSplit
        return Parts(self.graph.sum([(1.0, node), (1.0, h)]), h, False, False)

    def _is_sum_of_squares(self, node: int) -> bool:
        terms, constant = self.graph.terms(node)
        squares = [self.graph.nodes[each] for each in terms]
        return (
            constant >= 0
            and all(weight >= 0 for weight in terms.values())
            and all(each.op == Op.POWER and each.constant == 2 for each in squares)
            and all(all(self._of(each.arguments[0])[2:]) for each in squares)
        )


def _raised(base: float, exponent: float) -> float:
    try:
        return float(base**exponent)
    except (OverflowError, ZeroDivisionError):
        return math.copysign(math.inf, base if exponent % 2 == 1 else 1.0)
