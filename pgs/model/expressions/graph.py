"""Building expressions: equal subexpressions become one node, and numbers are folded.

No simplification widens a domain: a term that is undefined somewhere stays, with the weight 0.
"""

import heapq
import math
from collections.abc import Iterable, Sequence

import numpy as np

from pgs.errors import InputError
from pgs.model.expressions.nodes import Expressions, Node, Op
from pgs.model.expressions.plain import operate

MOST_NODES = 20_000_000
LONGEST_MERGED = 8  # terms of a sum that is copied into another; a longer one is shared
LARGEST_LOSS = 2.5e-7  # of two constants that are added: more would show in a row's residual


class Graph:
    """Nodes are known by their numbers. Variable j is node j.

    >>> graph = Graph(2)
    >>> graph.product(0, 1) == graph.product(1, 0)
    True
    >>> graph.value_of(graph.power(graph.number(9), 0.5))
    3.0
    """

    def __init__(self, size: int) -> None:
        self.size, self.nodes = size, [Node(Op.VARIABLE)] * size
        self.texts: dict[int, str] = {}  # how the user wrote a node
        self.partial: set[int] = set()  # the nodes that are undefined somewhere
        self._numbers: dict[Node, int] = {}

    @classmethod
    def of(cls, expressions: Expressions) -> "Graph":
        """A graph to go on building, in which the nodes keep their numbers."""
        graph = cls(expressions.size)
        graph.nodes = list(expressions.nodes())
        graph._numbers = {node: k for k, node in enumerate(graph.nodes) if k >= graph.size}
        for k in range(graph.size, len(graph.nodes)):
            graph._note_domain(k)
        return graph

    def number(self, value: float) -> int:
        if not math.isfinite(value):
            raise InputError("a value is undefined" if value != value else "a number is too large")
        return self._add(Node(Op.SUM, (), (), float(value)))

    def value_of(self, node: int) -> float | None:
        """The node's value, if it is a number."""
        op, arguments, _, constant = self.nodes[node]
        return constant if op == Op.SUM and not arguments else None

    def sum(self, terms: Iterable[tuple[float, int]], constant: float = 0.0) -> int:
        """constant + Σ weight·node."""
        weights: dict[int, float] = {}
        for weight, node in terms:
            inner = self.nodes[node]
            part, merged = weight * inner.constant, len(inner.arguments) <= LONGEST_MERGED
            if (
                inner.op == Op.SUM
                and merged
                and not ((weights or inner.arguments) and _swallows(constant, part))
            ):
                constant += part
                for each, factor in zip(inner.arguments, inner.weights, strict=True):
                    weights[each] = weights.get(each, 0.0) + weight * factor
            else:
                weights[node] = weights.get(node, 0.0) + weight
        kept = sorted(node for node, weight in weights.items() if weight or node in self.partial)
        if len(kept) == 1 and weights[kept[0]] == 1 and not constant:
            return kept[0]
        if not all(map(math.isfinite, (constant, *weights.values()))):
            raise InputError("a number is too large")
        return self._add(Node(Op.SUM, tuple(kept), tuple(weights[n] for n in kept), constant))

    def product(self, first: int, second: int) -> int:
        for factor, other in ((first, second), (second, first)):
            if (value := self.value_of(factor)) is not None:
                return self.sum([(value, other)])
        (a, first), (b, second) = self._factored(first), self._factored(second)
        node = (
            self.power(first, 2.0)
            if first == second
            else self._add(Node(Op.PRODUCT, (min(first, second), max(first, second))))
        )
        return node if a * b == 1 else self.sum([(a * b, node)])

    def quotient(self, first: int, second: int) -> int:
        above, below = self.value_of(first), self.value_of(second)
        if below == 0:
            raise InputError("a divisor is zero")
        if above is not None and below is not None:
            return self.number(above / below)
        return self.product(first, self.power(second, -1.0))

    def power(self, base: int, exponent: float) -> int:
        if exponent in (0, 1):
            return base if exponent else self.sum([(0.0, base)], 1.0)
        return self._folded(Node(Op.POWER, (base,), (), exponent))

    def raised(self, base: int, exponent: int) -> int:
        """To an exponent that is a node. If that varies, the base cannot be negative."""
        if (fixed := self.value_of(exponent)) is not None:
            return self.power(base, fixed)
        if (value := self.value_of(base)) is not None and value <= 0:
            raise InputError("the base must be positive, or negative with an integer exponent")
        return self.apply(Op.EXP, self.product(exponent, self.apply(Op.LOG, base)))

    def maximum(self, arguments: Iterable[int]) -> int:
        unique = tuple(sorted(set(arguments)))
        return unique[0] if len(unique) == 1 else self._folded(Node(Op.MAX, unique))

    def minimum(self, arguments: Iterable[int]) -> int:
        return self.negative(self.maximum(map(self.negative, arguments)))

    def negative(self, node: int) -> int:
        return self.sum([(-1.0, node)])

    def log10(self, node: int) -> int:
        if (value := self.value_of(node)) is not None and value > 0:
            return self.number(math.log10(value))
        return self.sum([(1 / math.log(10), self.apply(Op.LOG, node))])

    def apply(self, op: Op, argument: int) -> int:
        """A function of one argument."""
        return self._folded(Node(op, (argument,)))

    def terms(self, root: int) -> tuple[dict[int, float], float]:
        """The root as a sum of nodes that are not sums: their weights, and the constant."""
        weights, constants = self._opened(root)
        return weights, math.fsum(constants)

    def remainder(self, root: int) -> float:
        """What the constant of `terms` has no digits for, as in 1e15 + 0.3."""
        constants = self._opened(root)[1]
        return math.fsum((*constants, -math.fsum(constants)))

    def _opened(self, root: int) -> tuple[dict[int, float], list[float]]:
        weights, constants, waiting = {root: 1.0}, [], [-root]
        while waiting:  # latest first, so that a shared sum is opened once, with its whole weight
            node = self.nodes[number := -heapq.heappop(waiting)]
            if node.op == Op.SUM:
                weight = weights.pop(number)
                constants.append(weight * node.constant)
                for each, factor in zip(node.arguments, node.weights, strict=True):
                    if each not in weights and self.nodes[each].op == Op.SUM:
                        heapq.heappush(waiting, -each)
                    weights[each] = weights.get(each, 0.0) + weight * factor
        return weights, constants

    def below(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` depend on, themselves included, arguments first."""
        seen, stack = set(), list(roots)
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                stack += self.nodes[node].arguments
        return sorted(seen)

    def expressions(self, roots: Sequence[int]) -> Expressions:
        """The variables, and as much of the graph as `roots` need."""
        order = self.below([*range(self.size), *roots])
        place = {node: k for k, node in enumerate(order)}
        nodes = [
            Node(op, tuple(place[each] for each in arguments), weights, constant)
            for op, arguments, weights, constant in map(self.nodes.__getitem__, order)
        ]
        return Expressions.of(nodes, [place[root] for root in roots])

    def _factored(self, node: int) -> tuple[float, int]:
        """A multiple of a node as the two, so that 2x·y and x·3y share one product."""
        op, arguments, weights, constant = self.nodes[node]
        single = op == Op.SUM and len(arguments) == 1 and not constant
        return (weights[0], arguments[0]) if single else (1.0, node)

    def _folded(self, node: Node) -> int:
        values = [self.value_of(each) for each in node.arguments]
        if None in values:
            return self._add(node)
        with np.errstate(all="ignore"):
            return self.number(float(operate(node, values)))

    def _add(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            if number >= MOST_NODES:
                raise InputError(f"the expressions need more than {MOST_NODES:,} operations")
            self.nodes.append(node)
            self._note_domain(number)
        return number

    def _note_domain(self, number: int) -> None:
        node = self.nodes[number]
        if node.has_domain or not self.partial.isdisjoint(node.arguments):
            self.partial.add(number)


def _swallows(first: float, second: float) -> bool:
    """Whether their sum would lose digits that matter, as a duration does beside a big M."""
    total = first + second
    return abs(total - first - second) > LARGEST_LOSS or abs(total - second - first) > LARGEST_LOSS
