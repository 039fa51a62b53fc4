"""A quadratic program as a linear one in Y = (1, t)(1, t)ᵀ.

t is x scaled into [0, 1] where its bounds are finite. A row's coefficients refer to the entries of
Y on and above the diagonal, taken row by row.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.convex.highs import HighsLP
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region

MOST_FACETS = 3000  # whose products are looked through
MOST_TRIANGLE_VARIABLES = 150
# Facets of the hull of {(t, ttᵀ)} on a cube (Padberg), over 1, tᵢ, tⱼ, tₖ, tᵢtⱼ, tᵢtₖ, tⱼtₖ.
_TRIANGLES = np.array(
    [
        [1, -1, -1, -1, 1, 1, 1],
        [0, 1, 0, 0, -1, -1, 1],
        [0, 0, 1, 0, -1, 1, -1],
        [0, 0, 0, 1, 1, -1, -1],
    ],
    float,
)


class Lifting:
    """Minimise objective·y subject to equations·y = 0, inequalities·y ≥ 0 and Y₀₀ = 1."""

    def __init__(self, program: Quadratic, halt: Callable[[], bool]) -> None:
        region, rows, n = _with_implied_bounds(program.region, halt), program.rows, len(program.c)
        self.size, self.bounded = n + 1, np.isfinite(region.lb) & np.isfinite(region.ub)
        self.upper = np.triu_indices(n + 1)
        self.place = np.zeros((n + 1, n + 1), np.int64)
        self.place[self.upper] = self.place.T[self.upper] = np.arange(len(self.upper[0]))
        # (1, x) = to_x · (1, t)
        self.to_x = np.diag(np.append(1.0, np.where(self.bounded, region.ub - region.lb, 1.0)))
        self.to_x[1:, 0] = np.where(self.bounded, region.lb, 0.0)

        self.objective = self._row(program.Q.toarray(), program.c, program.constant)
        cube = np.vstack((np.eye(n + 1)[1:], np.eye(1, n + 1) - np.eye(n + 1)[1:]))[
            np.tile(self.bounded, 2)
        ]
        outside = region._replace(
            lb=np.where(self.bounded, -np.inf, region.lb),
            ub=np.where(self.bounded, np.inf, region.ub),
        )
        normals, limits = outside.facets()
        self.facets = _unit(
            np.vstack((cube, np.column_stack((limits, -normals.toarray())) @ self.to_x))
        )
        equal = region.lower == region.upper
        self.planes = _unit(
            np.column_stack((region.upper[equal], -region.matrix[equal].toarray())) @ self.to_x
        )

        equations, inequalities = [self._linear(self.planes)], [self._linear(self.facets)]
        for k, (low, high) in enumerate(zip(rows.lower, rows.upper, strict=True)):
            Q, c = rows.Q[[k]].toarray().reshape(n, n), rows.c[[k]].toarray()[0]
            for sign, limit in ((1, low),) if low == high else ((1, low), (-1, high)):
                if np.isfinite(limit):
                    row = _unit(sign * self._row(Q, c, -limit)[None])
                    (equations if low == high else inequalities).append(row)
        sides = np.arange(len(cube) // 2)
        inequalities.append(self._products(self.facets[sides], self.facets[sides + len(sides)]))
        self.equations, self.inequalities = (
            sparse.vstack(equations, "csr"),
            sparse.vstack(inequalities, "csr"),
        )

    def matrix(self, y: Floats) -> Floats:
        return y[self.place]

    def form(self, row: Floats) -> Floats:
        """The symmetric S with ⟨S, Y⟩ = row·y."""
        return (row[self.place] + np.diag(row[self.place.diagonal()])) / 2

    def equation_products(self) -> Any:
        """Each linear equation times each variable."""
        units = sparse.eye_array(self.size, format="csr")[1:]
        i, j = np.divmod(np.arange(self.planes.shape[0] * (self.size - 1)), self.size - 1)
        return self._products(self.planes[i], units[j])

    def broken_products(self, Y: Floats, most: int, slack: float) -> Any:
        """Of the products of two linear inequalities (RLT), those that Y breaks most."""
        facets = self.facets[:MOST_FACETS]
        values = np.triu(facets @ (facets @ Y).T)
        i, j = np.divmod(_lowest(values.ravel(), most, slack), max(len(values), 1))
        return self._products(facets[i], facets[j])

    def broken_triangles(self, Y: Floats, most: int, slack: float) -> Any:
        members = np.flatnonzero(self.bounded)[:MOST_TRIANGLE_VARIABLES] + 1
        triples = np.fromiter(
            itertools.chain.from_iterable(itertools.combinations(members, 3)), int
        )
        i, j, k = triples.reshape(-1, 3).T
        places = self.place[[0 * i, 0 * i, 0 * i, 0 * i, i, i, j], [0 * i, i, j, k, j, k, k]].T
        triple, kind = np.divmod(
            _lowest((Y[self.upper][places] @ _TRIANGLES.T).ravel(), most, slack), 4
        )
        entries = _TRIANGLES[kind].ravel(), places[triple].ravel(), 7 * np.arange(len(kind) + 1)
        rows = sparse.csr_array(entries, shape=(len(kind), len(self.objective)))
        rows.eliminate_zeros()
        return rows

    def _row(self, Q: Floats, c: Floats, constant: float) -> Floats:
        S = self.to_x.T @ np.block([[constant, c / 2], [c[:, None] / 2, Q / 2]]) @ self.to_x
        return (2 * S - np.diag(S.diagonal()))[self.upper]

    def _linear(self, rows: Any) -> Any:
        """(1, t) is the first row of Y."""
        return sparse.csr_array(
            (rows.data, rows.indices, rows.indptr), (rows.shape[0], len(self.upper[0]))
        )

    def _products(self, first: Any, second: Any) -> Any:
        """Row r is the product of the two affine functions first[r] and second[r]."""
        left = first.tocoo()
        partners = second[left.row].tocoo()
        entry = partners.row
        where = left.row[entry], self.place[left.col[entry], partners.col]
        return sparse.csr_array(
            (left.data[entry] * partners.data, where), (first.shape[0], len(self.upper[0]))
        )


def _unit(rows: Floats) -> Any:
    sizes = np.abs(rows).max(axis=1, keepdims=True, initial=0.0)
    return sparse.csr_array(rows / np.where(sizes > 0, sizes, 1.0))


def _lowest(values: Floats, most: int, slack: float) -> Ints:
    broken = np.flatnonzero(values < -slack)
    return broken[np.argsort(values[broken])[:most]]


def _with_implied_bounds(region: Region, halt: Callable[[], bool]) -> Region:
    """Replace absent bounds by those that the linear rows imply. Raises `EmptyRegion`."""
    lp, bounds = HighsLP(region.scaled()), (region.lb.copy(), region.ub.copy())
    for sign, bound in zip((1, -1), bounds, strict=True):
        for j in np.flatnonzero(np.isinf(bound)).tolist():
            if not halt() and lp.minimise(sign * np.eye(1, len(bound), j)[0]) is None:
                bound[j] = lp.point()[j] - sign * 1e-7 * (1 + abs(lp.point()[j]))
    return region._replace(lb=bounds[0], ub=bounds[1])
