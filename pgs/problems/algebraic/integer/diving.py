"""Diving: solve the relaxation, fix some integers that it leaves fractional, and solve again.

There is no tree. A choice that fails is made smaller or reversed, and if that fails too the dive
ends.
"""

import itertools

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.engine.draws import log_uniform
from pgs.problems.algebraic.continuous import ContinuousSearch
from pgs.problems.algebraic.integer.choices import Choices
from pgs.problems.algebraic.integer.propagation import Domains
from pgs.problems.algebraic.integer.relaxations import Relaxations
from pgs.solvers.barrier import Path
from pgs.solvers.nonlinear import Effort

AGAIN = Effort(barrier=2e-4, push=1e-3, tolerance=1e-5, iterations=80)
FRACTIONAL = 0.01  # an integer that is farther than this from a whole number is fractional
SHARES = (0.04, 0.4)  # the range of the share of the fractional integers that are fixed at once
# The most that is added to each fraction before it is rounded: upward; at random; and towards the
# point from which the dive began.
BIAS, NOISE, GUIDE = 0.5, 0.2, 0.3
SETBACKS = 8  # a dive ends after so many failed choices
# The range of the work that a dive may take, but no less than so many first relaxations. It fixes
# larger shares if that is needed to keep within it.
BUDGETS = (60.0, 1000.0)
LEAST_SOLVES = 4


class Dive(Relaxations):
    def __init__(
        self, search: ContinuousSearch, choices: Choices, rng: np.random.Generator, halt: Halt
    ) -> None:
        super().__init__(search, choices, rng, halt)
        self._share = log_uniform(rng, SHARES)
        self._bias = BIAS * rng.choice((0.0, rng.random(), 1.0))
        self._noise = NOISE * rng.random() ** 2
        self._guide = GUIDE * rng.random() * rng.integers(2)
        low, high = BUDGETS
        self._budget = low * (high / low) ** rng.random() ** 2

    def _rounded(self, path: Path, start: Floats, domains: Domains, cutoff: float) -> Floats | None:
        setbacks, most = 0, len(start)
        budget = max(self._budget, LEAST_SOLVES * self.work)
        for solves in itertools.count(1):
            x, (lb, ub) = self._search.presolved.back(path.x), domains.box
            free = np.flatnonzero(self._integer & (lb < ub))
            order, whole, fractional = self._choice(x, free, start)
            if not len(free) or self._halt():
                return np.where(self._integer, lb, x)
            if setbacks > SETBACKS or self.work > 2 * budget:
                break
            left = max((budget - self.work) * solves / self.work, 1.0)
            share = max(self._share, 1 - (fractional + 1) ** (-1 / left))
            count = min(int(np.ceil(share * fractional)) or len(free), most)
            step = self._fixed(path, domains, order[:count], whole, cutoff)
            if step is None and count == 1:
                whole += np.where(x > whole, 1, -1) + 2 * (whole <= lb) * (x <= whole)
                if (step := self._fixed(path, domains, order[:1], whole, cutoff)) is None:
                    break
                setbacks += 1
            if step is None:
                setbacks, most = setbacks + 1, max(count // 4, 1)
            else:
                (path, domains), most = step, 2 * most
        return None if cutoff < np.inf else np.clip(x, *domains.fixing(order, x)[0].box)

    def _choice(self, x: Floats, free: Ints, start: Floats) -> tuple[Ints, Floats, int]:
        """The free integers in the order of fixing, x rounded, and how many are fractional."""
        values, whole = x[free], np.round(x)
        distance = np.abs(values - whole[free])
        fractional = distance > FRACTIONAL
        leaning = values % 1 - 0.5 + self._bias + self._guide * np.sign(start[free] - values)
        leaning += self._noise * self._rng.standard_normal(len(free))
        whole[free[fractional]] = (np.floor(values) + (leaning > 0))[fractional]
        rank = np.where(fractional, -1 - np.abs(leaning), -distance)
        return free[np.argsort(rank, kind="stable")], whole, int(fractional.sum())

    def _fixed(
        self, path: Path, domains: Domains, chosen: Ints, whole: Floats, cutoff: float
    ) -> tuple[Path, Domains] | None:
        domains, conflicts = domains.fixing(chosen, whole)
        if conflicts:
            return None
        path = path.copy()
        return (path, domains) if self._again(path, domains, AGAIN, cutoff) else None
