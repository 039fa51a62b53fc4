"""Values and sparse derivatives of expressions, by compiled walks over their graph.

The kernels interpret the graph, so they are compiled once and serve every model. A Jacobian takes
a reverse sweep for each row, over just the nodes below that row. The Hessian of Σ λᵢfᵢ is

    Σ over nodes φ(a, b) of  (∂Σλᵢfᵢ / ∂φ) · (∂²φ / ∂a∂b) · ∇a ∇bᵀ,

which takes one more reverse sweep, and the Jacobian of the arguments of the curved nodes.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel, kernel
from pgs.model.expressions.nodes import Expressions, Op

VARIABLE, SUM, PRODUCT, POWER, MAX, ABS, EXP, LOG, SIN, COS, TAN = map(int, list(Op)[:11])
ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF = map(int, list(Op)[11:])
TINY = 1e-30  # slopes are taken no nearer to the end of a domain, so that they are finite
MOST_HESSIAN_PRODUCTS = 5_000_000


class _Reach(NamedTuple):
    """For each of some roots, the operations and the variables below it, both in order."""

    roots: Ints
    node_starts: Ints
    nodes: Ints
    starts: Ints
    columns: Ints


class _Products(NamedTuple):
    """Hessian entry `place` gains factor · adjoint and curvature of `node` · two slopes."""

    node: Ints
    left: Ints
    right: Ints
    place: Ints
    factor: Floats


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
        self._code, self._floor, self.size = expressions, floor, expressions.size
        self._reach = reach = _reach_of(expressions, expressions.roots)
        self.shape = len(expressions.roots), self.size
        self.starts, self.columns = reach.starts, reach.columns
        self.rows = np.repeat(np.arange(self.shape[0]), np.diff(reach.starts))
        self._value, self._bend, self._adjoint = np.zeros((3, len(expressions.ops)))
        self._slope, self._at = expressions.weights.copy(), b""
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
        return np.frombuffer(self._at)

    def values(self, x: Floats) -> Floats:
        return self.node_values(x)[self._code.roots]

    def node_values(self, x: Floats) -> Floats:
        """The value of every node, in an array that the next call overwrites."""
        x = np.ascontiguousarray(x, float)
        if (key := x.tobytes()) != self._at:
            _forward(self._code, x, self._floor, self._value, self._slope, self._bend)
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
        values, slopes = _at_each(self._code, self._reach, points, self._floor)
        gradients = np.zeros(points.shape)
        gradients[:, self.columns] = slopes
        return values, gradients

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
        reach, products, (rows, _) = self._second_order
        slopes, entries = self._slopes(x, reach), np.zeros(len(rows))
        multipliers = np.ascontiguousarray(multipliers, float)
        _hessian(self._code, products, multipliers, self._slope, self._bend, slopes, entries)
        return entries

    def _slopes(self, x: Floats, reach: _Reach) -> Floats:
        self.node_values(x)
        entries = np.empty(len(reach.columns))
        _reverse(self._code, reach, self._slope, self._adjoint, entries)
        return entries

    @cached_property
    def _second_order(self) -> tuple[_Reach, _Products, tuple[Ints, Ints]] | None:
        code, n = self._code, self.size
        curved = np.flatnonzero(~np.isin(code.ops, (VARIABLE, SUM, MAX, ABS)))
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
        is_product = code.ops[curved][pair] == PRODUCT
        kept, factor = is_product | (i >= j), np.where(is_product & (i == j), 2.0, 1.0)
        flat = (np.maximum(i, j) * n + np.minimum(i, j))[kept]
        places, place = np.unique(np.append(flat, np.arange(n) * (n + 1)), return_inverse=True)
        products = _Products(
            curved[pair][kept], left[kept], right[kept], place[: len(flat)], factor[kept]
        )
        return reach, products, np.divmod(places, n)


def _reach_of(code: Expressions, roots: Ints) -> _Reach:
    reach = _reach_within(code, roots, np.iinfo(np.int64).max)
    assert reach is not None
    return reach


def _reach_within(code: Expressions, roots: Ints, most: int) -> _Reach | None:
    """None if it would list more than `most` nodes."""
    counts = np.zeros(len(roots), np.int64)
    if not _visit(code, roots, counts, np.zeros(0, np.int64), most):
        return None
    found = np.zeros(counts.sum(), np.int64)
    _visit(code, roots, counts, found, most)
    owner = np.repeat(np.arange(len(roots)), counts)
    found = np.sort(owner * len(code.ops) + found) % len(code.ops)
    is_variable = code.ops[found] == VARIABLE
    node_starts, starts = (
        np.searchsorted(owner[mask], np.arange(len(roots) + 1))
        for mask in (~is_variable, is_variable)
    )
    return _Reach(roots, node_starts, found[~is_variable], starts, found[is_variable])


@kernel
def _visit(code: Expressions, roots: Ints, counts: Ints, found: Ints, most: int) -> bool:
    """Count the nodes below each root, and list them if `found` has room."""
    seen, stack, total = np.zeros(len(code.ops), np.int64), np.zeros(len(code.ops), np.int64), 0
    for row in range(len(roots)):
        stack[0], seen[roots[row]], depth, before = roots[row], row + 1, 1, total
        while depth:
            depth -= 1
            k = stack[depth]
            if len(found):
                found[total] = k
            total += 1
            for a in range(code.starts[k], code.starts[k + 1]):
                if seen[code.arguments[a]] <= row:
                    seen[code.arguments[a]], stack[depth] = row + 1, code.arguments[a]
                    depth += 1
        counts[row] = total - before
        if total > most:
            return False
    return True


@kernel
def _at_each(code: Expressions, reach: _Reach, points: Floats, floor: float) -> tuple[Any, Any]:
    values, slopes = np.zeros(len(points)), np.zeros((len(points), len(reach.columns)))
    value, bend, adjoint = np.zeros(len(code.ops)), np.zeros(len(code.ops)), np.zeros(len(code.ops))
    slope = code.weights.copy()
    for p in range(len(points)):
        _forward(code, points[p], floor, value, slope, bend)
        _reverse(code, reach, slope, adjoint, slopes[p])
        values[p] = value[code.roots[0]]
    return values, slopes


@inner_kernel
def _forward(
    code: Expressions, x: Floats, floor: float, value: Floats, slope: Floats, bend: Floats
) -> None:
    """Each node's value, its slope in each argument, and its second derivative."""
    ops, starts, arguments = code.ops, code.starts, code.arguments
    for k in range(len(x)):
        value[k] = x[k]
    for k in range(len(x), len(ops)):
        op, first, constant = ops[k], starts[k], code.constants[k]
        if op == SUM:
            for a in range(first, starts[k + 1]):
                constant += slope[a] * value[arguments[a]]
            value[k] = constant
        elif op == PRODUCT:
            u, v = value[arguments[first]], value[arguments[first + 1]]
            value[k], slope[first], slope[first + 1], bend[k] = u * v, v, u, 1.0
            if value[k] != value[k] and at_pole(code, k, value, value[k]) == 0:
                value[k], slope[first + (u != 0)] = 0.0, math.log(TINY)
        elif op == MAX:
            top = first
            for a in range(first, starts[k + 1]):
                t, slope[a] = value[arguments[a]], 0.0
                top = a if t > value[arguments[top]] or t != t else top
            value[k], slope[top] = value[arguments[top]], 1.0
        else:
            t = value[arguments[first]]
            if t < floor and (op == LOG or (op == POWER and constant % 1.0)):
                t = floor
            value[k], slope[first], bend[k] = unary(op, t, constant)
            if not abs(value[k]) < math.inf:
                value[k] = at_pole(code, k, value, value[k])
                if value[k] == 0:
                    slope[first] = bend[k] = 0.0


