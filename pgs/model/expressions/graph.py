"""Building expressions: equal subexpressions become one node, and numbers are folded.

No simplification widens a domain: a term that is undefined somewhere stays, with the weight 0.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np

from pgs.errors import InputError
from pgs.model.expressions._graph import Nodes, NodeTable
from pgs.model.expressions.nodes import Expressions, Node, Op


class Graph(NodeTable):
    """Nodes are known by their numbers. Variable j is node j.

    >>> graph = Graph(2)
    >>> graph.product(0, 1) == graph.product(1, 0)
    True
    >>> graph.value_of(graph.power(graph.number(9), 0.5))
    3.0
    """

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.texts: dict[int, str] = {}  # how the user wrote a node

    @classmethod
    def of(cls, expressions: Expressions) -> "Graph":
        """A graph to go on building, in which the nodes keep their numbers."""
        graph = cls(expressions.size)
        graph._extend(expressions)
        return graph

    def __getstate__(self) -> tuple[Any, ...]:
        return self.arrays(), self.partial, vars(self)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        NodeTable.__init__(self, state[0].size)
        self._extend(state[0])
        self.partial.intersection_update(state[1])
        vars(self).update(state[2])

    @property
    def nodes(self) -> Sequence[Node]:
        """It grows with the graph."""
        return cast("Sequence[Node]", Nodes(self))

    def quotient(self, first: int, second: int) -> int:
        above, below = self.value_of(first), self.value_of(second)
        if below == 0:
            raise InputError("a divisor is zero")
        if above is not None and below is not None:
            return self.number(above / below)
        return self.product(first, self.power(second, -1.0))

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

    def below(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` depend on, themselves included, arguments first."""
        return self._below(roots).tolist()

    def expressions(self, roots: Sequence[int]) -> Expressions:
        """The variables, and as much of the graph as `roots` need."""
        needed = self._below(roots)
        order = np.append(np.arange(self.size), needed[needed >= self.size])
        ops, starts, arguments, weights, constants, _ = self.arrays()
        counts = starts[order + 1] - starts[order]
        new = np.append(0, np.cumsum(counts))
        entries = np.repeat(starts[order] - new[:-1], counts) + np.arange(new[-1])
        arguments, places = (np.searchsorted(order, each) for each in (arguments[entries], roots))
        return Expressions(ops[order], new, arguments, weights[entries], constants[order], places)
