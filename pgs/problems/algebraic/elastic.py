"""The least infeasible point near a given one, by the 1-norm of the rows' violations.

The local solvers spread a violation over all the rows that have a part in it. This norm gathers it
on a few, which can then be named. Each row counts in its own unit.
"""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Halt
from pgs.model.algebraic import Model, canonical
from pgs.model.extension import padded
from pgs.model.scaling import ModelScaling
from pgs.model.units import Units
from pgs.problems.algebraic.continuous import ContinuousSearch
from pgs.problems.algebraic.frames import frame_of
from pgs.problems.algebraic.judge import Judge
from pgs.solvers.nonlinear import Solver

UNEVEN = 0.01  # the rows' units differ by up to this share, since a tie would be shared out
DEAR = 4.0  # in the second solve, a row that held costs up to this many times as much as the worst
INEXACT = 1e-3  # of the start's cost: a solver that ends further above it has gone astray


class Elastic:
    """A slack for each limit of each row, the lower limits first."""

    def __init__(self, scaling: ModelScaling) -> None:
        self._scaling, model, steps = scaling, scaling.original, scaling.largest_steps[1:]
        limits = np.array([model.lower, model.upper])
        sides, self._rows = np.nonzero(np.isfinite(limits))
        units = np.where(steps > 0, steps, 1.0) * np.linspace(1, 1 + UNEVEN, len(steps))
        self._limits, self._units = limits[sides, self._rows], (1 - 2 * sides) * units[self._rows]

    @np.errstate(all="ignore")
    def slacks(self, x: Floats) -> Floats:
        """The least that x needs. They are infinite where a function is undefined."""
        values = self._scaling.original.values(x)
        if not np.isfinite(values).all():
            return np.full(len(self._rows), np.inf)
        return np.maximum((self._limits - values[self._rows + 1]) / self._units, 0.0)

    @np.errstate(all="ignore")
    def descend(self, x: Floats, tolerance: float, halt: Halt) -> Floats:
        """The integers keep their values. A second solve clears what a near tie has left."""
        x = self._solved(x, np.ones(len(self._rows)), tolerance, halt)
        slacks = self.slacks(x)
        if halt() or not 0 < slacks.max(initial=0.0) < np.inf:
            return x
        return self._solved(x, 1 / (1 + (DEAR - 1) * slacks / slacks.max()), tolerance, halt)

    def _solved(self, x: Floats, costs: Floats, tolerance: float, halt: Halt) -> Floats:
        (origin, unit), added = self._scaling.natural, (0, len(self._rows))
        units = Units(np.pad(origin, added), np.pad(unit, added, constant_values=1.0))
        scaling = ModelScaling(self._model(x, costs), units)
        frame = frame_of(scaling, scaling.model.lb, scaling.model.ub)
        search = ContinuousSearch(scaling.model, Judge(scaling, tolerance), scaling.box, frame)
        for solver in (Solver.BARRIER, Solver.INTERIOR_POINT):
            found = scaling.back(search.descend(scaling.start, solver, halt).point)[: len(x)]
            if costs @ self.slacks(found) <= (1 + INEXACT) * (costs @ self.slacks(x)):
                return found
            if halt():
                break
        return x

    def _model(self, x: Floats, costs: Floats) -> Model:
        """Minimise the cost of the slacks, from x."""
        model, n, count = self._scaling.original, len(x), len(self._rows)
        x = np.clip(np.where(model.integer, np.round(x), x), model.lb, model.ub)
        own, places = model.without_objective().matrix, (self._rows, np.arange(count))
        in_rows = sparse.csr_array((self._units, places), (len(model.lower), count))
        columns = own[:, :n], sparse.vstack((costs[None], in_rows)), own[:, n:]
        return Model(
            model.constants,
            canonical(sparse.hstack(columns)),
            model.pairs,
            padded(model.expressions, n, count),
            model.lower,
            model.upper,
            np.append(np.where(model.integer, x, model.lb), np.zeros(count)),
            np.append(np.where(model.integer, x, model.ub), np.full(count, np.inf)),
            np.zeros(n + count, bool),
            np.append(x, np.nan_to_num(self.slacks(x), posinf=1.0)),
        )