@inner_kernel
def at_pole(code: Expressions, k: int, value: Floats, result: float) -> float:
    """What stands for a result of node k that is not finite.

    A pole gives NaN, since exp or max could make ∞ finite again. But 0·log 0 and 0ʸ are 0.
    """
    op, argument = code.ops[k], code.arguments[code.starts[k]]
    if op == PRODUCT:
        return 0.0 if _factor_of_log_0(code, k, value) == 0 else result
    if op == EXP:
        return 0.0 if _factor_of_log_0(code, argument, value) > 0 else result
    return math.nan if op == ATANH or value[argument] == 0 else result


@inner_kernel
def _factor_of_log_0(code: Expressions, k: int, value: Floats) -> float:
    """y if node k is y·log x and x = 0; or else NaN."""
    weight, first = 1.0, code.starts[k]
    if code.ops[k] == SUM and code.starts[k + 1] == first + 1:
        weight, k = code.weights[first], code.arguments[first]
    for side in range(2 if code.ops[k] == PRODUCT else 0):
        log = code.arguments[code.starts[k] + side]
        if code.ops[log] == LOG and value[code.arguments[code.starts[log]]] == 0:
            return weight * value[code.arguments[code.starts[k] + 1 - side]]
    return math.nan


@inner_kernel
def _reverse(
    code: Expressions, reach: _Reach, slope: Floats, adjoint: Floats, entries: Floats
) -> None:
    """The gradient of each root. `adjoint` is zero before and after."""
    for row in range(len(reach.roots)):
        adjoint[reach.roots[row]] = 1.0
        for r in range(reach.node_starts[row + 1] - 1, reach.node_starts[row] - 1, -1):
            k = reach.nodes[r]
            if adjoint[k] != 0.0:
                for a in range(code.starts[k], code.starts[k + 1]):
                    adjoint[code.arguments[a]] += adjoint[k] * slope[a]
                adjoint[k] = 0.0
        for e in range(reach.starts[row], reach.starts[row + 1]):
            entries[e], adjoint[reach.columns[e]] = adjoint[reach.columns[e]], 0.0


