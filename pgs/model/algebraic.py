"""Variables, bounds, integrality, and functions with linear, quadratic and nonlinear parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints, Mask
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Expressions, Op
from pgs.model.expressions.plain import Plain
from pgs.model.expressions.polynomial import expand
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region
from pgs.model.sums import row_of_entry

MOST_EXPANDED_TERMS = 500_000
BIG = 1e9  # what a larger constant has no digits for goes into its row's limits


@dataclass(frozen=True)
class Model:
    """Minimise f₀(x) subject to lower ≤ f₁(x), …, fₘ(x) ≤ upper and lb ≤ x ≤ ub.

    Every function is a constant plus a weighted sum of terms, f(x) = constants + matrix·t(x). The
    terms are the variables, then the products of the `pairs` of them, then the roots of
    `expressions`. So the columns of `matrix` are its linear, quadratic and nonlinear parts.

    >>> graph = Graph(2)
    >>> rows = [graph.sum([(3.0, graph.product(0, 1))], 1.0), graph.apply(Op.EXP, 0)]
    >>> model = Model.of(graph, rows, [1.0], [2.0], [0.0, 0.0], [5.0, 5.0])
    >>> model.values(np.array([0.0, 4.0])), model.pairs.tolist()
    (array([1., 1.]), [[0, 1]])
    """

    constants: Floats
    matrix: Any  # CSR
    pairs: Ints  # a row (i, j) with i ≤ j for each product
    expressions: Expressions
    lower: Floats
    upper: Floats
    lb: Floats
    ub: Floats
    integer: Mask
    start: Floats  # NaN for a variable that has none

    @classmethod
    def of(
        cls,
        graph: Graph,
        roots: Sequence[int],
        lower: Any,
        upper: Any,
        lb: Any,
        ub: Any,
        *,
        linear: Any = None,
        integer: Any = False,
        start: Any = None,
    ) -> "Model":
        """From a node for each function, the objective first, to which `linear`·x is added."""
        n, (weights, nodes, starts, constants) = graph.size, graph.rows(roots)
        code, column = graph.arrays(), np.arange(graph.count)
        used = n + np.flatnonzero(np.bincount(nodes)[n:])
        ends = np.column_stack((code.starts[used], code.starts[used + 1] - 1))
        ops, factors = code.ops[used], code.arguments[ends]  # the first and last of each node
        is_pair = (ops == Op.PRODUCT) | ((ops == Op.POWER) & (code.constants[used] == 2))
        is_pair &= (factors < n).all(axis=1)
        column[np.append(used[is_pair], used[~is_pair])] = n + np.arange(len(used))
        matrix = sparse.csr_array((weights, column[nodes], starts), (len(roots), n + len(used)))
        if linear is not None:
            linear = sparse.csr_array(linear)
            matrix += sparse.csr_array((linear.data, linear.indices, linear.indptr), matrix.shape)
        rest = np.zeros(len(roots))
        for i in np.flatnonzero(np.abs(constants) > BIG).tolist():
            rest[i] = graph.remainder(roots[i])
        return cls(
            constants,
            canonical(matrix),
            factors[is_pair],
            graph.expressions(used[~is_pair].tolist()),
            np.array(lower, float) - rest[1:],
            np.array(upper, float) - rest[1:],
            np.array(lb, float),
            np.array(ub, float),
            np.zeros(n, bool) | integer,
            np.full(n, np.nan) if start is None else np.array(start, float),
        )

    @classmethod
    def of_quadratic(cls, program: Quadratic, integer: Any = False) -> "Model":
        """The rows are the program's linear ones, then its quadratic ones."""
        Q, c, constant, region, rows = program
        n, m, (k, i, j, value) = len(c), len(region.lower), rows.entries()
        row, count = row_of_entry(Q), 1 + m + len(rows.lower)
        upper, half = row <= Q.indices, i <= j  # the matrices are symmetric
        k = np.append(np.zeros(upper.sum(), np.int64), k[half] + 1 + m)
        i, j = np.append(row[upper], i[half]), np.append(Q.indices[upper], j[half])
        flat, column = np.unique(i * n + j, return_inverse=True)
        parts = [
            (np.zeros(n, np.int64), np.arange(n), c),
            (row_of_entry(region.matrix) + 1, region.matrix.indices, region.matrix.data),
            (row_of_entry(rows.c) + 1 + m, rows.c.indices, rows.c.data),
            (k, n + column, np.append(Q.data[upper], value[half]) / (1 + (i == j))),
        ]
        k, column, value = map(np.concatenate, zip(*parts, strict=True))
        return cls(
            np.append(constant, np.zeros(count - 1)),
            canonical(sparse.coo_array((value, (k, column)), (count, n + len(flat)))),
            np.column_stack(np.divmod(flat, n)),
            _no_expressions(n),
            np.append(region.lower, rows.lower),
            np.append(region.upper, rows.upper),
            region.lb,
            region.ub,
            np.zeros(n, bool) | integer,
            np.full(n, np.nan),
        )

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.lb)

    @cached_property
    def linear(self) -> Any:
        return self.matrix[:, : self.size]

    @cached_property
    def is_linear(self) -> Mask:
        """For each function, the objective first."""
        others = np.append(0, np.cumsum(self.matrix.indices >= self.size))
        return np.diff(others[self.matrix.indptr]) == 0

    @cached_property
    def is_tie(self) -> Mask:
        """For each constraint, whether it is a linear equation in two variables."""
        short = np.diff(self.matrix.indptr)[1:] == 2
        return self.is_linear[1:] & (self.lower == self.upper) & short

    @cached_property
    def curved(self) -> Mask:
        """Which variables are in a product or a nonlinear term."""
        nodes = np.append(self.pairs, self.expressions.arguments)
        return np.bincount(nodes[nodes < self.size], minlength=self.size) > 0

    @cached_property
    def functions(self) -> Expressions:
        """All of the model as one graph, whose roots are the functions. `Tape` takes this."""
        (i, j), matrix = self.pairs.T, self.matrix
        square = i == j
        arguments = self.pairs[np.column_stack((np.ones(len(i), bool), ~square))]
        products = self.expressions.extended(
            np.where(square, Op.POWER, Op.PRODUCT),
            np.append(0, np.cumsum(2 - square)),
            arguments,
            np.ones(len(arguments)),
            2.0 * square,
        )
        sums = np.full(len(self.constants), Op.SUM)
        return products.extended(
            sums, matrix.indptr, self.term_nodes[matrix.indices], matrix.data, self.constants
        )

    @cached_property
    def term_nodes(self) -> Ints:
        """The node of each term in `functions`."""
        products = len(self.expressions.ops) + np.arange(len(self.pairs))
        return np.concatenate((np.arange(self.size), products, self.expressions.roots))

    @cached_property
    def has_kinks(self) -> bool:
        return bool(np.isin(self.expressions.ops, (Op.MAX, Op.ABS)).any())

    def terms(self, x: Floats) -> Floats:
        """t(x), with no compiled code. If x is a matrix, each of its columns is a point."""
        roots = self.expressions.roots
        nonlinear = self._plain(x)[roots] if len(roots) else np.zeros((0, *x.shape[1:]))
        with np.errstate(all="ignore"):
            return np.concatenate((x, x[self.pairs[:, 0]] * x[self.pairs[:, 1]], nonlinear))

    def values(self, x: Floats) -> Floats:
        """f(x), with no compiled code."""
        return self.constants + self.matrix @ self.terms(x)

    def curvatures(self, unit: Floats) -> Floats:
        """A limit on the Hessian of each function's products in these units, by Gershgorin."""
        products = self.matrix[:, self.size : self.size + len(self.pairs)].tocoo()
        pairs = self.pairs[products.col]
        sizes = np.repeat(np.abs(products.data) * unit[pairs].prod(axis=1), 2)
        places, shape = (np.repeat(products.row, 2), pairs.ravel()), (products.shape[0], self.size)
        return sparse.csr_array((sizes, places), shape).max(axis=1).toarray().ravel()

    def region(self) -> Region:
        """The bounds and the linear rows."""
        rows = np.flatnonzero(self.is_linear[1:])
        lower, upper = (each[rows] - self.constants[rows + 1] for each in (self.lower, self.upper))
        return Region(self.linear[rows + 1], lower, upper, self.lb, self.ub)

    def expanded(self) -> "Model | None":
        """The same model with no expressions, if they multiply out to quadratics."""
        if not self.expressions.roots.size:
            return self
        n, polynomials = self.size, expand(self.expressions, 2, MOST_EXPANDED_TERMS)
        if polynomials is None:
            return None
        # Each term becomes a combination of the variables, the products and the number 1.
        known = [*((j,) for j in range(n)), *map(tuple, self.pairs.tolist())]
        column = {monomial: k for k, monomial in enumerate([(), *known])}
        entries = [(k, k + 1, 1.0) for k in range(len(known))]
        for k, polynomial in enumerate(polynomials, len(known)):
            entries += [(k, column.setdefault(m, len(column)), v) for m, v in polynomial.items()]
        rows, columns, values = zip(*entries, strict=True)
        shape = self.matrix.shape[1], len(column)
        matrix = self.matrix @ sparse.csr_array((values, (rows, columns)), shape)
        return replace(
            self,
            constants=self.constants + matrix[:, [0]].toarray()[:, 0],
            matrix=canonical(matrix[:, 1:]),
            pairs=np.array(list(column)[n + 1 :], np.int64).reshape(-1, 2),
            expressions=_no_expressions(n),
        )

    def quadratic_part(self) -> Quadratic:
        """The program that is left without the nonlinear terms."""
        n, products = self.size, self.matrix[:, self.size : self.size + len(self.pairs)].tocoo()
        (i, j), k = self.pairs[products.col].T, np.tile(products.row, 2)
        entries = np.tile(products.data, 2), (k, np.append(i * n + j, j * n + i))
        flat = sparse.csr_array(entries, (len(self.constants), n * n))
        bent = np.flatnonzero(~self.is_linear[1:])
        limits = (each[bent] - self.constants[bent + 1] for each in (self.lower, self.upper))
        first = slice(flat.indptr[1])
        Q = sparse.csr_array((flat.data[first], np.divmod(flat.indices[first], n)), (n, n))
        rows = QuadraticRows(flat[bent + 1], self.linear[bent + 1], *limits)
        c = self.linear[[0]].toarray()[0]
        return Quadratic(Q, c, float(self.constants[0]), self.region(), rows)

    def with_rows(self, rows: Ints) -> "Model":
        """Only these constraints, numbered from 0."""
        kept = np.append(0, rows + 1)
        limits: dict[str, Any] = {"lower": self.lower[rows], "upper": self.upper[rows]}
        return replace(self, constants=self.constants[kept], matrix=self.matrix[kept], **limits)

    def without_rows(self) -> "Model":
        return self.with_rows(np.zeros(0, np.int64))

    def without_objective(self) -> "Model":
        nothing = sparse.csr_array((1, self.matrix.shape[1]))
        return replace(self, matrix=sparse.vstack((nothing, self.matrix[1:]), "csr"))

    def seen_from(self, origin: Floats, noise: float) -> "Model":
        """In the variables x − origin. A slope or a side that cancels to this share is zero."""
        if not origin.any():
            return self
        ones, sizes = np.ones(self.size), abs(self.matrix)
        moved = self.substituted(origin, ones)
        if len(self.pairs):
            slopes = replace(self, matrix=sizes).substituted(np.abs(origin), ones).matrix
            kept = abs(moved.matrix) > noise * slopes
            moved = replace(moved, matrix=canonical(moved.matrix * kept))
        lost = noise * (np.abs(self.constants) + sizes @ np.abs(self._offsets(origin)))[1:]
        lower, upper = (
            np.where(np.abs(each - moved.constants[1:]) <= lost, moved.constants[1:], each)
            for each in (self.lower, self.upper)
        )
        return replace(moved, lower=lower, upper=upper)

    def substituted(self, origin: Floats, unit: Floats, source: Ints | None = None) -> "Model":
        """The model in the variables t of x = origin + unit·t[source].

        Those of unit 0 are removed, and so are those whose source is another, with their bounds.
        """
        source = np.arange(self.size) if source is None else source
        kept = (unit != 0) & (source == np.arange(self.size))
        if kept.all() and (unit == 1).all() and not origin.any():
            return self
        size, place, (i, j) = int(kept.sum()), np.cumsum(kept)[source] - 1, self.pairs.T
        both, n, count = (unit[i] != 0) & (unit[j] != 0), self.size, len(self.expressions.roots)
        variables, products = np.arange(n), n + np.arange(len(i))
        nonlinear = np.arange(count)
        # Each old term as a combination of the new ones.
        parts = [
            (variables, place, unit),
            (products, place[i], unit[i] * origin[j]),
            (products, place[j], origin[i] * unit[j]),
            (products, size + np.cumsum(both) - 1, unit[i] * unit[j]),
            (n + len(i) + nonlinear, size + both.sum() + nonlinear, np.ones(count)),
        ]
        old, new, factor = map(np.concatenate, zip(*parts, strict=True))
        shape, used = (self.matrix.shape[1], size + both.sum() + count), factor != 0
        change = sparse.csr_array((factor[used], (old[used], new[used])), shape)
        lb, ub, start = ((v - origin)[kept] / unit[kept] for v in (self.lb, self.ub, self.start))
        return Model(
            self.constants + self.matrix @ self._offsets(origin),
            canonical(self.matrix @ change),
            np.sort(place[self.pairs[both]]),
            self.expressions.substituted(origin, unit, source),
            self.lower,
            self.upper,
            lb,
            ub,
            self.integer[kept],
            start,
        )

    def _offsets(self, origin: Floats) -> Floats:
        """What a shift takes out of each term and into the constants."""
        nonlinear = np.zeros(len(self.expressions.roots))
        return np.concatenate((origin, origin[self.pairs].prod(axis=1), nonlinear))

    @cached_property
    def _plain(self) -> Plain:
        return Plain(self.expressions)


def _no_expressions(n: int) -> Expressions:
    ops, starts = np.full(n, int(Op.VARIABLE)), np.zeros(n + 1, np.int64)
    none = np.zeros(0, np.int64)
    return Expressions(ops, starts, none, np.zeros(0), np.zeros(n), none)


def canonical(matrix: Any) -> Any:
    """CSR, in order, with neither repeats nor zeros."""
    matrix = sparse.csr_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
