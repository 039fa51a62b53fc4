"""The knapsack problem as its user states it, and its certificate."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import Certificate, Status, unchecked
from pgs.model import checks
from pgs.options import Options
from pgs.protocol import Bound, Plan, Problem
from pgs.theory import Decomposition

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
        self.c = checks.vector("c", c)
        self.b = checks.vector("b", b)
        self.A = checks.sparse_matrix("A", A, len(self.b), len(self.c))

    def data(self) -> dict[str, Any]:
        return {"c": self.c, "A": self.A, "b": self.b}

    def guess(self, options: Options) -> Solution:
        return self.solution(np.zeros(len(self.c)))

    def plan(self, options: Options) -> Plan:
        n, sets = len(self.c), ("core", "blend")
        return Plan(
            direction_sets=dict.fromkeys(sets, n),
            default_sets=("blend",),
            levels=(0.3, 0.6, 1.0, 1.5),
            restart_after=20 + min(n, 300),
            trial_budget=6,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.knapsack.decomposition import KnapsackDecomposition

        return KnapsackDecomposition(self.c, self.A, self.b, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        def bounds() -> Iterator[Bound]:
            from pgs.problems.knapsack.decomposition import prices

            c, duals = self.c, prices(self.c, self.A, self.b)
            terms = np.append(duals * self.b, np.maximum(c - duals @ self.A, 0))
            most = terms.sum() + 1e-12 * np.abs(terms).sum()
            yield Bound(unchecked(bound=float(most if (c % 1).any() else math.floor(most))))

        return bounds() if options.bound in ("auto", "lagrangian") else None

    def solution(self, point: Floats) -> Solution:
        return {"x": point.astype(np.int64)}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        x = checks.vector("x", checks.entry(raw, "x"), len(self.c))
        return self.solution(x) if np.isin(x, (0, 1)).all() else {"x": x}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        x = solution["x"]
        excess = self.A @ x - self.b - ROUNDING * (abs(self.A) @ np.abs(x))
        figures = {
            "overweight": float(excess.max(initial=0.0)),
            "distance from 0 or 1": float(np.minimum(np.abs(x), np.abs(1 - x)).max()),
        }
        status: Status = "unsolved" if (worst := max(figures.values())) else "feasible"
        return Certificate(status, float(self.c @ x), worst, None, figures)
