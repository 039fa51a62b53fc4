"""The edges of the numbers that SCIP can hold. Its bounds say nothing of the points beyond them.

SCIP takes 1e20 for infinite, and keeps the argument of a logarithm or of a negative power 1e-9 away
from zero. So it calls log x on [0, 1] solved at x = 1e-9, and −log x on [1, ∞) at x = 1e16.
"""

from dataclasses import dataclass

import numpy as np

from pgs.aliases import Floats
from pgs.model.expressions import plain
from pgs.model.expressions.nodes import Expressions, Op


@dataclass(frozen=True)
class EdgeParams:
    largest_variable: float = 1e12
    largest_value: float = 1e18  # of any part of a function
    near_pole: float = 2e-9
    vanishing: float = 1e-6  # a product x·log y that is this small has no pole


PARAMS = EdgeParams()


class Edges:
    def __init__(self, functions: Expressions) -> None:
        self._functions, self._nodes = functions, list(functions.nodes())
        ops = functions.ops
        negative_power = (ops == Op.POWER) & (functions.constants < 0)
        self._poles = np.flatnonzero(negative_power | (ops == Op.LOG) | (ops == Op.TAN))
        self.has_poles = bool(len(self._poles))

    def reached(self, x: Floats) -> bool:
        """Whether x is at an edge."""
        functions, poles = self._functions, self._poles
        values = np.array(plain.node_values(self._nodes, x.tolist()), float)
        arguments = values[functions.arguments[functions.starts[poles]]]
        distances = np.where(functions.ops[poles] == Op.TAN, np.cos(arguments), arguments)
        near = poles[np.abs(distances) < PARAMS.near_pole]
        users = np.repeat(np.arange(len(values)), np.diff(functions.starts))
        users = users[np.isin(functions.arguments, near)]
        tamed = (functions.ops[users] == Op.PRODUCT) & (np.abs(values[users]) < PARAMS.vanishing)
        return bool(
            not tamed.all()
            or (np.abs(x) >= PARAMS.largest_variable).any()
            or (np.abs(np.delete(values, near)) >= PARAMS.largest_value).any()
        )
