"""Local searches on a box and on a simplex, along one coordinate or one edge at a time."""

from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.engine.directions.coordinates import Frame
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.scaling import scaled_matrix
from pgs.problems.algebraic.qp._coordinate_search import Rows, along_axes, along_edges, tabu_walk
from pgs.problems.algebraic.qp.decompositions import QuadraticDecomposition

# The effort of the coordinate searches. A sweep tries each variable once.
LINEARISED_SWEEPS = 3
SWEEPS_BEFORE_TABU = 10
MOST_SWEEPS = 3000
TABU_STEPS = 10  # for each variable
TABU_WORK = 2e6  # steps times variables


def _rows_of(Q: Any) -> Rows:
    return Rows(Q.indptr.astype(np.int64), Q.indices.astype(np.int32), Q.data, Q.diagonal())


class BoxDecomposition(QuadraticDecomposition):
    """Exact minimisation along one coordinate at a time."""

    @cached_property
    def _rows(self) -> Rows:
        return _rows_of(self.program.Q)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """A few sweeps on f + ½Σ ridge·(x − y)²."""
        Q, c, _, region, _ = self.program
        x, ridge = np.clip(y, region.lb, region.ub), self.rho / self.frame.spread**2
        slope = Q @ x + c + ridge * (x - y)
        along_axes(self._rows, ridge, region.lb, region.ub, x, slope, LINEARISED_SWEEPS)
        return x

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        (Q, c, _, region, _), x, work = self.program, x.copy(), 1
        if self.options.polishing:
            steps = int(min(TABU_STEPS * len(c), TABU_WORK / len(c)))
            work += steps + self._descend(x, SWEEPS_BEFORE_TABU)
            before = x.copy()
            tabu_walk(self._rows, region.lb, region.ub, x, Q @ x + c, steps)
            if self.endless:  # a walk to a very far bound and back loses its digits
                x = min(before, x, key=self.program.value)
        for _ in range(1 + self.endless):
            work += self._descend(x, MOST_SWEEPS)
        return self.critical(x, work)

    def _descend(self, x: Floats, sweeps: int) -> int:
        Q, c, _, region, _ = self.program
        return along_axes(self._rows, np.zeros(len(x)), region.lb, region.ub, x, Q @ x + c, sweeps)


class SimplexDecomposition(QuadraticDecomposition):
    """Exact minimisation along one edge at a time. Vertex j is `corners[j]` on axis j."""

    def _survey(self) -> tuple[Frame, bool]:
        region, n = self.program.region, len(self.program.c)
        self.corners = region.upper[0] / region.matrix.toarray()[0]
        self._rows = _rows_of(scaled_matrix(self.program.Q, self.corners, self.corners))
        return Frame(self.corners / n, self.corners / np.sqrt(n)), False

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        shares, (Q, c) = np.clip(x / self.corners, 0.0, 1.0), self.program[:2]
        shares = shares / shares.sum() if shares.any() else np.full(len(x), 1 / len(x))
        slope = self.corners * (Q @ (self.corners * shares) + c)
        work = along_edges(self._rows, shares, slope, MOST_SWEEPS * len(x))
        return self.critical(self.corners * shares, work)
