"""A model's functions, summed so that a big M or a large whole number costs them no digits."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Mask
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import Node, Op
from pgs.model.expressions.whole import CONTINUOUS, WHOLE, classify
from pgs.model.sums import own_terms, row_of_entry, sums

CANCELLING = 256  # terms this much larger than the objective need more precision


class ExactRows:
    """Its methods take the values of the model's terms.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(2)  # x³ − y³ = 0
    >>> rows = [0, graph.sum([(1.0, graph.power(0, 3.0)), (-1.0, graph.power(1, 3.0))])]
    >>> model = Model.of(graph, rows, [0], [0], [0, 0], [1e9, 1e9], integer=True)
    >>> ExactRows(model).excess(model.terms(np.array([1e7 + 1, 1e7])))
    array([3.0000003e+14])
    """

    def __init__(self, model: Model) -> None:
        self._model, self._objective, self._rows = model, model.matrix[:1], model.matrix[1:]

    @cached_property
    def discrete(self) -> Mask:
        """Which terms have only integer variables."""
        return self._term_kinds < CONTINUOUS

    @cached_property
    def whole_terms(self) -> Mask:
        """Which terms take only whole values."""
        return self._term_kinds == WHOLE

    @cached_property
    def whole(self) -> Mask:
        """Which rows are polynomials in integers, with whole coefficients."""
        matrix = self._rows
        others = ~self.whole_terms[matrix.indices] | (matrix.data % 1 != 0)
        return np.bincount(row_of_entry(matrix), others, matrix.shape[0]) == 0

    def objective(self, terms: Floats) -> float:
        """Summed in twice the working precision, if its terms cancel."""
        row, constant = self._objective, self._model.constants[:1]
        parts = np.append(row.data * terms[row.indices], constant)
        if np.abs(parts).sum() <= CANCELLING * abs(value := parts.sum()):
            return float(value)
        return float(sums(1, own_terms(constant), *self._batches(row, terms)).value[0])

    def objective_slopes(self, x: Floats) -> Floats:
        """The gradient of its linear terms and its products."""
        n, (i, j), weights = len(x), self._model.pairs.T, self._objective.toarray()[0]
        bends = weights[n : n + len(i)]
        return weights[:n] + np.bincount(i, bends * x[j], n) + np.bincount(j, bends * x[i], n)

    def excess(self, terms: Floats) -> Floats:
        """How far each row lies beyond its limits; NaN if it is undefined."""
        model, excess = self._model, np.zeros(len(self._model.lower))
        if not len(excess):
            return excess
        batches = own_terms(model.constants[1:]), *self._batches(self._rows, terms)
        for sign, limits in ((-1.0, model.lower), (1.0, model.upper)):
            if (present := np.isfinite(limits)).any():
                sides = own_terms(np.where(present, -limits, 0.0))
                beyond = sign * sums(len(limits), *batches, sides).value
                excess = np.maximum(excess, beyond * present)
            excess[sign * limits == -np.inf] = np.inf
        return excess

    def _batches(self, matrix: Any, terms: Floats) -> list[tuple[NDArray[np.generic], ...]]:
        model, (i, j) = self._model, self._model.pairs.T
        left, right, products = terms.copy(), np.ones(len(terms)), model.size + np.arange(len(i))
        left[products], right[products] = terms[i], terms[j]
        rows, weights, columns = row_of_entry(matrix), matrix.data, matrix.indices
        lost = [(rows, weights, self._lost(terms)[columns])] if self._whole_nodes else []
        return [(rows, weights, left[columns], right[columns]), *lost]

    def _lost(self, terms: Floats) -> Floats:
        """What rounding has taken from the whole nonlinear terms."""
        model, lost, x = self._model, np.zeros(len(terms)), terms[: self._model.size]
        if not np.isfinite(terms).all() or (x % 1)[model.integer].any():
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
        classify(kinds, list(model.expressions.nodes())[model.size :])
        return kinds

    @cached_property
    def _term_kinds(self) -> NDArray[np.int8]:
        model, kinds = self._model, np.array(self._node_kinds, np.int8)
        products = np.maximum(*kinds[model.pairs.T])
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
