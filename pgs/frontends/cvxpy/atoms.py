"""CVXPY's atoms as nodes of an expression graph, by the names of their classes."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, reduce
from itertools import chain, product
from typing import Any, Protocol

import numpy as np
from scipy.linalg import convolution_matrix

from pgs.aliases import Ints
from pgs.errors import InputError
from pgs.frontends.cvxpy import matrices
from pgs.frontends.cvxpy.pressure import DOWN
from pgs.frontends.cvxpy.reading import is_data, is_even, kind, numbers
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op

SAFE_EXPONENT = 500.0  # exp neither overflows nor vanishes within this distance of zero


class Builder(matrices.Builder, Protocol):
    def maximum(self, arguments: Iterable[int], pressure: int) -> int:
        """The largest of the nodes, or a stand-in for it."""

    def follower(self, node: int) -> int:
        """A new variable, which starts at the value of the node."""


# These only move entries about, so they can move the numbers of nodes as well.
_REARRANGING = {
    *("index", "special_index", "reshape", "transpose", "upper_tri", "diag_mat", "real", "conj"),
    *("hstack", "vstack", "concatenate", "promote", "broadcast_to", "nonneg_wrap", "nonpos_wrap"),
    *("psd_wrap", "nsd_wrap", "symmetric_wrap", "hermitian_wrap", "skew_symmetric_wrap"),
}
_FUNCTIONS = {"exp", "log", "sin", "cos", "atan", "sinh", "tanh", "asinh", "atanh"}


def each(function: Callable[..., int], *arrays: Any) -> Ints:
    """A node for each entry of the arrays, broadcast together."""
    arrays = np.broadcast_arrays(*arrays)
    nodes = map(function, *(array.ravel().tolist() for array in arrays))
    return np.array(list(nodes), np.int64).reshape(arrays[0].shape)


def takes_numbers(atom: Any, k: int) -> bool:
    """Whether a constant argument is used as its numbers, with no node for each of them."""
    return kind(atom) in ("mulexpression", "quadform", "conv", "convolve") and is_data(atom.args[k])


def translator(builder: Builder, atom: Any, pressure: int) -> Callable[..., Any]:
    """The function that makes an atom's nodes from those of its arguments."""
    name, atoms = kind(atom), _Atoms(builder, atom, pressure)
    if name in _REARRANGING:
        return lambda *arguments: np.asarray(atom.numeric(list(arguments))).astype(np.int64)
    if name in _FUNCTIONS:
        return lambda x: each(lambda node: builder.graph.apply(Op[name.upper()], node), x)
    if by_entry := getattr(atoms, f"each_{name}", None):
        return lambda *arguments: each(by_entry, *arguments)
    if by_line := getattr(atoms, f"of_{name}", None):
        return lambda *arguments: _along(atom, by_line, *arguments)
    if by_matrix := getattr(matrices.Matrices(builder, pressure), f"of_{name}", None):
        return lambda X, *rest: [by_matrix(X[at], *rest) for at in np.ndindex(X.shape[:-2])]
    if whole := getattr(atoms, f"whole_{name}", None):
        return whole
    raise InputError(f"pgs does not support the atom {type(atom).__name__}")


