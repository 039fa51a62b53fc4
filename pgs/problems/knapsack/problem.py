"""The knapsack problem as its user states it, and its certificate."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Halt, Solution
from pgs.model import checks
from pgs.options import Options
from pgs.problems.vectors import listing
from pgs.protocol import Bound, Landscape, Plan, Problem, Section
from pgs.search.result import Certificate, Status

ROUNDING = 1e-12  # of a row's terms: no more is forgiven, whatever the tolerance


class Knapsack(Problem):
    """Maximise c·x subject to Ax ≤ b, with each x 0 or 1. Any of the numbers may be negative.

    >>> import pgs
    >>> pgs.solve(pgs.Knapsack([6, 5, 5], [[3, 2, 2]], [4])).solution["x"]
    array([0, 1, 1])
    """

    kind = "knapsack"
    sign = -1.0

    def __init__(self, c: ArrayLike, A: ArrayLike, b: ArrayLike) -> None:
        self._c = checks.vector("c", c)
        self._b = checks.vector("b", b)
        self._A = checks.sparse_matrix("A", A, len(self._b), len(self._c))

    def data(self) -> dict[str, Any]:
        return {"c": self._c, "A": self._A, "b": self._b}

    def guess(self, options: Options) -> Solution:
        return self.solution(np.zeros(len(self._c)))

    def plan(self, options: Options) -> Plan:
        n, families = len(self._c), ("core", "blend")
        return Plan(
            directions=dict.fromkeys(families, n),
            tuned=("blend",),
            levels=(0.3, 0.6, 1.0, 1.5),
            sweep=20 + min(n, 300),
            patience=6,
        )

    def landscape(self, options: Options) -> Landscape:
        from pgs.problems.knapsack.decomposition import KnapsackLandscape

        return KnapsackLandscape(self._c, self._A, self._b, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        def bounds() -> Iterator[Bound]:
            from pgs.problems.knapsack.decomposition import prices

            c, duals = self._c, prices(self._c, self._A, self._b)
            terms = np.append(duals * self._b, np.maximum(c - duals @ self._A, 0))
            most = terms.sum() + 1e-12 * np.abs(terms).sum()
            yield Bound(-(most if (c % 1).any() else math.floor(most)), [], 0.0)

        return bounds() if options.bound in ("auto", "lagrangian") else None

    def solution(self, point: Floats) -> Solution:
        return {"x": point.astype(np.int64)}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        x = checks.vector("x", checks.entry(raw, "x"), len(self._c))
        return self.solution(x) if np.isin(x, (0, 1)).all() else {"x": x}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        x = solution["x"]
        excess = self._A @ x - self._b - ROUNDING * (abs(self._A) @ np.abs(x))
        figures = {
            "overweight": float(excess.max(initial=0.0)),
            "distance from 0 or 1": float(np.minimum(np.abs(x), np.abs(1 - x)).max()),
        }
        status: Status = "unsolved" if (worst := max(figures.values())) else "feasible"
        return Certificate(status, float(self._c @ x), worst, None, figures)

    def title(self) -> str:
        return f"knapsack: {len(self._c):,} items, {len(self._b):,} constraints"

    def sections(self, solution: Solution) -> list[Section]:
        items = np.flatnonzero(solution["x"]).tolist()
        return [listing(f"{len(items):,} items are taken (from 0)", items)]
