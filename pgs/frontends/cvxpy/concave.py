"""A concave objective over a polyhedron, whose first local search is by linearisation alone.

That is the convex-concave procedure, and each of its steps is a linear program. From a neutral
start the first step is the usual convex relaxation, such as the 1-norm for a sum of roots, whereas
the short steps of an NLP solver end at whichever vertex is near.
"""

from contextlib import suppress

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Decomposition, Trial
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import TINY
from pgs.model.expressions.tape import Tape
from pgs.model.region import EmptyRegion
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from pgs.problems.algebraic.no_optimum import NoOptimum
from pgs.problems.algebraic.smooth import SmoothDecomposition
from pgs.solvers.highs import HighsLP

MOST_STEPS = 20
DAMPING = 1e-4  # slopes are taken this far back towards the start, since a root has none at 0


class ConcaveProgram(NonlinearProgram):
    """For a model with no integers, and with linear rows but no others."""

    def decomposition(self, options: Options) -> Decomposition:
        if self.structure.is_polyhedral:
            return super().decomposition(options)
        proofs = NoOptimum(self.structure, tests_rows=True)
        return _VerticesFirst(self.scaling, self.tolerance(options), proofs)


class _VerticesFirst(SmoothDecomposition):
    def __init__(self, scaling: ModelScaling, tolerance: float, proofs: NoOptimum) -> None:
        super().__init__(scaling, tolerance, proofs)
        self._scaled = scaling.model

    def first_search(self, trial: Trial) -> CriticalPoint:
        found = [super().first_search(trial)]
        if (vertex := _last_vertex(self._scaled, trial.halt)) is not None:
            found.append(self.search_from(vertex, trial))
        return min(found, key=lambda each: each.merit)


def _last_vertex(model: Model, halt: Halt) -> Floats | None:
    start, vertex = np.clip(np.nan_to_num(model.start), model.lb, model.ub), None
    objective, at = Tape(model.without_rows().functions, TINY), start
    with suppress(EmptyRegion, FloatingPointError):
        lp = HighsLP(model.region(), scale_rows=True)
        for _ in range(MOST_STEPS):
            slope = objective.at_each(at[None])[1][0]
            if not np.isfinite(slope).all() or lp.minimise(slope, halt) is not None or halt():
                break
            before, vertex = vertex, lp.point()
            if before is not None and np.allclose(before, vertex):
                break
            at = vertex + DAMPING * (start - vertex)
    return vertex
