"""A quadratic program as a linear one in Y = (1, t)(1, t)ᵀ.

t is x scaled into a `Box`. A row's coefficients refer to the entries of Y on and above the
diagonal, taken row by row. Every row remembers where it came from, in the numbering that
`certify.lagrangian` states, so that its multiplier can go into a witness.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.bounds.box import Box
from pgs.model.polyhedra import FAR
from pgs.model.quadratic import Quadratic

LARGEST_EXACT = 20  # variables, for Clarabel, whose semidefinite steps cost their sixth power

PRODUCT, TRIANGLE, QUADRATIC = range(3)
# Facets of the hull of {(t, ttᵀ)} on a cube (Padberg), over 1, tᵢ, tⱼ, tₖ, tᵢtⱼ, tᵢtₖ, tⱼtₖ. The
# last three are the first with tᵢ, tⱼ or tₖ replaced by its complement.
_TRIANGLES = np.array(
    [
        [1, -1, -1, -1, 1, 1, 1],
        [0, 1, 0, 0, -1, -1, 1],
        [0, 0, 1, 0, -1, 1, -1],
        [0, 0, 0, 1, 1, -1, -1],
    ],
    float,
)


# How far the search for broken inequalities goes.
MOST_FACETS = 3000  # whose products are looked through
MOST_TRIANGLE_VARIABLES = 150
LEAST_MULTIPLIER = 1e-11  # a smaller one is left out of a witness


class Rows(NamedTuple):
    """Each row is the function that its label names, divided by its size."""

    matrix: Any
    labels: Ints  # a kind and three numbers
    sizes: Floats

    @classmethod
    def stacked(cls, *parts: "Rows") -> "Rows":
        matrices, labels, sizes = zip(*parts, strict=True)
        return cls(sparse.vstack(matrices, "csr"), np.vstack(labels), np.concatenate(sizes))

    def only(self, kept: Any) -> "Rows":
        return Rows(self.matrix[kept], self.labels[kept], self.sizes[kept])


class Lifting:
    """Minimise objective·y subject to equations·y = 0, inequalities·y ≥ 0 and Y₀₀ = 1."""

    def __init__(self, program: Quadratic, box: Box) -> None:
        self.box, (Q, c, constant, region, rows) = box, program.seen_from(box.low)
        n, self._count = len(c), len(rows.lower)
        self.size, self.width = n + 1, box.high - box.low
        self.upper = np.triu_indices(n + 1)
        self.place = np.zeros((n + 1, n + 1), np.int64)
        self.place[self.upper] = self.place.T[self.upper] = np.arange(len(self.upper[0]))
        self.objective = self._row(Q.toarray(), c, constant)

        units, steps = np.eye(n + 1), np.diag(self.width)
        lines = region.matrix.toarray() * self.width
        constants = np.concatenate((-region.lb, region.ub, -region.lower, region.upper))
        slacks = np.column_stack((constants, np.vstack((steps, -steps, lines, -lines))))
        functions = np.vstack((units, units[0] - units[1:], slacks))
        # A limit that is absent, or so far off that it is idle, gives no function.
        reach = np.abs(functions[:, 1:]).sum(axis=1)
        useful = (reach > 0) & (functions[:, 0] <= FAR * reach)
        functions[1:][~useful[1:]] = 0.0
        self._sizes = _sizes(functions)
        self._functions = sparse.csr_array(functions / self._sizes[:, None])
        boxed, equal = box.boxed, program.region.lower == program.region.upper
        is_facet = np.concatenate(([False], boxed, boxed, ~boxed, ~boxed, ~equal, ~equal))
        self.facets = np.flatnonzero(useful & is_facet)
        planes = 4 * n + 1 + np.flatnonzero(equal)
        self.planes, sides = planes[useful[planes]], np.flatnonzero(boxed) + 1

        equations = [self._products(0 * self.planes, self.planes)]
        inequalities = [self._products(0 * self.facets, self.facets)]
        for k, (low, high) in enumerate(zip(rows.lower, rows.upper, strict=True)):
            Q, c = rows.Q[[k]].toarray().reshape(n, n), rows.c[[k]].toarray()[0]
            for sign, limit in ((1, low),) if low == high else ((1, low), (-1, high)):
                if np.isfinite(limit):
                    size = sign * _sizes(row := self._row(Q, c, -limit)[None])
                    found = Rows(
                        sparse.csr_array(row / size), np.array([[QUADRATIC, k, 0, 0]]), size
                    )
                    (equations if low == high else inequalities).append(found)
        self.equations = Rows.stacked(*equations)
        self.inequalities = Rows.stacked(*inequalities, self._products(sides, sides + n))

    def point(self, t: Floats) -> Floats:
        return self.box.low + self.width * t

    def matrix(self, y: Floats) -> Floats:
        return y[self.place]

    def form(self, row: Floats) -> Floats:
        """The symmetric S with ⟨S, Y⟩ = row·y."""
        return (row[self.place] + np.diag(row[self.place.diagonal()])) / 2

    def equation_products(self) -> Rows:
        """Each linear equation times each variable."""
        i, j = np.divmod(np.arange(len(self.planes) * (self.size - 1)), self.size - 1)
        return self._products(self.planes[i], j + 1)

    def broken_products(self, Y: Floats, most: int, slack: float) -> Rows:
        """Of the products of two linear inequalities (RLT), those that Y breaks most."""
        numbers = self.facets[:MOST_FACETS]
        facets = self._functions[numbers]
        values = np.triu(facets @ (facets @ Y).T)
        i, j = np.divmod(_lowest(values.ravel(), most, slack), max(len(values), 1))
        return self._products(numbers[i], numbers[j])

    def broken_triangles(self, Y: Floats, most: int, slack: float) -> Rows:
        members = np.flatnonzero(self.box.boxed)[:MOST_TRIANGLE_VARIABLES] + 1
        listed = itertools.chain.from_iterable(itertools.combinations(members, 3))
        i, j, k = (triples := np.fromiter(listed, int).reshape(-1, 3)).T
        places = self.place[[0 * i, 0 * i, 0 * i, 0 * i, i, i, j], [0 * i, i, j, k, j, k, k]].T
        values = Y[self.upper][places] @ _TRIANGLES.T
        triple, kind = np.divmod(_lowest(values.ravel(), most, slack), 4)
        entries = _TRIANGLES[kind].ravel(), places[triple].ravel(), 7 * np.arange(len(kind) + 1)
        rows = sparse.csr_array(entries, shape=(len(kind), len(self.objective)))
        rows.eliminate_zeros()
        corners = triples[triple] + (self.size - 1) * (kind[:, None] == np.arange(1, 4))
        return Rows(rows, np.column_stack((0 * kind + TRIANGLE, corners)), np.ones(len(kind)))

    def witness_data(self, rows: Rows, multipliers: Floats, scale: float) -> dict[str, Any]:
        """The multipliers as weights of the program's own functions, times `scale`."""
        used = np.abs(multipliers) > LEAST_MULTIPLIER
        weights, (kinds, first, second, _) = scale * multipliers / rows.sizes, rows.labels.T
        products, triangles, quadratic = (used & (kinds == kind) for kind in range(3))
        return self.box.witness_data() | {
            "first": first[products],
            "second": second[products],
            "product_weights": weights[products],
            "triangles": rows.labels[triangles, 1:].ravel(),
            "triangle_weights": weights[triangles],
            "quadratic": np.bincount(first[quadratic], weights[quadratic], self._count),
        }

    def _row(self, Q: Floats, c: Floats, constant: float) -> Floats:
        scale = np.append(1.0, self.width)
        S = np.outer(scale, scale) * np.block([[constant, c / 2], [c[:, None] / 2, Q / 2]])
        return (2 * S - np.diag(S.diagonal()))[self.upper]

    def _products(self, first: Ints, second: Ints) -> Rows:
        """Row r is the product of the affine functions numbered first[r] and second[r]."""
        left = self._functions[first].tocoo()
        partners = self._functions[second[left.row]].tocoo()
        entry, shape = partners.row, (len(first), len(self.upper[0]))
        where = left.row[entry], self.place[left.col[entry], partners.col]
        return Rows(
            sparse.csr_array((left.data[entry] * partners.data, where), shape),
            np.column_stack((0 * first + PRODUCT, first, second, 0 * first)),
            self._sizes[first] * self._sizes[second],
        )


def _sizes(rows: Floats) -> Floats:
    sizes = np.abs(rows).max(axis=1, initial=0.0)
    return np.where(sizes > 0, sizes, 1.0)


def _lowest(values: Floats, most: int, slack: float) -> Ints:
    broken = np.flatnonzero(values < -slack)
    return broken[np.argsort(values[broken])[:most]]
