"""CVXPY's atoms as nodes of an expression graph, by the names of their classes."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom

from pgs.aliases import Ints
from pgs.errors import InputError
from pgs.frontends.cvxpy import matrices
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op


class Builder(matrices.Builder, Protocol):
    def maximum(self, arguments: Iterable[int], pressure: int) -> int:
        """The largest of the nodes, on which the problem presses down (1), up (−1) or both (0)."""


# These only move entries about, so they can move the numbers of nodes as well.
_REARRANGING = {
    *("index", "special_index", "reshape", "transpose", "upper_tri", "diag_mat", "Wrap"),
    *("Hstack", "Vstack", "Concatenate", "Promote", "broadcast_to", "real", "conj"),
}
_PRODUCTS = {"MulExpression", "multiply", "DivExpression"}
_FORMERLY = {"geo_mean": "GeoMean", "huber": "HuberAtom"}  # in older releases of CVXPY
_FUNCTIONS = {
    name: Op[name.upper()]
    for name in ["exp", "log", "sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh"]
}


def each(function: Callable[..., int], *arrays: Any) -> Ints:
    """A node for each entry of the arrays, broadcast together."""
    arrays = np.broadcast_arrays(*arrays)
    nodes = map(function, *(array.ravel().tolist() for array in arrays))
    return np.array(list(nodes), np.int64).reshape(arrays[0].shape)


def difference(builder: Builder, first: Ints, second: Ints) -> Ints:
    return each(lambda a, b: builder.graph.sum([(1.0, a), (-1.0, b)]), first, second)


def takes_numbers(atom: Any, k: int) -> bool:
    """Whether a constant argument is used as its numbers, with no node for each of them."""
    by_numbers = _names(atom) & {"MulExpression", "QuadForm", "kron", "conv", "convolve"}
    return (
        bool(by_numbers and not _names(atom) & _PRODUCTS - by_numbers)
        and atom.args[k].is_constant()
    )


def translated(builder: Builder, atom: Any, arguments: list[Any], pressure: int) -> Any:
    graph, names, scalar = builder.graph, _names(atom), _Scalars(builder, atom, pressure)
    if names & _REARRANGING:
        return np.asarray(atom.numeric(arguments)).astype(np.int64)
    for name in (_FORMERLY.get(each.__name__, each.__name__) for each in type(atom).__mro__):
        if name in _FUNCTIONS:
            return each(lambda x, op=_FUNCTIONS[name]: graph.apply(op, x), *arguments)
        if by_entry := getattr(scalar, f"each_{name.lower()}", None):
            return each(by_entry, *arguments)
        if by_line := getattr(scalar, f"of_{name.lower()}", None):
            return _along(atom, by_line, *arguments)
        if whole := getattr(matrices.Matrices(builder, pressure), f"of_{name.lower()}", None):
            return whole(*arguments)
        if name == "cummax":
            running = np.frompyfunc(lambda a, b: scalar.each_maximum(a, b), 2, 1)
            return running.accumulate(arguments[0].astype(object), atom.axis or 0).astype(np.int64)
        if name == "MulExpression":
            return _matrix_product(graph, *arguments)
        if name == "QuadForm":
            x = arguments[0].ravel()
            return _matrix_product(graph, x, _matrix_product(graph, arguments[1], x))
    if isinstance(atom, AffAtom) and "cumprod" not in names:
        return _linear(graph, atom, arguments)
    raise InputError(f"pgs does not support the atom {type(atom).__name__}")


class _Scalars:
    """`each_…` gives one entry from an entry of each argument, and `of_…` one from a whole line."""

    def __init__(self, builder: Builder, atom: Any, pressure: int) -> None:
        self.builder, self.graph, self.atom, self.pressure = builder, builder.graph, atom, pressure

    def each_addexpression(self, *terms: int) -> int:
        return self.of_sum(terms)

    def each_negexpression(self, x: int) -> int:
        return self.graph.negative(x)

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
        p = float(self.atom.p.value)
        if p not in (0, 1) and not (p > 1 and math.log2(p).is_integer()):
            self.builder.require(x, 0.0, np.inf)  # CVXPY's domain, even for a cube
        return self.graph.power(x, p)

    def each_log1p(self, x: int) -> int:
        return self._log(self.graph.sum([(1.0, x)], 1.0))

    def each_logistic(self, x: int) -> int:
        return self.each_log1p(self.graph.apply(Op.EXP, x))

    def each_xexp(self, x: int) -> int:
        self.builder.require(x, 0.0, np.inf)
        return self.graph.product(x, self.graph.apply(Op.EXP, x))

    def each_entr(self, x: int) -> int:
        return self.graph.negative(self.graph.product(x, self._log(x)))

    def each_rel_entr(self, x: int, y: int) -> int:
        return self.graph.sum(
            [(-1.0, self.each_entr(x)), (-1.0, self.graph.product(x, self._log(y)))]
        )

    def each_kl_div(self, x: int, y: int) -> int:
        return self.graph.sum([(1.0, self.each_rel_entr(x, y)), (-1.0, x), (1.0, y)])

    def each_normcdf(self, x: int) -> int:
        graph = self.graph
        return graph.sum([(0.5, graph.apply(Op.ERF, graph.sum([(0.5**0.5, x)])))], 0.5)

    def each_huberatom(self, x: int) -> int:
        graph, size = self.graph, self.graph.apply(Op.ABS, x)
        beyond = graph.maximum([graph.sum([(1.0, size)], -self.atom.M.value), graph.number(0.0)])
        return graph.sum([(1.0, graph.power(x, 2.0)), (-1.0, graph.power(beyond, 2.0))])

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
        total, *factors = line
        for factor in factors:
            total = self.graph.product(total, factor)
        return total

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
            self.builder.require(line, 0.0, np.inf)
        sizes = [graph.apply(Op.ABS, x) for x in line] if p > 1 and p % 2 else line
        return graph.power(self.of_sum(graph.power(x, p) for x in sizes), 1 / p)

    def of_quad_over_lin(self, line: list[int], divisor: Ints) -> int:
        if self.graph.value_of(divisor.item()) is None:
            self.builder.require(divisor, 0.0, np.inf)
        squares = self.of_sum(self.graph.power(x, 2.0) for x in line)
        return self.graph.quotient(squares, divisor.item())

    def of_log_sum_exp(self, line: list[int]) -> int:
        return self._log(self.of_sum(self.graph.apply(Op.EXP, x) for x in line))

    def of_geomean(self, line: list[int]) -> int:
        """CVXPY numbers a matrix's entries by columns, and keeps no weight that is zero."""
        if len(line) == (argument := self.atom.args[0]).size:
            line = np.reshape(line, argument.shape).ravel("F").tolist()
        line = np.compress(getattr(self.atom, "_keep", [True] * len(line)), line).tolist()
        self.builder.require(line, 0.0, np.inf)
        weights = map(float, self.atom.w)
        return self.of_prod([self.graph.power(x, w) for x, w in zip(line, weights, strict=True)])

    def of_sum_largest(self, line: list[int]) -> int:
        """Each pass of a bubble sort brings up one more of the largest."""
        graph, terms, k = self.graph, list[tuple[float, int]](), min(self.atom.k, len(line))
        for taken in range(math.ceil(k)):
            top, rest = line[0], []
            for x in line[1:]:
                top, lower = graph.maximum([top, x]), graph.minimum([top, x])
                rest.append(lower)
            line, terms = rest, [*terms, (min(k - taken, 1.0), top)]
        return graph.sum(terms)

    def _log(self, x: int) -> int:
        return self.graph.apply(Op.LOG, x)