class _Atoms:
    """`each_…` gives one entry from an entry of each argument, and `of_…` one from a whole line.
    `whole_…` gives an array from arrays.
    """

    def __init__(self, builder: Builder, atom: Any, pressure: int) -> None:
        self.builder, self.graph, self.atom, self.pressure = builder, builder.graph, atom, pressure

    def each_addexpression(self, *terms: int) -> int:
        return self.of_sum(terms)

    def each_negexpression(self, x: int) -> int:
        return self.graph.negative(x)

    def each_imag(self, x: int) -> int:
        return self.graph.sum([(0.0, x)])

    def each_multiply(self, x: int, y: int) -> int:
        return self.graph.product(x, y)

    def each_divexpression(self, x: int, y: int) -> int:
        return self.graph.quotient(x, y)

    def each_abs(self, x: int) -> int:
        if self.pressure <= 0:
            return self.graph.apply(Op.ABS, x)
        return self.of_max([x, self.graph.negative(x)])

    def each_maximum(self, *arguments: int) -> int:
        return self.of_max(arguments)

    def each_minimum(self, *arguments: int) -> int:
        return self.of_min(arguments)

    def each_power(self, x: int) -> int:
        p = float(numbers(self.atom.p))
        anywhere = p in (0, 1) or is_even(self.atom)
        return self.graph.power(x, p) if anywhere else self.builder.power(x, p)

    def each_tan(self, x: int) -> int:
        self.builder.require(x, -math.pi / 2, math.pi / 2)
        return self._ratio(self.graph.apply(Op.SIN, x), self.graph.apply(Op.COS, x))

    def each_log1p(self, x: int) -> int:
        return self._log(self.graph.sum([(1.0, x)], 1.0))

    def each_logistic(self, x: int) -> int:
        return self.of_log_sum_exp([self.graph.number(0.0), x])

    def each_xexp(self, x: int) -> int:
        self.builder.require(x, 0.0, np.inf)
        return self.graph.product(x, self.graph.apply(Op.EXP, x))

    def each_entr(self, x: int) -> int:
        return self.graph.negative(self._times_log(x, x))

    def each_rel_entr(self, x: int, y: int) -> int:
        return self.graph.sum([(1.0, self._times_log(x, x)), (-1.0, self._times_log(x, y))])

    def each_kl_div(self, x: int, y: int) -> int:
        return self.graph.sum([(1.0, self.each_rel_entr(x, y)), (-1.0, x), (1.0, y)])

    def each_normcdf(self, x: int) -> int:
        graph = self.graph
        return graph.sum([(0.5, graph.apply(Op.ERF, graph.sum([(0.5**0.5, x)])))], 0.5)

    def each_huber(self, x: int) -> int:
        """The least c² + 2M|x − c|, which is at the c within ±M that is nearest to x."""
        graph, M = self.graph, float(numbers(self.atom.M))
        c = graph.minimum([graph.maximum([x, graph.number(-M)]), graph.number(M)])
        if self.pressure != DOWN:
            return graph.product(c, graph.sum([(2.0, x), (-1.0, c)]))
        c = self.builder.follower(c)
        beyond = self.each_abs(graph.sum([(1.0, x), (-1.0, c)]))
        return graph.sum([(1.0, graph.power(c, 2.0)), (2 * M, beyond)])

    def each_huberperspective(self, x: int, t: int) -> int:
        return self.graph.product(t, self.each_huber(self._ratio(x, t)))

    def each_not(self, x: int) -> int:
        return self.graph.sum([(-1.0, x)], 1.0)

    def each_and(self, *arguments: int) -> int:
        return self.of_prod(list(arguments))

    def each_or(self, *arguments: int) -> int:
        return self.each_not(self.each_and(*map(self.each_not, arguments)))

    def each_xor(self, *arguments: int) -> int:
        signs = [self.graph.sum([(-2.0, x)], 1.0) for x in arguments]
        return self.graph.sum([(-0.5, self.of_prod(signs))], 0.5)

    def of_sum(self, line: Iterable[int]) -> int:
        return self.graph.sum((1.0, x) for x in line)

    def of_prod(self, line: list[int]) -> int:
        return reduce(self.graph.product, line, self.graph.number(1.0))

    def of_max(self, line: Iterable[int]) -> int:
        return self.builder.maximum(line, self.pressure)

    def of_min(self, line: Iterable[int]) -> int:
        negative = self.graph.negative
        return negative(self.builder.maximum(map(negative, line), -self.pressure))

    def of_norm1(self, line: list[int]) -> int:
        return self.of_sum(map(self.each_abs, line))

    def of_norm_inf(self, line: list[int]) -> int:
        return self.of_max([*line, *map(self.graph.negative, line)])

    def of_pnorm(self, line: list[int]) -> int:
        graph, p = self.graph, float(self.atom.p)
        if p < 1:
            return graph.power(self.of_sum(self.builder.power(x, p) for x in line), 1 / p)
        sizes = [graph.apply(Op.ABS, x) for x in line] if p % 2 else line
        return graph.power(self.of_sum(graph.power(x, p) for x in sizes), 1 / p)

    def of_quad_over_lin(self, line: list[int], divisor: Ints) -> int:
        return self._ratio(self.of_sum(self.graph.power(x, 2.0) for x in line), divisor.item())

    def of_log_sum_exp(self, line: list[int]) -> int:
        """Where an exponential might overflow, the largest entry is taken out first."""
        graph = self.graph
        top = graph.number(0.0) if self._is_moderate else graph.maximum(line)
        powers = (graph.apply(Op.EXP, graph.sum([(1.0, x), (-1.0, top)])) for x in line)
        return self.of_sum([top, self._log(self.of_sum(powers))])

    def of_geo_mean(self, line: list[int]) -> int:
        """CVXPY keeps no weight that is zero."""
        line = np.compress(getattr(self.atom, "_keep", [True] * len(line)), line).tolist()
        return self.of_prod(list(map(self.builder.power, line, map(float, self.atom.w))))

    def of_sum_largest(self, line: list[int]) -> int:
        """The least kt + Σ max(x − t, 0). Where that will not do, each pass of a bubble sort
        brings up one more of the largest.
        """
        graph, terms = self.graph, list[tuple[float, int]]()
        if (k := float(self.atom.k)) >= len(line):
            return self.of_sum(line)
        if self.pressure == DOWN:
            t, zero = self.builder.follower(graph.maximum(line)), graph.number(0.0)
            excesses = [self.of_max([graph.sum([(1.0, x), (-1.0, t)]), zero]) for x in line]
            return graph.sum([(k, t), (1.0, self.of_sum(excesses))])
        for taken in range(math.ceil(k)):
            top, rest = line[0], []
            for x in line[1:]:
                top, lower = graph.maximum([top, x]), graph.minimum([top, x])
                rest.append(lower)
            line, terms = rest, [*terms, (min(k - taken, 1.0), top)]
        return graph.sum(terms)

    def whole_mulexpression(self, left: Any, right: Any) -> Any:
        """Either side may be numbers, as floats, in place of nodes."""
        if not left.ndim or not right.ndim:
            nodes = (each(self.graph.number, x) if x.dtype == float else x for x in (left, right))
            return each(self.graph.product, *nodes)
        left, right = np.atleast_2d(left), right[:, None] if right.ndim == 1 else right
        batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        left, right = (np.broadcast_to(x, batch + x.shape[-2:]) for x in (left, right))
        pairs = (product(left[at], right[at].T) for at in np.ndindex(batch))
        return np.array([_inner(self.graph, *pair) for pair in chain.from_iterable(pairs)])

    def whole_quadform(self, x: Ints, P: Any) -> Any:
        return self.whole_mulexpression(x.ravel(), self.whole_mulexpression(P, x.ravel()))

    def whole_convolve(self, kernel: Any, x: Ints) -> Any:
        return self.whole_mulexpression(convolution_matrix(kernel.ravel(), x.size), x.ravel())

    whole_conv = whole_convolve

    def whole_kron(self, left: Ints, right: Ints) -> Ints:
        return each(self.graph.product, left[:, None, :, None], right[None, :, None, :])

    def whole_diag_vec(self, x: Ints) -> Ints:
        nodes = np.diag(x + 1, self.atom.k) - 1
        return np.where(nodes < 0, self.graph.number(0.0), nodes)

    def whole_trace(self, X: Ints) -> list[int]:
        diagonals = np.diagonal(X, 0, -2, -1).reshape(self.atom.size, -1)
        return list(map(self.of_sum, diagonals.tolist()))

    def whole_cumsum(self, x: Ints) -> Any:
        return self._running(self.each_addexpression, x)

    def whole_cumprod(self, x: Ints) -> Any:
        return self._running(self.graph.product, x)

    def whole_cummax(self, x: Ints) -> Any:
        return self._running(self.each_maximum, x)

    def _running(self, step: Callable[[int, int], int], x: Ints) -> Any:
        x, axis = (x.ravel(), 0) if self.atom.axis is None or not x.ndim else (x, self.atom.axis)
        return np.frompyfunc(step, 2, 1).accumulate(x.astype(object), axis).astype(np.int64)

    @cached_property
    @np.errstate(all="ignore")
    def _is_moderate(self) -> bool:
        ends = getattr(self.atom.args[0], "get_bounds", lambda: [np.inf])()
        return all((np.abs(numbers(end)) <= SAFE_EXPONENT).all() for end in ends)

    def _ratio(self, x: int, positive: int) -> int:
        return self.graph.product(x, self.builder.power(positive, -1.0))

    def _times_log(self, x: int, y: int) -> int:
        """x·log y, which is 0 if x is, for any y ≥ 0."""
        if 0 not in (self.graph.value_of(x), self.graph.value_of(y)):
            return self.graph.product(x, self._log(y))
        self.builder.require(x, 0.0, 0.0)
        self.builder.require(y, 0.0, np.inf)
        return self.graph.number(0.0)

    def _log(self, x: int) -> int:
        return self.graph.apply(Op.LOG, x)


def _along(atom: Any, of_line: Callable[..., int], x: Ints, *others: Ints) -> list[int]:
    """One node for each line along the atom's axes. CVXPY numbers a line's entries by columns."""
    axis = getattr(atom, "axis", None)
    axes = list(range(x.ndim) if axis is None or not x.ndim else np.ravel(axis).tolist())
    lines = np.moveaxis(x, axes[::-1], range(-len(axes), 0)).reshape(atom.size, x.size // atom.size)
    return [of_line(line, *others) for line in lines.tolist()]


def _inner(graph: Graph, row: Any, column: Any) -> int:
    if column.dtype == float:
        row, column = column, row
    if row.dtype == float:
        return graph.sum(zip(row[row != 0].tolist(), column[row != 0].tolist(), strict=True))
    return graph.sum((1.0, x) for x in each(graph.product, row, column).tolist())
