"""The objective and the constraints of a d.c. program, formulas and Python functions alike."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.formulas.graph import Graph
from pgs.model.parts import ConvexParts, Watched

F, G, H = range(3)  # f = g − h
Evaluator = Callable[[Floats], tuple[Floats, Floats]]  # values, and a subgradient of each


class Function(NamedTuple):
    equal: bool
    nodes: tuple[int, ...] = ()  # of f, g and h, for a formula
    parts: tuple[Watched, ...] = ()  # g and h, otherwise
    smooth: bool = True

    @classmethod
    def of_parts(cls, given: ConvexParts, name: str, flipped: bool) -> "Function":
        parts = Watched(given.g, f"{name}: g"), Watched(given.h, f"{name}: h")
        return cls(given.equality, (), parts[::-1] if flipped else parts, given.smooth)

    def call(self, which: int, x: Floats) -> tuple[float, Floats]:
        if which != F:
            return self.parts[which - G](x)
        (g, g_slope), (h, h_slope) = (part(x) for part in self.parts)
        return g - h, g_slope - h_slope


class Functions:
    """The first is minimised. The others are ≤ 0, or = 0 where `equal`."""

    def __init__(self, graph: Graph, functions: list[Function]) -> None:
        self.graph, self._functions = graph, functions
        self.equal = np.array([each.equal for each in functions])
        self.smooth = all(each.smooth for each in functions) and graph.is_smooth(self.roots(F))

    def roots(self, which: int) -> list[int]:
        """The formulas' nodes, with zero in the place of a Python function."""
        return [
            each.nodes[which] if each.nodes else self.graph.number(0.0) for each in self._functions
        ]

    def evaluator(self, which: int) -> Evaluator:
        from pgs.formulas.tape import Tape  # loads the compiler

        tape = Tape(self.graph, self.roots(which))
        coded = [(k, each) for k, each in enumerate(self._functions) if each.parts]

        def evaluate(x: Floats) -> tuple[Floats, Floats]:
            values, jacobian = tape(x)
            for k, function in coded:
                values[k], jacobian[k] = function.call(which, x)
            return values, jacobian

        return evaluate if coded else tape

    def plainly(self, x: Floats) -> Floats:
        """The values as the user wrote them, with no compiled code and no split."""
        values = self.graph.evaluate(self.roots(F), x.tolist())
        return np.array(
            [
                each.call(F, x)[0] if each.parts else v
                for each, v in zip(self._functions, values, strict=True)
            ]
        )
