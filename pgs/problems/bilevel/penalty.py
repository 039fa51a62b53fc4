"""The local search that keeps the follower's duality gap as a penalty, F + μ·m·s."""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.problems.bilevel.blockwise import blockwise_solver
from pgs.problems.bilevel.descent import (
    DISTANT,
    MOST_STEPS,
    MOST_WEIGHT,
    STRONGEST_TURN,
    Descent,
    far_along,
)
from pgs.problems.bilevel.proofs import Prover
from pgs.problems.bilevel.single_level import SingleLevel
from pgs.solvers.bases import join_bases, split_bases

FIRST_PENALTY = 0.25
PROGRESS = 0.7  # a round should leave no more than this share of the gap
GROWTH, MOST_GROWTHS = 4.0, 18  # the penalty's factor when a round leaves more, and its top power
STEADY_GROWTHS = 4  # each time this many have been made, a growth takes one more factor
MANY_GROWTHS = 8  # after more, the penalty drowns small costs, so the piece is solved anew


class PenaltyDescent(Descent):
    """The gap is linearised again and again, and its penalty grows while it stays open."""

    def __init__(self, form: SingleLevel, prover: Prover, options: Options) -> None:
        super().__init__(form, prover, options)
        self.parts, regions = zip(*form.blocks(), strict=True)
        self.solvers = [
            blockwise_solver(region, form.program.Q[part, part], options.reproducible)
            for part, region in zip(self.parts, regions, strict=True)
        ]

    def _search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """From the problem linearised at x, move primal variables and multipliers by turns."""
        growths, primal = self._restart(trial.centre), self._primal_first(x, trial.centre)
        work, best, gap, idle = -sum(each.work for each in self.solvers), None, np.inf, 0
        v, (aim, m, s) = np.concatenate([each.point() for each in self.solvers]), self.split(x)
        # The solvers take F as it is, so of ½v·Rv only the change in its slope is left.
        cost = self.form.program.c - self.form.concavity * (aim - v)
        for step in range(MOST_STEPS):
            on_ray = self._move(v, 0 if primal else -1, cost, m, s, growths, trial.halt)
            found, cost = self.critical(v), self.form.program.c
            before, gap, idle = gap, found.violation, idle + 1
            if best is None or improves(found.merit, best.merit):
                bases = [*(each.basis() for each in self.solvers), np.array([growths])]
                best, idle = found._replace(warm=join_bases(bases)), 0
            stuck = on_ray or (step > 0 and primal and gap > PROGRESS * before)
            if stuck and growths < MOST_GROWTHS:
                growths, idle = growths + 1 + growths // STEADY_GROWTHS, 0
            elif (idle >= 2 and step >= 2) or trial.halt():
                break
            primal = not primal
            m, s = self.weights(found.point, by_slack=not primal)
        assert best is not None
        best = best._replace(work=work + sum(each.work for each in self.solvers))
        return self._polished(best, trial.halt) if growths > MANY_GROWTHS else best

    def _restart(self, centre: CriticalPoint | None) -> int:
        """Put the solvers at the centre, and return how often the penalty had grown there."""
        if centre is None or not len(centre.warm):
            for solver in self.solvers:
                solver.reset()
            return 0
        *bases, growths = split_bases(centre.warm)
        for solver, part, basis in zip(self.solvers, self.parts, bases, strict=True):
            solver.restart(basis, centre.point[: self.size][part])
        return int(growths[0])

    def _move(
        self, v: Floats, block: int, cost: Floats, m: Floats, s: Floats, growths: int, halt: Halt
    ) -> bool:
        """Solve for one block of v, with the gap linearised at (m, s). True if it meets a ray."""
        part, solver = self.parts[block], self.solvers[block]
        heaviest, limit = np.append(m, s).max(initial=0), MOST_WEIGHT * STRONGEST_TURN
        mu = FIRST_PENALTY * GROWTH**growths * limit / max(heaviest, limit)
        penalty = self.form.penalty(m, s)[part]
        ray = solver.minimise(cost[part] + mu * penalty, halt)
        v[part] = solver.point()
        far = np.abs(v).max() > DISTANT
        if far and self.form.program.region.violation(v) > tolerances.CONSTRAINTS * DISTANT:
            raise FloatingPointError("a long step has led the solver out of the polyhedron")
        if ray is not None and penalty @ ray <= tolerances.SOLVER * np.abs(ray).max():
            # No penalty can stop this ray, so it may be a true one.
            self.on_piece(m > s, far_along(v[part], ray))
        return ray is not None
