"""A terminal or a running cost: a formula or Python functions, taken at many points at once."""

from collections.abc import Callable, Sequence

import numpy as np

from pgs.aliases import Floats
from pgs.errors import located
from pgs.formulas.graph import Graph
from pgs.formulas.parse import parse_expression
from pgs.formulas.split import Splitter
from pgs.model.functions import F, Function
from pgs.model.parts import ConvexParts

AtEach = Callable[[Floats], tuple[Floats, Floats]]


class Cost:
    def __init__(
        self, name: str, given: str | ConvexParts, names: Sequence[str], lb: Floats, ub: Floats
    ) -> None:
        self._graph = graph = Graph(lb.tolist(), ub.tolist())
        if isinstance(given, ConvexParts):
            self.text, self._function = "Python", Function.of_parts(given, name, flipped=False)
            return
        with located(name):
            node = parse_expression(given, graph, {name: j for j, name in enumerate(names)})
            self.text = str(given)
            self._function = Function(False, (node, *Splitter(graph).split(node)[:2]))

    def plainly(self, points: Floats) -> Floats:
        if self._function.parts:
            return self.compiled(F)(points)[0]
        return (
            np.zeros(len(points))
            + self._graph.evaluate(self._function.nodes[:1], list(points.T))[0]
        )

    def compiled(self, which: int) -> AtEach:
        """The values and gradients of f, g or h."""
        if not self._function.parts:
            from pgs.formulas.tape import Tape  # loads the compiler

            return Tape(self._graph, [self._function.nodes[which]]).at_each

        def at_each(points: Floats) -> tuple[Floats, Floats]:
            values, slopes = zip(
                *(self._function.call(which, each) for each in points), strict=True
            )
            return np.array(values), np.array(slopes)

        return at_each
