"""Moving a point of the search by a trifle, so that it lies in its piece exactly."""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.expressions.tape import Tape
from pgs.model.scaling import ModelScaling
from pgs.model.steps import Steps
from pgs.problems.algebraic.continuous import Found
from pgs.problems.algebraic.integer.decomposition import IntegerDecomposition
from pgs.problems.algebraic.no_optimum import NoOptimum
from pgs.solvers.newton import restored

# Of the size of a step's terms: how far from its jump a point is put, where there is room. The
# user's own evaluation, which rounds otherwise, then finds it on the same side.
CLEARANCE = 1e-12
NEIGHBOURS = 8  # the integers that are moved by 1, from a point on the wrong side of a jump
DIGITS = 9  # a point that must be exactly at a jump is tried with so many decimals


@np.errstate(all="ignore")
def settled(steps: Steps, found: Floats) -> Floats:
    """A point of `steps.model`. If it can, it has the steps that were found."""
    model = steps.model
    piece = steps.sets.piece(model, found := found[: model.size])
    x = np.clip(np.clip(found, piece.lb, piece.ub), model.lb, model.ub)
    ties = piece.with_rows(np.arange(len(steps.stated.lower), len(piece.lower)))
    if not len(ties.lower):
        return x
    tape, (lb, ub) = Tape(ties.functions), np.where(piece.integer, x, (piece.lb, piece.ub))
    room = CLEARANCE * (1 + abs(ties.matrix[1:]) @ np.abs(tape.node_values(x)[ties.term_nodes]))
    for margin in (room, 0.0):
        limits = ties.lower + margin, ties.upper - margin
        moved = restored(tape.sparsely, limits, x, (lb, ub), bool)[0]
        for each in (moved, np.clip(moved.round(DIGITS), lb, ub)):
            if steps.agree_at(each):
                return each
    return x


class StepDecomposition(IntegerDecomposition):
    """Within its tolerance, the search can take the wrong side of a jump. That is a violation."""

    def __init__(
        self,
        steps: Steps,
        scaling: ModelScaling,
        tolerance: float,
        options: Options,
        proofs: NoOptimum,
    ) -> None:
        super().__init__(scaling, tolerance, options, proofs)
        self._steps, self._back = steps, scaling.back

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """The solvers would keep coming back to such a point, so its neighbours are tried too."""
        u = super().local_search(x, trial)
        if u.violation != tolerances.ROUNDING:
            return u
        x, found = self.cells.variables(u.point), [u]
        for j in trial.rng.permutation(self.cells.integers)[:NEIGHBOURS]:
            for near in x + np.outer((-1, 1), np.arange(len(x)) == j):
                found.append(self._critical(self._search.completed(near, trial.halt, False)))
        return min(found, key=lambda each: each.merit)._replace(work=sum(z.work for z in found))

    def _critical(self, found: Found) -> CriticalPoint:
        steps, x = self._steps, self._back(found.point)[: self._steps.model.size]
        if not (found.violation or steps.agree_at(x) or steps.agree_at(settled(steps, x))):
            found = found._replace(violation=tolerances.ROUNDING)
        return super()._critical(found)
