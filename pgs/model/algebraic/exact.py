"""A model's functions, summed so that a big M or a large whole number costs them no digits."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats
from pgs.model.algebraic.model import Model
from pgs.model.expressions.nodes import Node, Op
from pgs.model.sums import own_terms, row_of_entry, sums

WHOLE, DISCRETE, CONTINUOUS = range(3)  # a node is a whole number; has only integers; or neither
HIGHEST_POWER = 1024  # beyond it, only powers of 0 and ±1 are finite


class ExactRows:
    """Its methods take the values of the model's terms. The objective comes first.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(2)  # x³ − y³ = 0
    >>> rows = [0, graph.sum([(1.0, graph.power(0, 3.0)), (-1.0, graph.power(1, 3.0))])]
    >>> model = Model.of(graph, rows, [0], [0], [0, 0], [1e9, 1e9], integer=True)
    >>> ExactRows(model).excess(model.terms(np.array([1e7 + 1, 1e7])))
    array([3.0000003e+14])
    """

    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def discrete(self) -> NDArray[np.bool_]:
        """Which terms have only integer variables."""
        return self._term_kinds < CONTINUOUS

    @cached_property
    def whole(self) -> NDArray[np.bool_]:
        """Which rows are polynomials in integers, with whole coefficients."""
        matrix = self._model.matrix
        others = (self._term_kinds[matrix.indices] > WHOLE) | (matrix.data % 1 != 0)
        return np.bincount(row_of_entry(matrix), others, matrix.shape[0])[1:] == 0

    def values(self, terms: Floats) -> Floats:
        """Summed in twice the working precision."""
        return sums(len(self._model.constants), *self._batches(terms)).value

    def excess(self, terms: Floats) -> Floats:
        """How far each row lies beyond its limits; NaN if it is undefined."""
        model, batches = self._model, self._batches(terms)
        excess = np.zeros(len(model.lower))
        for sign, limits in ((-1.0, model.lower), (1.0, model.upper)):
            present = np.isfinite(limits)
            sides = own_terms(np.append(0.0, np.where(present, -limits, 0.0)))
            beyond = sign * sums(len(limits) + 1, *batches, sides).value[1:]
            excess = np.maximum(
                excess, np.where(sign * limits == -np.inf, np.inf, beyond * present)
            )
        return excess

    def _batches(self, terms: Floats) -> list[tuple[NDArray[np.generic], ...]]:
        model, (i, j) = self._model, self._model.pairs.T
        left, right, products = terms.copy(), np.ones(len(terms)), model.size + np.arange(len(i))
        left[products], right[products] = terms[i], terms[j]
        rows, weights, columns = row_of_entry(model.matrix), model.matrix.data, model.matrix.indices
        return [
            own_terms(model.constants),
            (rows, weights, left[columns], right[columns]),
            (rows, weights, self._lost(terms)[columns]),
        ]

    def _lost(self, terms: Floats) -> Floats:
        """What rounding has taken from the whole nonlinear terms."""
        model, lost, x = self._model, np.zeros(len(terms)), terms[: self._model.size]
        if not self._whole_nodes or not np.isfinite(terms).all() or (x % 1)[model.integer].any():
            return lost
        values = {j: int(x[j]) for j in np.flatnonzero(model.integer).tolist()}
        for k, node in self._whole_nodes:
            values[k] = _whole_value(node, [values[each] for each in node.arguments])
        for place, root in enumerate(model.expressions.roots.tolist(), len(x) + len(model.pairs)):
            if root in values:
                lost[place] = values[root] - int(terms[place])
        return lost

    @cached_property
    def _whole_nodes(self) -> list[tuple[int, Node]]:
        nodes = enumerate(self._model.expressions.nodes()) if self._model.integer.any() else ()
        return [(k, node) for k, node in nodes if node.op and self._node_kinds[k] == WHOLE]

    @cached_property
    def _node_kinds(self) -> list[int]:
        model = self._model
        if not model.integer.any():
            return [CONTINUOUS] * len(model.expressions.ops)
        kinds = np.where(model.integer, WHOLE, CONTINUOUS).tolist()
        for op, arguments, weights, constant in list(model.expressions.nodes())[model.size :]:
            closed = op in (Op.SUM, Op.PRODUCT, Op.MAX, Op.ABS)
            closed |= op == Op.POWER and 0 <= constant <= HIGHEST_POWER
            own = WHOLE if closed and not any(v % 1 for v in (*weights, constant)) else DISCRETE
            kinds.append(max([own, *(kinds[each] for each in arguments)]))
        return kinds

    @cached_property
    def _term_kinds(self) -> NDArray[np.int64]:
        model, kinds = self._model, np.array(self._node_kinds, np.int64)
        products = kinds[model.pairs].max(axis=1, initial=WHOLE)
        return np.concatenate((kinds[: model.size], products, kinds[model.expressions.roots]))


def _whole_value(node: Node, given: list[int]) -> int:
    if node.op == Op.SUM:
        return int(node.constant) + sum(
            int(w) * v for w, v in zip(node.weights, given, strict=True)
        )
    if node.op == Op.POWER:
        return given[0] ** int(node.constant)
    if node.op == Op.PRODUCT:
        return math.prod(given)
    return max(given) if node.op == Op.MAX else abs(given[0])
