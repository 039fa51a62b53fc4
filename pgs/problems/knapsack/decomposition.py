"""The knapsack as a reverse convex problem: c·x over the LP's polytope, with ‖x − ½‖² ≥ n/4.

Linearising that constraint at a level-surface point, as a penalty, gives an LP. Its solution is
rounded, and swaps go on from there.
"""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from pgs.aliases import Floats
from pgs.certify.certificate import unchecked
from pgs.convex.solvers import warm_solver
from pgs.directions.binary import FREE_STEP, BinaryRelaxation, inward
from pgs.model.region import Region
from pgs.options import Options
from pgs.problems.knapsack.swaps import Core, swaps
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial

CORE = 56  # items that the swaps may change
STEPS = 3000


def prices(c: Floats, A: Any, b: Floats) -> Floats:
    """The LP's duals. Any that are not negative give a bound."""
    sizes, unit = Region.of(A).row_sizes(), np.abs(c).max() or 1.0
    found = linprog(-c / unit, A / sizes[:, None], b / sizes, bounds=(0, 1), method="highs-ds")
    if found.status == 2:
        raise Proof(unchecked("infeasible"))
    return 0 * b if found.status else np.maximum(-found.ineqlin.marginals, 0) * unit / sizes


class KnapsackDecomposition(BinaryRelaxation):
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

    def random_point(self, rng: np.random.Generator) -> Floats:
        return rng.random(len(self.c))

    def first_search(self, trial: Trial) -> CriticalPoint:
        return self.local_search(self.home[1], trial)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        if trial.direction_set == "blend":
            return trial.rng.random() ** 2 * (z.point - 0.5) + self.random_point(trial.rng)
        return z.point + FREE_STEP * self._inward(z, trial.rng)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        if trial.direction_set == "blend":
            point = self.perturbed_point(z, trial)
        else:  # a surface inside the corners is reached by way of one just outside them
            outer = max(level, z.height * (1 + 1e-9))
            beyond = self.across(z.point, self._inward(z, trial.rng), outer)
            point = z.point if beyond is None else beyond
        return 0.5 + (point - 0.5) * np.sqrt(level / self.h(point))

    def _inward(self, z: CriticalPoint, rng: np.random.Generator) -> Floats:
        order = self._by_doubt(rng, 1.0)
        taken = z.point[order] > 0
        return inward(z.point, rng, order[taken], order[~taken])

    def _by_doubt(self, rng: np.random.Generator, noise: float) -> Any:
        """The items, beginning with those that the LP is least sure of."""
        return np.argsort(
            (self.reduced + 0.1 * self.mu) * np.exp(noise * rng.standard_normal(len(self.c)))
        )

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        self.lp.restart(*self.home)
        self.lp.minimise(-self.c - 2 * self.mu * (y - 0.5))
        return self.lp.point()

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        x, rng = np.round(x), trial.rng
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
        return CriticalPoint(x, -float(self.c @ x), self.h(x), violation=float(excess))
