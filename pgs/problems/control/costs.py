"""A terminal or a running cost: a formula or Python functions, taken at many points at once."""

from collections.abc import Callable, Sequence

import numpy as np

from pgs.aliases import Floats
from pgs.errors import located
from pgs.model.expressions import plain
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import TINY
from pgs.model.expressions.parse import parse_expression
from pgs.model.expressions.split import Splitter
from pgs.model.expressions.tape import Tape
from pgs.model.parts import CheckedParts, ConvexParts

AtEach = Callable[[Floats], tuple[Floats, Floats]]
F, G, H = range(3)  # f = g − h


class Cost:
    def __init__(
        self, name: str, given: str | ConvexParts, names: Sequence[str], lb: Floats, ub: Floats
    ) -> None:
        self._code = CheckedParts(given, name) if isinstance(given, ConvexParts) else None
        self.text = "Python" if self._code else str(given)
        if not self._code:
            graph = Graph(len(names))
            with located(name):
                node = parse_expression(given, graph, {name: j for j, name in enumerate(names)})
                nodes = node, *Splitter(graph, lb, ub).split(node)[:2]
            self._formulas = [graph.expressions([each]) for each in nodes]

    def plainly(self, points: Floats) -> Floats:
        if self._code:
            return np.array([self._code(each)[0] for each in points])
        return np.zeros(len(points)) + plain.evaluate(self._formulas[F], list(points.T))[0]

    def compiled(self, which: int) -> AtEach:
        """The values and gradients of f, g or h."""
        if not (code := self._code):
            return Tape(self._formulas[which], TINY).at_each

        def at_each(points: Floats) -> tuple[Floats, Floats]:
            values, slopes = zip(*map((code, *code.sides)[which], points), strict=True)
            return np.array(values), np.array(slopes)

        return at_each
