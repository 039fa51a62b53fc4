"""The charge-transfer model as its user states it, and its certificate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.errors import InputError
from pgs.model import checks
from pgs.options import Options
from pgs.problems.vectors import feasibility
from pgs.protocol import Landscape, Plan, Problem, Section
from pgs.report.panels import Panel, Series
from pgs.search.result import Certificate


class DNAModel(Problem):
    """Minimise x·Hx − ½Σ kᵢxᵢ⁴ on the unit sphere, for a tridiagonal H and k ≥ 0.

    >>> import pgs
    >>> pgs.solve(pgs.DNAModel([[1, 0], [0, 2]], [1, 4])).objective
    0.0
    """

    kind = "dna"
    measure = "energy"

    def __init__(self, H: ArrayLike, k: ArrayLike) -> None:
        n = checks.height("H", H)
        self._H = checks.sparse_matrix("H", H, n, n)
        self._k = checks.vector("k", np.full(n, k) if np.isscalar(k) else k, n)
        for i, j in zip(*self._H.nonzero(), strict=True):
            if abs(i - j) > 1:
                raise InputError(f"H must be tridiagonal, but has row {i}, column {j} (from 0)")
        checks.require_not_negative("k", self._k)
        self._hops = (self._H.diagonal(1) + self._H.diagonal(-1)) / 2

    def data(self) -> dict[str, Any]:
        return {"H": self._H, "k": self._k}

    def plan(self, options: Options) -> Plan:
        families = ("site", "shift", "blend")
        return Plan(
            directions=dict.fromkeys(families, len(self._k)),
            tuned=("site",),
            levels=(0.3, 1.0, 3.0, 10.0),
            sweep=20 + min(len(self._k), 500),
            patience=300,
        )

    def landscape(self, options: Options) -> Landscape:
        from pgs.problems.dna.decomposition import Chain, DNALandscape

        return DNALandscape(Chain(self._H.diagonal(), np.abs(self._hops), self._k), options)

    def solution(self, point: Floats) -> Solution:
        """The signs are those that make every hop lower the energy."""
        return {"x": np.cumprod(np.append(1.0, np.where(self._hops > 0, -1, 1))) * np.sqrt(point)}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return {"x": checks.vector("x", checks.entry(raw, "x"), len(self._k))}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        x = solution["x"]
        energy = float(x @ (self._H @ x) - self._k @ x**4 / 2)
        return feasibility(energy, {"distance from the sphere": abs(float(x @ x) - 1)}, tolerance)

    def title(self) -> str:
        return f"charge on a DNA chain of {len(self._k):,} sites"

    def picture(self, solution: Solution) -> list[Panel]:
        charge = solution["x"] ** 2
        held = np.flatnonzero(charge > 1e-4 * charge.max())
        near = np.arange(max(held[0] - 5, 0), min(held[-1] + 6, len(charge)))
        whole = Series("line", np.arange(len(charge)), charge)
        close = [Series(style, near, charge[near]) for style in ("threads", "dots")]
        return [
            Panel("The charge along the chain", [whole], "site", "x²"),
            Panel("Where it settles", close, "site", "x²"),
        ]

    def sections(self, solution: Solution) -> list[Section]:
        charge = solution["x"] ** 2
        sites = [i for i in np.argsort(-charge).tolist() if charge[i] >= 1e-4]
        return [("share of the charge, x²", [(f"site {i}", charge[i]) for i in sites])]
