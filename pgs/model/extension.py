"""A model that is being given more variables and rows. They come after its own."""

from collections.abc import Sequence

import numpy as np

from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Expressions, Op


class Extension:
    """There is room for `count` new variables. `roots` are the functions, the objective first."""

    def __init__(self, model: Model, count: int) -> None:
        code = padded(model.functions, model.size, count)
        self._model, self.graph, self.roots = model, Graph.of(code), code.roots.tolist()
        self._variables: list[tuple[float, float, bool]] = []
        self._limits: list[tuple[float, float]] = []

    def node(self, item: int) -> int:
        """That of a condition's variable or row."""
        return item if item >= 0 else self.roots[~item + 1]

    def variable(self, lb: float, ub: float, integer: bool) -> int:
        self._variables.append((lb, ub, integer))
        return self._model.size + len(self._variables) - 1

    def row(self, node: int, lower: float = -np.inf, upper: float = np.inf) -> int:
        """Returns its number."""
        self.roots.append(node)
        self._limits.append((lower, upper))
        return len(self.roots) - 2

    def model(self) -> Model:
        model, none = self._model, np.full(len(self._variables), np.nan)
        lower, upper = _longer((model.lower, model.upper), self._limits)
        lb, ub, integer = _longer((model.lb, model.ub, model.integer), self._variables)
        start = np.append(model.start, none)
        return Model.of(
            self.graph, self.roots, lower, upper, lb, ub, integer=integer > 0, start=start
        )


def _longer(columns: Sequence[np.ndarray], rows: Sequence[Sequence[float]]) -> np.ndarray:
    return np.hstack((columns, np.reshape(rows, (-1, len(columns))).T))


def padded(code: Expressions, n: int, count: int) -> Expressions:
    return Expressions(
        np.insert(code.ops, n, np.full(count, Op.VARIABLE)),
        np.insert(code.starts, n, np.zeros(count, np.int64)),
        code.arguments + count * (code.arguments >= n),
        code.weights,
        np.insert(code.constants, n, np.zeros(count)),
        code.roots + count,
    )
