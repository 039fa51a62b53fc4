"""A model within a box as a mixed-integer linear program.

A product is exact if one factor is fixed or has two values, by McCormick's inequalities. A function
of one argument is the convex hull of some points of its graph: that is exact if the argument has
two values, and on the safe side if the rows use the function convexly. Any other node is replaced
by its tangent, or else by those same envelopes, which then relax it. Fixing a *cover* of variables
leaves no such node.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints, Mask
from pgs.model.algebraic import Model
from pgs.model.expressions import intervals
from pgs.model.expressions._tape import tabulate
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.tape import Tape
from pgs.model.region import Region
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.integer.incidence import variables_below

# A hull has a point at each of these shares of the way from a value v to either end of the
# argument's range; but no farther off than these multiples of |v| + 1.
SHARES = (1.0, 0.5, 0.2, 0.05, 0.01)
STRIDES = (np.inf, 8.0, 1.5, 0.4, 0.08)
REACH = 1e4  # an envelope extends no farther from a value v than this many times |v| + 1
STEEPEST, LARGEST = 1e6, 1e9  # the greatest slope of a tangent, and the greatest value in a hull
MOST_ENVELOPES = 2000  # with more products than this, all are replaced by tangents


class Linearised(NamedTuple):
    """The first columns are the variables that are not fixed, and the first rows the model's."""

    region: Region
    cost: Floats
    constant: float


