"""The linear complementarity problem as its user states it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, root
from pgs.model import checks
from pgs.model.region import Region
from pgs.options import Options
from pgs.protocol import Plan, Problem
from pgs.theory import Decomposition


class LCP(Problem):
    """Find x ≥ 0 with w = Mx + q ≥ 0 and x·w = 0. M may be indefinite.

    >>> import pgs
    >>> pgs.solve(pgs.LCP([[2, 1], [1, 2]], [-2, 3])).solution["x"]
    array([1., 0.])
    """

    kind = "lcp"
    default_tolerance = 1e-8
    derived = ("w",)
    seeks_zero = True

    def __init__(self, M: ArrayLike, q: ArrayLike) -> None:
        self.q = checks.vector("q", q)
        self.M = checks.sparse_matrix("M", M, len(self.q), len(self.q))

    def data(self) -> dict[str, Any]:
        return {"M": self.M, "q": self.q}

    def guess(self, options: Options) -> Solution:
        return self._with_w(np.zeros(len(self.q)))

    def plan(self, options: Options) -> Plan:
        sets = ("flip", "broken", "few", "shrink", "jitter", "far")
        return Plan(
            direction_sets=dict.fromkeys(sets, len(self.q)),
            default_sets=sets,
            levels=(1.0, 1.02, 1.1, 1.4, 2.0),
            restart_after=100 + 5 * len(self.q),
            trial_budget=4,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.lcp.decomposition import LcpDecomposition

        x_unit, w_units = self._units
        return LcpDecomposition(
            self.M.multiply((x_unit / w_units)[:, None]).tocsr(), self.q / w_units, options
        )

    def solution(self, point: Floats) -> Solution:
        return self._with_w(point[: len(self.q)] * self._units[0])

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._with_w(checks.vector("x", checks.entry(raw, "x"), len(self.q)))

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """The residual is max |min(xᵢ, wᵢ)|, which is zero only at a solution."""
        x, (x_unit, w_units) = solution["x"], self._units
        w = self.M @ x + self.q
        residual = float(np.abs(np.minimum(x, w)).max())
        relative = float(np.abs(np.minimum(x / x_unit, w / w_units)).max())
        return root(residual, residual, relative <= tolerance, {"residual / data": relative})

    def _with_w(self, x: Floats) -> Solution:
        return {"x": x, "w": self.M @ x + self.q}

    @cached_property
    def _units(self) -> tuple[float, Floats]:
        """The size that the data suggest for x, and for each wᵢ, however the rows are scaled."""
        rows = Region.of(self.M).row_sizes()
        needs = -(self.q / rows)[self.q < 0]
        x_unit = float(np.median(needs)) if len(needs) else 1.0
        return x_unit, rows * x_unit
