"""The linear complementarity problem as its user states it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.complementarity import Complementarity
from pgs.problems.lcp.certificate import certify_no_solution, certify_solution, sign_pattern
from pgs.problems.lcp.decomposition import LcpDecomposition


class LCP(FullProblem):
    """Find x ≥ 0 with w = Mx + q ≥ 0 and x·w = 0, or its like within other bounds.

    Parameters
    ----------
    M
        A square matrix, dense or sparse. It may be indefinite.
    q
        A vector with an entry for each row of M.
    lb, ub
        Bounds on x, which may be infinite. Then wᵢ must be ≥ 0 where xᵢ is at its lower bound, ≤ 0
        where it is at its upper bound, and 0 between them.

    Examples
    --------
    >>> import pgs
    >>> pgs.solve(pgs.LCP([[2, 1], [1, 2]], [-2, 3])).solution["x"]
    array([1., 0.])
    >>> result = pgs.solve(pgs.LCP([[0, 1], [1, 0]], [-1, 1]))
    >>> result.status, result.proved_by
    ('infeasible', 'enumeration tree')
    >>> pgs.solve(pgs.LCP([[2, 1], [1, 2]], [-2, 3], lb=-5, ub=[1, 5])).solution["x"]
    array([ 1., -2.])

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    kind = "lcp"
    default_tolerance = tolerances.RESIDUALS
    derived = ("w",)
    seeks_zero = True

    def __init__(
        self, M: ArrayLike, q: ArrayLike, lb: ArrayLike = 0.0, ub: ArrayLike = np.inf
    ) -> None:
        self.q = checks.vector("q", q)
        self.M = checks.sparse_matrix("M", M, len(self.q), len(self.q))
        self.lb = checks.limits("lb", lb, len(self.q), -np.inf)
        self.ub = checks.limits("ub", ub, len(self.q), np.inf)
        for i in np.flatnonzero(self.lb > self.ub):
            raise InputError(f"x[{i}] has lb {self.lb[i]:g}, which is above its ub {self.ub[i]:g}")
        self._lcp = Complementarity(self.M, self.q, self.lb, self.ub)

    def data(self) -> dict[str, Any]:
        bounds = {} if self._lcp.is_plain else {"lb": self.lb, "ub": self.ub}
        return {"M": self.M, "q": self.q, **bounds}

    def guess(self, options: Options) -> Solution:
        return self._with_w(self._lcp.origin.copy())

    def plan(self, options: Options) -> Plan:
        sets = ("flip", "broken", "few", "shrink", "jitter", "far")
        return Plan(
            direction_sets=dict.fromkeys(sets, len(self.q) + len(self._lcp.boxed)),
            default_sets=sets,
            levels=(1.0, 1.02, 1.1, 1.4, 2.0),
            restart_after=100 + 5 * len(self.q),
            trial_budget=4,
        )

    def decomposition(self, options: Options) -> Decomposition:
        return LcpDecomposition(self._lcp, options)

    def solution(self, point: Floats) -> Solution:
        lcp = self._lcp
        return self._with_w(lcp.clipped(lcp.from_one_sided(point) * lcp.units[0]))

    def start_point(self, solution: Solution) -> Floats:
        scaled = self._lcp.scaled()
        z = scaled.to_one_sided(self._lcp.clipped(solution["x"]) / self._lcp.units[0])
        return np.append(z, np.maximum(scaled.one_sided.M @ z + scaled.one_sided.q, 0.0))

    def pattern(self, solution: Solution) -> Floats:
        return sign_pattern(self._lcp, solution["x"])

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._with_w(checks.vector("x", checks.entry(raw, "x"), len(self.q)))

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return certify_solution(self._lcp, solution["x"], tolerance)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return certify_no_solution(self._lcp, witness)

    def _with_w(self, x: Floats) -> Solution:
        return {"x": x, "w": self.M @ x + self.q}
