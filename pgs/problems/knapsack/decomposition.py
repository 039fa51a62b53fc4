"""The knapsack as a reverse convex problem: c·x over the LP's polytope, with ‖x − ½‖² ≥ n/4.

Linearising that constraint at a level-surface point, as a penalty, gives an LP. Its solution is
rounded, and swaps go on from there.
"""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from pgs.aliases import Floats, Halt
from pgs.convex.solvers import warm_solver
from pgs.directions.binary import CubeLandscape
from pgs.model.region import Region
from pgs.options import Options
from pgs.problems.knapsack.swaps import Core, swaps
from pgs.protocol import Critical, Proof

CORE = 56  # items that the swaps may change
STEPS = 3000


def prices(c: Floats, A: Any, b: Floats) -> Floats:
    """The LP's duals. Any that are not negative give a bound."""
    sizes, unit = Region.of(A).row_sizes(), np.abs(c).max() or 1.0
    found = linprog(-c / unit, A / sizes[:, None], b / sizes, bounds=(0, 1), method="highs-ds")
    if found.status == 2:
        raise Proof("infeasible")
    return 0 * b if found.status else np.maximum(-found.ineqlin.marginals, 0) * unit / sizes


class KnapsackLandscape(CubeLandscape):
    def __init__(self, c: Floats, A: Any, b: Floats, options: Options) -> None:
        self.c, self.A, self.b, self.screen = c, A.toarray(), b, options.screen
        region, duals = Region.of(A, upper=b, lb=0.0, ub=1.0), prices(c, A, b)
        sizes, self.reduced = region.row_sizes(), np.abs(c - duals @ self.A)
        self.row_weights = (duals * sizes + 0.3 * (duals @ sizes / len(b) or 1.0)) / sizes
        # Enough for the penalty to sway the items of the core, and no others.
        typical = np.sort(self.reduced)[min(CORE // 2 + len(b) // 2, len(c) - 1)]
        self.mu = max(typical, 1e-3 * np.abs(c).mean()) or 1.0
        self.lp = warm_solver(region)
        self.lp.reset()
        self.lp.minimise(-c)
        self.home = self.lp.basis(), self.lp.point()

    def g(self, point: Floats) -> float:
        return self.mu * len(point) / 4 - float(self.c @ point)

    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        return self._descend(rng.random(len(self.c)) if number else 0.5 + 0 * self.c, rng)

    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        if family == "blend":
            offset = rng.random() ** 2 * (centre.point - 0.5) + rng.random(len(self.c)) - 0.5
        else:
            order = self._by_doubt(rng, 1.0)
            taken, outer = centre.point[order] > 0, max(level, centre.height * (1 + 1e-9))
            turned = self.across(centre.point, outer, rng, order[taken], order[~taken])
            offset = (centre.point if turned is None else turned) - 0.5
        return 0.5 + offset * np.sqrt(level / self.h(0.5 + offset))

    def local_search(self, point: Floats, centre: Critical, index: int, halt: Halt) -> Critical:
        return self._descend(point, np.random.default_rng(hash((index, point.sum())) % 2**63))

    def _by_doubt(self, rng: np.random.Generator, noise: float) -> Any:
        """The items, beginning with those that the LP is least sure of."""
        return np.argsort(
            (self.reduced + 0.1 * self.mu) * np.exp(noise * rng.standard_normal(len(self.c)))
        )

    def _descend(self, point: Floats, rng: np.random.Generator) -> Critical:
        self.lp.restart(*self.home)
        self.lp.minimise(-self.c - 2 * self.mu * (point - 0.5))
        x = np.round(self.lp.point())
        order = self._by_doubt(rng, 0.3)
        doubted = np.abs(x - self.home[1])[order] > 1e-9
        core = order[np.argsort(~doubted, kind="stable")[: max(CORE, doubted.sum() + CORE // 2)]]
        part = Core(self.c[core], np.ascontiguousarray(self.A[:, core].T), self.row_weights)
        chosen, keys = x[core], rng.integers(2**62, size=len(core))
        swaps(part, chosen, self.A @ x - self.b, keys, STEPS if self.screen else 2 * len(core))
        x[core] = chosen
        excess = (
            np.maximum(self.A @ x - self.b - 1e-12 * (np.abs(self.A) @ x), 0) @ self.row_weights
        )
        return Critical(x, -float(self.c @ x), self.h(x), violation=float(excess))
