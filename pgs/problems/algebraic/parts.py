"""A model's functions with their convex parts, formulas and Python functions alike."""

from collections.abc import Callable, Mapping

import numpy as np

from pgs.aliases import Floats
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import TINY
from pgs.model.expressions.split import Splitter
from pgs.model.expressions.tape import Tape
from pgs.model.parts import CheckedParts
from pgs.model.scaling import ModelScaling, power_of_two, unless_near_one
from pgs.solvers.penalty import Evaluator

Part = Callable[[Floats], tuple[float, Floats]]


class SplitFunctions:
    """f = g − h + r for each function of the scaled model, where r is the terms with no split.

    `code` has the Python functions, by their places among the model's, which are 0 there. They are
    scaled by their slopes at the first of `points` at which they are defined.
    """

    def __init__(
        self,
        scaling: ModelScaling,
        bounds: tuple[Floats, Floats],
        code: Mapping[int, CheckedParts],
        points: list[Floats],
    ) -> None:
        self._scaling, functions = scaling, scaling.model.functions
        graph = Graph.of(functions)
        splitter = Splitter(graph, *bounds)
        parts = [splitter.split_partly(root)[0] for root in functions.roots.tolist()]
        self._units = {k: self._unit(each, points) for k, each in code.items()}
        self.f = self._joined(Tape(functions), code)
        self.g, self.h = (
            self._joined(
                Tape(graph.expressions([each[side] for each in parts]), TINY),
                {k: each.sides[side] for k, each in code.items()},
            )
            for side in (0, 1)
        )

    def _unit(self, parts: CheckedParts, points: list[Floats]) -> float:
        value, slope = parts.first_defined(map(self._scaling.back, points))
        size = np.abs(slope * self._scaling.natural.unit).max() or abs(value)
        return float(unless_near_one(power_of_two(size)))

    def _joined(self, tape: Tape, code: Mapping[int, Part]) -> Evaluator:
        def evaluate(t: Floats) -> tuple[Floats, Floats]:
            (values, jacobian), x = tape(t), self._scaling.back(t)
            for k, function in code.items():
                value, slope = function(x)
                values[k] = value / self._units[k]
                jacobian[k] = slope * self._scaling.unit / self._units[k]
            return values, jacobian

        return evaluate if code else tape
