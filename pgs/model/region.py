"""Polyhedra in general form, and what every solver over one offers."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.model.sums import Sums, own_terms, product_terms, row_of_entry, sums


class EmptyRegion(Exception):
    """A solver has found no point in a polyhedron. That is a hint, until it has been checked.

    `multipliers` is a Farkas vector, if the solver has one. It has an entry for each row: positive
    for the row's lower limit, and negative for its upper one.
    """

    def __init__(self, multipliers: Floats | None = None) -> None:
        self.multipliers = multipliers


SOLVER_TROUBLE = (EmptyRegion, FloatingPointError, np.linalg.LinAlgError)


class Region(NamedTuple):
    """lower ≤ matrix·x ≤ upper and lb ≤ x ≤ ub. A limit that is absent is infinite."""

    matrix: Any  # CSR
    lower: Floats
    upper: Floats
    lb: Floats
    ub: Floats

    @classmethod
    def of(
        cls,
        matrix: Any,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        lb: Any = -np.inf,
        ub: Any = np.inf,
    ) -> "Region":
        """From a dense or sparse matrix, and limits that may be single numbers."""
        m, n = matrix.shape
        limits = zip((lower, upper, lb, ub), (m, m, n, n), strict=True)
        return cls(sparse.csr_array(matrix, dtype=float), *(np.zeros(k) + v for v, k in limits))

    def row_sizes(self) -> Floats:
        """The largest coefficient of each row; 1 for a row without any."""
        sizes = np.zeros(len(self.lower))
        np.maximum.at(sizes, row_of_entry(self.matrix), np.abs(self.matrix.data))
        return np.where(sizes > 0, sizes, 1.0)

    def scaled(self) -> "Region":
        """The same set, with the largest coefficient of each row 1."""
        sizes, matrix = self.row_sizes(), self.matrix.copy()
        matrix.data /= np.repeat(sizes, np.diff(matrix.indptr))
        return Region(matrix, self.lower / sizes, self.upper / sizes, self.lb, self.ub)

    def excess(self, x: Floats, limits: Floats) -> Sums:
        """matrix·x − limits in twice the working precision. An absent limit counts as 0."""
        constants = own_terms(np.where(np.isfinite(limits), -limits, 0.0))
        return sums(len(limits), product_terms(self.matrix, x), constants)

    def seen_from(self, origin: Floats) -> "Region":
        """The same set in the variables x − origin. Each new limit is rounded only once."""
        if not origin.any():
            return self
        lower, upper = (
            np.where(np.isfinite(limits), -self.excess(origin, limits).value, limits)
            for limits in (self.lower, self.upper)
        )
        return Region(self.matrix, lower, upper, self.lb - origin, self.ub - origin)

    def with_rows(self, matrix: Any, lower: Any, upper: Any) -> "Region":
        """With more rows, after its own."""
        limits = np.append(self.lower, lower), np.append(self.upper, upper)
        return Region(sparse.vstack((self.matrix, matrix), "csr"), *limits, self.lb, self.ub)

    def elastic(self, rows: Ints) -> "Region":
        """With more variables, so that these rows can be broken: a block for each direction."""
        slack = sparse.eye_array(len(self.lower), format="csr")[:, rows]
        matrix, zeros = sparse.hstack((self.matrix, slack, -slack), "csr"), np.zeros(2 * len(rows))
        bounds = np.append(self.lb, zeros), np.append(self.ub, zeros + np.inf)
        return Region(matrix, self.lower, self.upper, *bounds)

    def loosened(self, slack: Floats) -> "Region":
        """With each row's limits moved out. The bounds stay."""
        return self._replace(lower=self.lower - slack, upper=self.upper + slack)

    def violation(self, x: Floats) -> float:
        """The most by which x breaks a limit; relative to the limit where that is above 1.

        This is for the search, on scaled data. Verdicts use `certify.point`.
        A row of tiny coefficients is scaled up first, so that it cannot be met by being tiny.
        """
        values = np.concatenate((self.matrix @ x, x))
        floor = np.concatenate((np.minimum(self.row_sizes(), 1.0), np.ones(len(x))))
        nearest = np.clip(values, np.append(self.lower, self.lb), None)
        above = np.clip(values, None, np.append(self.upper, self.ub))
        errors = [
            np.abs(values - each) / np.maximum(floor, np.abs(each)) for each in (nearest, above)
        ]
        return float(np.max(errors, initial=0.0))

    def is_met(self, x: Floats) -> bool:
        """Whether a solver's point is in a scaled region, to the accuracy that solvers have."""
        values, terms = self.matrix @ x, self.matrix.data * x[self.matrix.indices]
        sizes = np.bincount(row_of_entry(self.matrix), np.abs(terms), len(values))
        broken = np.maximum(self.lower - values, values - self.upper)
        return bool((broken <= tolerances.SOLVER * (sizes + 1)).all() and np.isfinite(x).all())

    def facets(self) -> tuple[Any, Floats]:
        """The inequalities, bounds included, as normals·x ≤ limits."""
        rows = sparse.vstack((self.matrix, sparse.eye_array(len(self.lb))), format="csr")
        lower, upper = np.append(self.lower, self.lb), np.append(self.upper, self.ub)
        limits = np.append(upper, -lower)
        kept = np.isfinite(limits) & np.tile(lower != upper, 2)
        return sparse.vstack((rows, -rows), format="csr")[kept], limits[kept]

    def recession_box(self) -> "Region":
        """The directions in which the set goes on for ever, cut to entries within ±1."""
        lower, upper, lb, ub = (np.where(np.isinf(each), each, 0.0) for each in self[1:])
        return Region(self.matrix, lower, upper, np.maximum(lb, -1.0), np.minimum(ub, 1.0))


class WarmSolver(Protocol):
    """Minimises a run of objectives that differ in their linear part, each from the last answer."""

    @property
    def work(self) -> int:
        """The iterations so far."""

    def reset(self) -> None:
        """Go to a first point, always the same one. Raises `EmptyRegion`."""

    def restart(self, basis: Ints, point: Floats) -> None:
        """Go to what `basis` and `point` once returned, on this rank or another."""

    def minimise(self, cost: Floats, halt: Callable[[], bool] = bool) -> Floats | None:
        """Move to a minimum; or stay feasible and return a ray along which there is none."""

    def point(self) -> Floats: ...

    def basis(self) -> Ints: ...
