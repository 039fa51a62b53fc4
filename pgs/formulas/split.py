"""Writing a formula as g − h, with both parts convex within the variables' bounds.

The rules are the classical ones (Hartman; Tuy). For e = g − h and a convex φ with |φ′| ≤ K on the
range of e, φ(e) + K(g + h) is convex. Products go through squares, and sines gain a square.
"""

import math
from typing import NamedTuple

from pgs.errors import InputError
from pgs.formulas.graph import Graph, Op


class Parts(NamedTuple):
    """A node equal to g − h, and whether it is known to be convex or concave by itself."""

    g: int
    h: int
    convex: bool
    concave: bool


class Splitter:
    def __init__(self, graph: Graph) -> None:
        self.graph, self._zero = graph, graph.number(0.0)
        self._parts: dict[int, Parts] = {}

    def split(self, root: int) -> Parts:
        for node in self.graph.below([root]):
            try:
                self._of(node)
            except OverflowError:
                term = self.graph.texts.get(node, "a term")
                raise InputError(
                    f"found no way to write {term} as a difference of convex functions: its slope "
                    "has no limit. Bound its variables, away from where it is infinitely steep"
                ) from None
        return self._parts[root]

    def _of(self, node: int) -> Parts:
        if node not in self._parts:
            self._parts[node] = self._rule(node)
        return self._parts[node]

    def _rule(self, node: int) -> Parts:
        graph, (op, arguments, weights, constant) = self.graph, self.graph.nodes[node]
        if op == Op.VARIABLE:
            return Parts(node, self._zero, True, True)
        if op == Op.SUM:
            return self._combination(
                node, [(w, self._of(a)) for w, a in zip(weights, arguments, strict=True)], constant
            )
        if op == Op.MAX:
            inner = [self._of(each) for each in arguments]
            if all(each.convex for each in inner):
                return self._curved(node, 1)
            return self._plus(node, graph.sum((1.0, each.h) for each in inner))
        if op == Op.PRODUCT:
            squares = [
                (
                    sign / 4,
                    self._of(
                        graph.power(graph.sum([(1.0, arguments[0]), (sign, arguments[1])]), 2.0)
                    ),
                )
                for sign in (1.0, -1.0)
            ]
            return self._combination(node, squares)
        if op in (Op.SIN, Op.COS):
            return self._wave(node, arguments[0])
        if op == Op.POWER:
            return self._power(node, arguments[0], constant)
        low, high = graph.ranges[arguments[0]]
        if op == Op.ABS:
            return self._composed(
                node, arguments[0], 1, (-1.0 if low < 0 else 1.0, 1.0 if high > 0 else -1.0)
            )
        if op == Op.EXP:
            return self._composed(node, arguments[0], 1, graph.ranges[node])
        return self._composed(node, arguments[0], -1, (1 / high, 1 / low if low else math.inf))

    def _combination(
        self, node: int, terms: list[tuple[float, Parts]], constant: float = 0.0
    ) -> Parts:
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
        graph, (low, high) = self.graph, self.graph.ranges[base]
        if p == 0.5 and self._is_sum_of_squares(base):
            return self._curved(node, 1)  # a norm
        if p % 2 == 1 and low < 0 < high:
            halves = [
                (
                    sign,
                    self._of(
                        graph.power(graph.maximum([graph.sum([(sign, base)]), self._zero]), p)
                    ),
                )
                for sign in (1.0, -1.0)
            ]
            return self._combination(node, halves)
        slopes = sorted(p * _raised(end, p - 1) for end in (low, high))
        bend = -1 if 0 < p < 1 or (p % 2 == 1 and high <= 0) else 1
        try:
            return self._composed(node, base, bend, (slopes[0], slopes[1]))
        except OverflowError:
            if p == 2:
                return self._square(node, base)
            if p < 2 or p % 1 or p > 64:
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
        if (low := graph.ranges[convex][0]) > -math.inf:
            return graph.number(low)
        from pgs.formulas.tape import Tape  # loads the compiler

        values, slopes = Tape(graph, [convex])(graph.inner)
        used = slopes[0].nonzero()[0].tolist()
        return graph.sum(
            [(slopes[0, j], j) for j in used], float(values[0] - slopes[0] @ graph.inner)
        )

    def _wave(self, node: int, angle: int) -> Parts:
        """sin e + e²/2 is convex in e, with a slope within 1 of e; likewise the cosine."""
        graph, inner = self.graph, self._of(angle)
        square = self._of(graph.power(angle, 2.0))
        extra = [] if inner.convex and inner.concave else [(1.0, inner.g), (1.0, inner.h)]
        if extra:
            reach = max(map(abs, graph.ranges[angle])) + 1
            if reach == math.inf:
                raise OverflowError
            extra = [(reach, each) for _, each in extra]
        return self._plus(node, graph.sum([(0.5, square.g), *extra]))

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
        if any(k > 1e100 for k, _ in needs):
            raise OverflowError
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
        return Parts(self.graph.sum([(1.0, node), (1.0, h)]), h, False, False)

    def _is_sum_of_squares(self, node: int) -> bool:
        op, arguments, weights, constant = self.graph.nodes[node]
        if op == Op.SUM:
            return (
                constant >= 0 and min(weights) > 0 and all(map(self._is_sum_of_squares, arguments))
            )
        return op == Op.POWER and constant == 2 and all(self._of(arguments[0])[2:])


def _raised(base: float, exponent: float) -> float:
    try:
        return float(base**exponent)
    except (OverflowError, ZeroDivisionError):
        return math.copysign(math.inf, base if exponent % 2 == 1 else 1.0)
