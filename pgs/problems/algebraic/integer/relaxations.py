"""A chain of continuous relaxations, each solved from where the last one ended."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.problems.algebraic.continuous import ContinuousSearch
from pgs.problems.algebraic.integer.choices import Choices
from pgs.problems.algebraic.integer.propagation import Domains
from pgs.solvers.barrier import Ending, Path
from pgs.solvers.nonlinear import STIFF, Effort

FIRST = Effort(barrier=0.3, push=0.05, tolerance=1e-5, iterations=250)
NEARER = Effort(barrier=1e-2, push=1e-2, tolerance=1e-5, iterations=120)
STIFF_SHARE = 0.3  # of the chains, whose rows are stiff unless the first relaxation fails so
NEARLY_MET = 1e-3  # a relaxation that runs out of steps has failed if its violation is larger


class Relaxations(ABC):
    """One way to a whole point, with a rule of its own. `work` is what it has cost."""

    def __init__(
        self, search: ContinuousSearch, choices: Choices, rng: np.random.Generator, halt: Halt
    ) -> None:
        self._search, self._choices, self._rng, self._halt = search, choices, rng, halt
        self._integer = search.presolved.original.integer
        self._give, self.work = STIFF if rng.random() < STIFF_SHARE else FIRST.give, 0.0

    def run(self, start: Floats, domains: Domains, cutoff: float) -> Floats | None:
        """A point with whole integers. Under a cutoff, None if the chain ends above it."""
        for _ in range(2):
            path = self._search.path(start, domains.box, replace(FIRST, give=self._give))
            if self._follow(path, FIRST, cutoff):
                break
            if cutoff < np.inf:
                return None
            self._give = FIRST.give if self._give == STIFF else STIFF
        # Each choice keeps only the two sizes on either side of its mean.
        far = self._choices.steps(self._search.presolved.back(path.x)) >= 1
        far &= domains.box.lb < domains.box.ub
        if far.any() and (near := domains.inside(domains.box.fixing(far, domains.box.lb))):
            domains = near
            if not self._again(path, domains, NEARER, cutoff) and cutoff < np.inf:
                return None
        return self._rounded(path, start, domains, cutoff)

    @abstractmethod
    def _rounded(self, path: Path, start: Floats, domains: Domains, cutoff: float) -> Floats | None:
        """From the end of the first relaxation."""

    def _again(self, path: Path, domains: Domains, effort: Effort, cutoff: float) -> bool:
        path.narrow(*self._search.presolved_box(domains.box), replace(effort, give=self._give))
        return self._follow(path, effort, cutoff)

    def _follow(self, path: Path, effort: Effort, cutoff: float) -> bool:
        ending = path.follow(effort.tolerance, effort.iterations, self._halt, cutoff)
        self.work, path.work = self.work + path.work, 0.0
        unfinished = ending == Ending.UNFINISHED
        return ending == Ending.SOLVED or (unfinished and path.violation < NEARLY_MET)
