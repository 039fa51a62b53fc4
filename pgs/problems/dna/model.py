"""The charge-transfer model as its user states it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.dna.certificate import judge_charge
from pgs.problems.dna.decomposition import DNADecomposition


class DNAModel(FullProblem):
    """Minimise x·Hx − ½Σ kᵢxᵢ⁴ on the unit sphere, for a tridiagonal H and k ≥ 0.

    This is the energy of a charge on a DNA chain, where xᵢ² is the share of it at site i.

    Parameters
    ----------
    H
        A dense or sparse matrix. Its diagonal holds the energies of the sites, and the entries
        beside the diagonal those of the hops between neighbours.
    k
        The strength with which each site traps the charge, or one number for all.

    Examples
    --------
    >>> import pgs
    >>> pgs.solve(pgs.DNAModel([[1, 0], [0, 2]], [1, 4])).objective
    0.0

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    kind = "dna"

    def __init__(self, H: ArrayLike, k: ArrayLike) -> None:
        n = checks.height("H", H)
        self.H = checks.sparse_matrix("H", H, n, n)
        self.k = checks.vector("k", np.full(n, k) if np.isscalar(k) else k, n)
        for i, j in zip(*self.H.nonzero(), strict=True):
            if abs(i - j) > 1:
                raise InputError(f"H must be tridiagonal, but has row {i}, column {j} (from 0)")
        checks.require_not_negative("k", self.k)
        self._hops = (self.H.diagonal(1) + self.H.diagonal(-1)) / 2

    def data(self) -> dict[str, Any]:
        return {"H": self.H, "k": self.k}

    def plan(self, options: Options) -> Plan:
        sets = ("site", "shift", "blend")
        return Plan(
            direction_sets=dict.fromkeys(sets, len(self.k) if self.k.any() else 0),  # else h = 0
            default_sets=("site",),
            levels=(0.3, 1.0, 3.0, 10.0),
            restart_after=20 + min(len(self.k), 500),
            trial_budget=300,
            least_strength=1.0,
        )

    def decomposition(self, options: Options) -> Decomposition:
        return DNADecomposition(self.H.diagonal(), np.abs(self._hops), self.k, options)

    def solution(self, point: Floats) -> Solution:
        """The signs are those that make every hop lower the energy."""
        return {"x": np.cumprod(np.append(1.0, np.where(self._hops > 0, -1, 1))) * np.sqrt(point)}

    def start_point(self, solution: Solution) -> Floats:
        squares = solution["x"] ** 2
        return squares / squares.sum() if squares.any() else squares + 1 / len(squares)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return {"x": checks.vector("x", checks.entry(raw, "x"), len(self.k))}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return judge_charge(self.H, self.k, solution["x"], tolerance)