class Linearisation:
    """Linearises one model, at any point and within any box inside the given one."""

    def __init__(self, model: Model, box: Box) -> None:
        self._model, self._code, self._tape = model, model.functions, Tape(model.functions)
        code, count = self._code, len(model.functions.ops)
        self._owners = np.repeat(np.arange(count), np.diff(code.starts))
        self._products = np.flatnonzero(code.ops == Op.PRODUCT)
        self._factors = code.arguments[code.starts[self._products] + np.array([[0], [1]])]
        self._unary = np.flatnonzero((code.ops >= Op.POWER) & (code.ops != Op.MAX))
        self._inner = code.arguments[code.starts[self._unary]]
        self._below, self._whole = variables_below(code), self._whole_nodes()
        low, high = intervals.ranges(code, *box)
        self._switched = _switched(model, box, count)
        two_valued = self._two_valued(low, high)
        self._safe = two_valued[self._inner] | self._used_convexly(low, high)
        self._inexact = self._factors[:, ~two_valued[self._factors].any(axis=0)]

    def cover(self, free: Mask, rng: np.random.Generator) -> Mask:
        """Some of the free variables. Of two factors it takes the first in one of four orders.

        Variables of one meaning tend to be neighbours, and to be in equally many products.
        """
        rest = free & ~self._variables_of(self._inner[~self._safe])
        counts, n = self._below @ rest, len(free)
        factors = self._inexact[:, (counts[self._inexact] > 0).all(axis=0)]
        degrees = np.bincount(factors.ravel(), minlength=len(counts)) @ self._below
        order = rng.choice((-1, 1)) * (np.arange(n) / n + rng.integers(2) * degrees)
        ranks = (self._below @ (order * rest))[factors] / counts[factors]
        return free & (~rest | self._variables_of(np.where(ranks[0] < ranks[1], *factors)))

    @np.errstate(all="ignore")
    def at(self, x: Floats, box: Box, relaxed: bool) -> Linearised:
        """About x, which lies within the box."""
        code, count, n, (lb, ub) = self._code, len(self._code.ops), len(x), box
        values = np.nan_to_num(self._tape.node_values(x), posinf=0.0, neginf=0.0)
        low, high = intervals.ranges(code, lb, ub)
        moves = (self._below @ (lb < ub) > 0) & (low < high)
        reach = REACH * (np.abs(values) + 1)
        low, high = np.clip((low, high), values - reach, values + reach)
        two_valued = self._two_valued(low, high)

        boxed = moves[self._factors].all(axis=0)
        boxed &= relaxed | two_valued[self._factors].any(axis=0)
        boxed &= boxed.sum() <= MOST_ENVELOPES
        hulled = moves[self._unary] & (relaxed | self._safe | two_valued[self._inner])
        points, heights = self._hull_points(hulled, values, low, high)
        weights = count + np.arange(points.size).reshape(points.shape)
        one = count + points.size  # after the nodes and the hulls' weights comes the number 1

        # Each node is a column, or else an affine function of those below it.
        columns = np.concatenate(
            (np.flatnonzero(lb < ub), self._products[boxed], weights.ravel(), [one])
        )
        tangent = moves.copy()
        tangent[self._products[boxed]] = tangent[self._unary[hulled]] = False
        slopes = self._slopes(values, low, high) * (tangent[self._owners] & moves[code.arguments])
        offsets = values - np.bincount(self._owners, slopes * values[code.arguments], count)
        offsets[columns[columns < count]] = offsets[self._unary[hulled]] = 0.0
        links = _matrix(
            (one + 1, one + 1),
            (self._owners, code.arguments, slopes),
            (np.arange(count), one, offsets),
            (self._unary[hulled, None], weights, heights),
        )
        nodes = _matrix((one + 1, len(columns)), (columns, np.arange(len(columns)), 1.0))
        while links.nnz:
            nodes, links = nodes + links @ nodes, links @ links

        envelopes, hulls = self._envelopes(boxed, low, high, one), np.arange(len(points))[:, None]
        ties = _matrix(
            (2 * len(points), one + 1),
            (2 * hulls, weights, points),
            (2 * hulls, self._inner[hulled, None], -1.0),
            (2 * hulls + 1, weights, 1.0),
            (2 * hulls + 1, one, -1.0),
        )
        rows = sparse.vstack((nodes[code.roots], envelopes @ nodes, ties @ nodes), "csr")
        constants, rows = rows[:, [-1]].toarray()[:, 0], rows[:, :-1]
        above, tied = np.zeros(envelopes.shape[0]), np.zeros(ties.shape[0])
        lower = np.concatenate((self._model.lower, above, tied)) - constants[1:]
        upper = np.concatenate((self._model.upper, above + np.inf, tied)) - constants[1:]
        low[:n], high[:n] = np.where(np.isinf(box), (low[:n], high[:n]), box)
        low[self._products], high[self._products] = -np.inf, np.inf
        bounds = np.append(low, np.zeros(points.size)), np.append(high, np.ones(points.size))
        region = Region(rows[1:], lower, upper, *(each[columns[:-1]] for each in bounds))
        return Linearised(region, rows[[0]].toarray()[0], float(constants[0]))

    def _two_valued(self, low: Floats, high: Floats) -> Mask:
        return self._switched | (self._whole & (high <= low + 1))

    def _variables_of(self, nodes: Ints) -> Mask:
        return np.bincount(nodes, minlength=self._below.shape[0]) @ self._below > 0

    def _slopes(self, values: Floats, low: Floats, high: Floats) -> Floats:
        """Of each node in each argument. Where a tangent is all but upright, a secant's."""
        code, slopes = self._code, self._code.weights.copy()
        first = code.starts[self._products]
        slopes[first], slopes[first + 1] = values[self._factors[::-1]]
        at = values[self._inner]
        near = at + SHARES[-2] * ((low + high)[self._inner] - 2 * at)
        heights, rises, _ = self._graphs(self._unary, np.column_stack((at, near)))
        secants = np.nan_to_num((heights[:, 1] - heights[:, 0]) / (near - at))
        rises = np.where(np.abs(rises[:, 0]) < STEEPEST, rises[:, 0], secants)
        slopes[code.starts[self._unary]] = np.clip(rises, -STEEPEST, STEEPEST)
        for k in np.flatnonzero(code.ops == Op.MAX):
            span = slice(code.starts[k], code.starts[k + 1])
            among = values[code.arguments[span]]
            slopes[span] = np.arange(len(among)) == among.argmax()
        return slopes

    def _envelopes(self, boxed: Mask, low: Floats, high: Floats, one: int) -> Any:
        """Rows ±(u − p)(v − q) ≥ 0, for each product uv and each corner (p, q) of its box."""
        (u, v), signs = self._factors[:, boxed], np.array([[1.0], [1.0], [-1.0], [-1.0]])
        p, q = np.array([low[u], high[u]] * 2), np.array([low[v], high[v], high[v], low[v]])
        rows = np.arange(p.size).reshape(p.shape)
        return _matrix(
            (p.size, one + 1),
            (rows, self._products[boxed], signs),
            (rows, u, -signs * q),
            (rows, v, -signs * p),
            (rows, one, signs * p * q),
        )

    def _hull_points(
        self, chosen: Mask, values: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """Arguments and values, a row for each chosen function, closest together at `values`."""
        inner, shares = self._inner[chosen, None], np.array(SHARES)
        at = values[inner]
        most = (np.abs(at) + 1) * STRIDES
        down, up = (np.minimum(shares * way, most) for way in (at - low[inner], high[inner] - at))
        points = np.hstack((at, at - down, at + up))
        points = np.where(self._whole[inner], np.round(points), points)
        heights = self._graphs(self._unary[chosen], points)[0]
        usable, own = np.abs(heights) < LARGEST, values[self._unary[chosen], None]
        return np.where(usable, points, at), np.where(usable, heights, own)

    def _graphs(self, nodes: Ints, points: Floats) -> Floats:
        """The values, slopes and curvatures of some functions, each at a row of points."""
        nodes = np.repeat(nodes, points.shape[1])
        graphs = tabulate(self._code.ops[nodes], self._code.constants[nodes], points.ravel())
        return graphs.reshape(3, *points.shape)

    def _whole_nodes(self) -> Mask:
        """Integers, and their whole sums and products."""
        code, count = self._code, len(self._code.ops)
        able = np.isin(code.ops, (Op.SUM, Op.PRODUCT)) & (code.constants % 1 == 0)
        whole = np.append(self._model.integer, np.zeros(count - self._model.size, bool))
        while True:
            spoilt = np.bincount(
                self._owners, ~whole[code.arguments] | (code.weights % 1 > 0), count
            )
            if not (more := able & (spoilt == 0) & ~whole).any():
                return whole
            whole |= more

    def _used_convexly(self, low: Floats, high: Floats) -> Mask:
        """The convex functions that no row wants high, and the concave that none wants low."""
        code, model, count = self._code, self._model, len(self._code.ops)
        capped, floored = np.ones((2, count), bool)
        capped[code.roots[1:]] = model.upper < np.inf
        floored[code.roots[1:]] = model.lower > -np.inf
        floored[code.roots[0]] = False
        sides = capped[self._owners], floored[self._owners]
        lowered = np.bincount(code.arguments, np.where(code.weights > 0, *sides), count) > 0
        raised = np.bincount(code.arguments, np.where(code.weights < 0, *sides), count) > 0
        ends = np.clip((low[self._inner], high[self._inner]), -REACH, REACH)
        bends = self._graphs(self._unary, np.linspace(ends[0], ends[1], 12).T)[2]
        convex, concave = ~(bends < 0).any(axis=1), (bends < 0).any(axis=1) & ~(bends > 0).any(1)
        return (convex & ~raised[self._unary]) | (concave & ~lowered[self._unary])


def _switched(model: Model, box: Box, count: int) -> Mask:
    """Among so many nodes, the variables that an equation ties to one binary variable."""
    starts = model.matrix.indptr[1:-1][model.is_tie]
    pairs = model.matrix.indices[[starts, starts + 1]]
    binary = model.integer & (box.ub <= box.lb + 1)
    return np.isin(np.arange(count), pairs[:, binary[pairs].any(axis=0)])


def _matrix(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> Any:
    """CSR, from triples of rows, columns and values that are broadcast together."""
    triples = ([each.ravel() for each in np.broadcast_arrays(*part)] for part in parts)
    rows, columns, values = map(np.concatenate, zip(*triples, strict=True))
    used = values != 0
    return sparse.csr_array((values[used], (rows[used], columns[used])), shape)
