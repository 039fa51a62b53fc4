"""Values and sparse derivatives of expressions, by compiled walks over their graph.

The kernels interpret the graph, so they serve every model. A Jacobian takes
a reverse sweep for each row, over just the nodes below that row. The Hessian of Σ λᵢfᵢ is

    Σ over nodes φ(a, b) of  (∂Σλᵢfᵢ / ∂φ) · (∂²φ / ∂a∂b) · ∇a ∇bᵀ,

which takes one more reverse sweep, and the Jacobian of the arguments of the curved nodes.
"""

import math
import sys
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.expressions import _tape
from pgs.model.expressions._tape import Code, Products, Reach, Walk
from pgs.model.expressions.nodes import Expressions, Op

MOST_HESSIAN_PRODUCTS = 5_000_000


class Tape:
    """The roots of some expressions as functions of x. Outside its domain a value is not finite.

    With `floor`, the arguments of logarithms and fractional powers are raised to that number.
    The Jacobian's entries come in the order of `rows` and `columns`, which is that of CSR.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(2)
    >>> tape = Tape(graph.expressions([graph.product(0, graph.power(1, 2.0))]))
    >>> tape(np.array([2.0, 3.0]))
    (array([18.]), array([[ 9., 12.]]))
    """

    def __init__(self, expressions: Expressions, floor: float = -math.inf) -> None:
        self._code = code = _tape.coded(expressions)
        self._roots, self.size = code.roots, expressions.size
        reach = _reach_within(code, code.roots, sys.maxsize)
        assert reach is not None
        self.shape = len(expressions.roots), self.size
        self._reach, self.starts, self.columns = reach, reach.starts, reach.columns
        self.rows = np.repeat(np.arange(self.shape[0]), np.diff(self.starts))
        self._value, bend, adjoint = np.zeros((3, len(expressions.ops)))
        self._walk = Walk(floor, self._value, code.weights.copy(), bend, adjoint)
        self._at: bytes | None = None
        self._jacobian: Floats | None = None

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """The values and a dense Jacobian. At a kink its rows are subgradients."""
        jacobian = np.zeros(self.shape)
        jacobian[self.rows, self.columns] = self.slopes(x)
        return self.values(x), jacobian

    def sparsely(self, x: Floats) -> tuple[Floats, Any]:
        """The values and a CSR Jacobian."""
        matrix = sparse.csr_array((self.slopes(x).copy(), self.columns, self.starts), self.shape)
        return self.values(x), matrix

    @property
    def latest(self) -> Floats:
        """The last point at which the roots were taken; empty before the first."""
        return np.frombuffer(self._at or b"")

    def values(self, x: Floats) -> Floats:
        return self.node_values(x)[self._roots]

    def node_values(self, x: Floats) -> Floats:
        """The value of every node, in an array that the next call overwrites."""
        x = np.ascontiguousarray(x, float)
        if (key := x.tobytes()) != self._at:
            _tape.evaluate(self._code, x, self._walk)
            self._at, self._jacobian = key, None
        return self._value

    def slopes(self, x: Floats) -> Floats:
        """The entries of the Jacobian, in an array that is not to be changed."""
        self.node_values(x)
        if self._jacobian is None:
            self._jacobian = self._slopes(x, self._reach)
        return self._jacobian

    def at_each(self, points: Floats) -> tuple[Floats, Floats]:
        """For a tape of one root: its value and its gradient at each row of `points`."""
        points = np.ascontiguousarray(points, float)
        values, slopes = np.zeros(len(points)), np.zeros((len(points), len(self.columns)))
        _tape.at_each(self._code, self._reach, self._spare, points, values, slopes)
        gradients = np.zeros(points.shape)
        gradients[:, self.columns] = slopes
        return values, gradients

    @cached_property
    def _spare(self) -> Walk:
        return deepcopy(self._walk)

    @property
    def hessian_pattern(self) -> tuple[Ints, Ints] | None:
        """The rows and columns of the lower triangle, with all of the diagonal.

        None where the Hessian is too dense to be worth forming.
        """
        return None if self._second_order is None else self._second_order[2]

    @cached_property
    def hessian_diagonal(self) -> Ints:
        """The places of the diagonal among the Hessian's entries."""
        assert self.hessian_pattern is not None
        return np.flatnonzero(np.equal(*self.hessian_pattern))

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        """The entries of the Hessian of Σ multipliers·roots, in the order of `hessian_pattern`."""
        assert self._second_order is not None
        reach, products, _ = self._second_order
        slopes, multipliers = self._slopes(x, reach), np.ascontiguousarray(multipliers, float)
        return _tape.hessian(self._code, products, multipliers, self._walk, slopes)

    def _slopes(self, x: Floats, reach: Reach) -> Floats:
        self.node_values(x)
        return _tape.differentiate(self._code, reach, self._walk)

    @cached_property
    def _second_order(self) -> tuple[Reach, Products, tuple[Ints, Ints]] | None:
        code, n = self._code, self.size
        curved = np.flatnonzero(~np.isin(code.ops, (Op.VARIABLE, Op.SUM, Op.MAX, Op.ABS)))
        ends = code.arguments[[code.starts[curved], code.starts[curved + 1] - 1]]
        roots, inverse = np.unique(ends.ravel(), return_inverse=True)
        a, b = inverse.reshape(2, -1)
        if (reach := _reach_within(code, roots, 4 * MOST_HESSIAN_PRODUCTS)) is None:
            return None
        lengths = np.diff(reach.starts)
        counts = lengths[a] * lengths[b]
        if counts.sum() > MOST_HESSIAN_PRODUCTS:
            return None
        pair = np.repeat(np.arange(len(curved)), counts)
        within = np.arange(len(pair)) - np.repeat(np.cumsum(counts) - counts, counts)
        left, right = np.divmod(within, lengths[b][pair])
        left, right = left + reach.starts[a][pair], right + reach.starts[b][pair]
        i, j = reach.columns[left], reach.columns[right]
        # A product gives ∇a∇bᵀ + ∇b∇aᵀ, which is folded into the triangle; others give ∇a∇aᵀ.
        is_product = code.ops[curved][pair] == Op.PRODUCT
        kept, factor = is_product | (i >= j), np.where(is_product & (i == j), 2.0, 1.0)
        flat = (np.maximum(i, j) * n + np.minimum(i, j))[kept]
        places, place = np.unique(np.append(flat, np.arange(n) * (n + 1)), return_inverse=True)
        products = Products(
            curved[pair][kept],
            left[kept],
            right[kept],
            place[: len(flat)],
            factor[kept],
            len(places),
        )
        return reach, products, np.divmod(places, n)


def _reach_within(code: Code, roots: Ints, most: int) -> Reach | None:
    """None if it would list more than `most` nodes."""
    counts = np.zeros(len(roots), np.int64)
    if not _tape.visit(code, roots, counts, np.zeros(0, np.int64), most):
        return None
    found = np.zeros(counts.sum(), np.int64)
    _tape.visit(code, roots, counts, found, most)
    owner = np.repeat(np.arange(len(roots)), counts)
    found = np.sort(owner * len(code.ops) + found) % len(code.ops)
    is_variable = code.ops[found] == Op.VARIABLE
    node_starts, starts = (
        np.searchsorted(owner[mask], np.arange(len(roots) + 1))
        for mask in (~is_variable, is_variable)
    )
    return Reach(roots, node_starts, found[~is_variable], starts, found[is_variable])
