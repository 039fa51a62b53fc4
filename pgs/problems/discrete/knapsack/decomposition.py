"""The knapsack as a reverse convex problem: c·x over the LP's polytope, with ‖x − ½‖² ≥ n/4.

Linearising that constraint at a level-surface point, as a penalty, gives an LP. Its solution is
rounded, and swaps go on from there.
"""

import math
from contextlib import suppress

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Proof
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.region import EmptyRegion
from pgs.model.scaling import unit_of
from pgs.problems.discrete import binary
from pgs.problems.discrete.knapsack._swaps import swaps
from pgs.problems.discrete.knapsack.packing import are_whole
from pgs.problems.discrete.knapsack.relaxation import ScaledKnapsack
from pgs.solvers.warm import warm_solver

# The number of items that the swaps may change, and the number of swaps in a walk.
CORE, STEPS = 56, 3000
# What is added to each row's price when its excess is weighed, as a share of the mean.
LEAST_PRICE = 0.3
LEAST_PENALTY = 1e-3  # the least weight of h, as a share of a typical profit
# The standard deviation of the random factor, as a logarithm, by which an item's doubt is
# multiplied when the core or a direction is chosen.
CORE_NOISE, DIRECTION_NOISE = 0.3, 1.0
LEAST_DOUBT = 0.1  # what is added to each reduced profit before that, as a share of the weight of h
# A smaller rise, as a share of a typical profit, is rounding unless the profits are whole.
LEAST_GAIN = 1e-11
UNMOVED = 1e-9  # an item that lies closer than this to its value in the LP has not been moved


class KnapsackDecomposition(binary.BinaryRelaxation):
    def __init__(self, knapsack: ScaledKnapsack, options: Options) -> None:
        self.knapsack, self.polishing = knapsack, options.polishing
        self.c, self.A, self.b = knapsack.c, knapsack.A.toarray(), knapsack.b
        self.infeasibility: Witness | None = None
        profits, prices = knapsack.lp_profits, np.zeros(len(self.b))
        try:
            prices = knapsack.prices(profits)
        except EmptyRegion as empty:
            self.infeasibility = knapsack.farkas(empty)
        self.reduced = profits - prices @ self.A
        typical = np.array([unit_of(row) for row in self.A])
        self.row_weights = prices + LEAST_PRICE * ((prices * typical).mean() or 1) / typical
        # The weight of h is enough for the penalty to sway the items of the core, and no others.
        certainties = np.sort(np.abs(self.reduced[knapsack.usable]))
        self.mu = float(certainties[: (CORE + len(self.b)) // 2 + 1].max(initial=LEAST_PENALTY))
        self.least_gain = 0.0 if are_whole(self.c * knapsack.unit).all() else LEAST_GAIN
        self.lp, self.relaxed = warm_solver(knapsack.region), 1.0 * (self.reduced > 0)
        self.basis: Ints | None = None
        with suppress(EmptyRegion, FloatingPointError):
            self.lp.reset()
            self.lp.minimise(-profits)
            self.basis, self.relaxed = self.lp.basis(), self.lp.point()

    def g(self, point: Floats) -> float:
        return self.mu * len(point) / 4 - float(self.c @ point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return rng.random(len(self.c))

    def first_search(self, trial: Trial) -> CriticalPoint:
        found = self.local_search(self.relaxed, trial)
        if found.violation and self.infeasibility:
            raise Proof(self.infeasibility)
        return found

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        if trial.direction_set == "blend":
            return trial.rng.random() ** 2 * (z.point - 0.5) + self.random_point(trial.rng)
        return z.point + binary.FREE_STEP * self._inward(z, trial.rng)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        if trial.direction_set == "blend":
            point = self.perturbed_point(z, trial)
        else:  # a surface inside the corners is reached by way of one just outside them
            outer = max(level, z.height * (1 + 1e-9))
            beyond = self.across(z.point, self._inward(z, trial.rng), outer)
            point = z.point if beyond is None else beyond
        return 0.5 + (point - 0.5) * np.sqrt(level / self.h(point))

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """If the LP fails, its Lagrangian at the first LP's prices stands in for it."""
        pull = 2 * self.mu * (y - 0.5)
        if self.basis is not None:
            with suppress(EmptyRegion, FloatingPointError):
                self.lp.restart(self.basis, self.relaxed)
                self.lp.minimise(-self.knapsack.lp_profits - pull)
                return self.lp.point()
        return 1.0 * (self.reduced + pull > 0)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        x = np.round(x) * self.knapsack.usable
        order = self._by_doubt(trial.rng, CORE_NOISE)
        moved = np.abs(x - self.relaxed)[order] > UNMOVED
        size = max(CORE, moved.sum() + CORE // 2)
        core = order[np.argsort(~moved, kind="stable")[:size]]
        part, chosen = (self.c[core], self.A[:, core]), x[core]
        keys = trial.rng.integers(2**62, size=len(core))
        steps = STEPS if self.polishing else 2 * len(core)
        swaps(part, self.row_weights, chosen, self._excess(x), keys, steps, self.least_gain)
        x[core] = chosen
        overweight = float(np.maximum(self._excess(x), 0) @ self.row_weights)
        return CriticalPoint(x, -float(self.c @ x), self.h(x), violation=overweight)

    def _excess(self, x: Floats) -> Floats:
        """Ax − b, rounded once, so that its sign is right."""
        rows = np.column_stack((self.A[:, x > 0], -self.b))
        return np.array([math.fsum(row) for row in rows.tolist()])

    def _inward(self, z: CriticalPoint, rng: np.random.Generator) -> Floats:
        order = self._by_doubt(rng, DIRECTION_NOISE)
        taken = z.point[order] > 0
        return binary.inward(z.point, rng, order[taken], order[~taken])

    def _by_doubt(self, rng: np.random.Generator, noise: float) -> Ints:
        """The usable items, beginning with those that the LP is least sure of."""
        certainty = np.abs(self.reduced) + LEAST_DOUBT * self.mu
        order = np.argsort(certainty * np.exp(noise * rng.standard_normal(len(self.c))))
        return order[self.knapsack.usable[order]]