def _names(atom: Any) -> set[str]:
    return {each.__name__ for each in type(atom).__mro__}


def _along(atom: Any, reduce: Callable[..., int], x: Ints, *others: Ints) -> Ints:
    """One node for each line along the atom's axes, or for the whole array if it has none."""
    axis = getattr(atom, "axis", None)
    axes = tuple(range(x.ndim) if axis is None else np.ravel(axis).tolist())
    lines = np.moveaxis(x, axes, range(-len(axes), 0)).reshape(atom.size, -1)
    return np.array([reduce(line, *others) for line in lines.tolist()])


def _matrix_product(graph: Graph, left: Any, right: Any) -> Ints:
    """Either side may be numbers, as floats, in place of nodes."""
    if left.dtype != float and right.dtype == float:
        return _matrix_product(graph, right.T, left.T).T

    def inner(row: Any, column: Ints) -> int:
        if row.dtype == float:
            return graph.sum(zip(row[row != 0].tolist(), column[row != 0].tolist(), strict=True))
        return graph.sum((1.0, x) for x in each(graph.product, row, column).tolist())

    if max(left.ndim, right.ndim) > 2:
        raise InputError("pgs does not support products of stacked matrices")
    rows, columns = np.atleast_2d(left), np.atleast_2d(right.T)
    nodes = np.array([[inner(row, column) for column in columns] for row in rows])
    return nodes.reshape(left.shape[:-1] + right.shape[1:])


def _linear(graph: Graph, atom: Any, arguments: list[Any]) -> Ints:
    """Any other linear atom, whose matrix is read off its values at the unit vectors."""
    varying = [k for k, argument in enumerate(arguments) if argument.dtype != float]
    if len(varying) != 1:
        raise InputError(f"pgs needs all but one argument of {type(atom).__name__} to be constant")
    x, columns = arguments[varying[0]], []
    for j in range(x.size):
        arguments[varying[0]] = np.eye(1, x.size, j).reshape(x.shape)
        value = atom.numeric(arguments)
        columns.append(np.ravel(value.toarray() if hasattr(value, "toarray") else value))
    return _matrix_product(graph, np.array(columns, float).T, x.ravel())