@kernel
def _hessian(
    code: Expressions,
    products: _Products,
    multipliers: Floats,
    slope: Floats,
    bend: Floats,
    slopes: Floats,
    entries: Floats,
) -> None:
    adjoint = np.zeros(len(code.ops))
    for row in range(len(code.roots)):
        adjoint[code.roots[row]] += multipliers[row]
    for k in range(len(code.ops) - 1, -1, -1):
        if adjoint[k] != 0.0:
            for a in range(code.starts[k], code.starts[k + 1]):
                adjoint[code.arguments[a]] += adjoint[k] * slope[a]
    for p in range(len(products.node)):
        k = products.node[p]
        if adjoint[k] != 0.0:
            both = slopes[products.left[p]] * slopes[products.right[p]]
            entries[products.place[p]] += products.factor[p] * adjoint[k] * bend[k] * both


@inner_kernel
def unary(op: int, t: float, p: float) -> tuple[float, float, float]:
    """A function of one argument, with its first and second derivatives; p is a power's."""
    if op == POWER:
        if p == 2.0:
            return t * t, 2 * t, 2.0
        if p == -1.0:
            return 1 / t, -1 / (t * t), 2 / (t * t * t)
        value = math.sqrt(t) if p == 0.5 else t**p
        if abs(t) >= TINY:
            return value, p * value / t, p * (p - 1) * value / (t * t)
        s = TINY if p % 1.0 else t
        return value, p * s ** (p - 1), p * (p - 1) * s ** (p - 2)
    if op == ABS:
        return abs(t), math.copysign(1.0, t) if t else 0.0, 0.0
    if op == EXP:
        value = math.exp(t)
        return value, value, value
    if op == LOG:
        s = 1 / max(t, TINY)
        return math.log(t), s, -s * s
    if op == SIN:
        return math.sin(t), math.cos(t), -math.sin(t)
    if op == COS:
        return math.cos(t), -math.sin(t), -math.cos(t)
    if op == TAN:
        value = math.tan(t)
        return value, 1 + value * value, 2 * value * (1 + value * value)
    if op == ASIN:
        s = 1 / math.sqrt(max(1 - t * t, TINY))
        return math.asin(t), s, t * s * s * s
    if op == ACOS:
        s = 1 / math.sqrt(max(1 - t * t, TINY))
        return math.acos(t), -s, -t * s * s * s
    if op == ATAN:
        s = 1 / (1 + t * t)
        return math.atan(t), s, -2 * t * s * s
    if op == SINH:
        return math.sinh(t), math.cosh(t), math.sinh(t)
    if op == COSH:
        return math.cosh(t), math.sinh(t), math.cosh(t)
    if op == TANH:
        value = math.tanh(t)
        return value, 1 - value * value, -2 * value * (1 - value * value)
    if op == ASINH:
        s = 1 / math.sqrt(1 + t * t)
        return math.asinh(t), s, -t * s * s * s
    if op == ACOSH:
        s = 1 / math.sqrt(max(t * t - 1, TINY))
        return math.acosh(t), s, -t * s * s * s
    if op == ATANH:
        s = 1 / max(1 - t * t, TINY)
        return math.atanh(t), s, 2 * t * s * s
    s = 2 / math.sqrt(math.pi) * math.exp(-t * t)
    return math.erf(t), s, -2 * t * s
