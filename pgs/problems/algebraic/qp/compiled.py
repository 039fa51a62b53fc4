"""Compiled local searches on a box and on a simplex."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.engine.directions.coordinates import Frame
from pgs.engine.theory import CriticalPoint, Trial
from pgs.jit import kernel
from pgs.model.scaling import scaled_matrix
from pgs.problems.algebraic.qp.decompositions import QuadraticDecomposition

SHORTEST_STEP = 1e-11  # of a variable's range, or of its size if that is less
LONG_STEP = 0.05  # of a variable's range: the tabu walk takes no shorter one
LEAST_GAIN = 1e-9  # for the tabu walk, in the objective's unit


# The effort of the coordinate searches. A sweep tries each variable once.
LINEARISED_SWEEPS = 3
SWEEPS_BEFORE_TABU = 10
MOST_SWEEPS = 3000
TABU_STEPS = 10  # for each variable
TABU_WORK = 2e6  # steps times variables


class Rows(NamedTuple):
    """A symmetric matrix by compressed rows."""

    starts: Ints
    columns: Ints
    values: Floats
    diagonal: Floats

    @classmethod
    def of(cls, Q: Any) -> "Rows":
        return cls(Q.indptr.astype(np.int64), Q.indices.astype(np.int64), Q.data, Q.diagonal())


class BoxDecomposition(QuadraticDecomposition):
    """Exact minimisation along one coordinate at a time."""

    @cached_property
    def _rows(self) -> Rows:
        return Rows.of(self.program.Q)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """A few sweeps on f + ½Σ ridge·(x − y)²."""
        Q, c, _, region, _ = self.program
        x, ridge = np.clip(y, region.lb, region.ub), self.rho / self.frame.spread**2
        slope = Q @ x + c + ridge * (x - y)
        _along_axes(self._rows, ridge, region.lb, region.ub, x, slope, LINEARISED_SWEEPS)
        return x

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        (Q, c, _, region, _), x, work = self.program, x.copy(), 1
        if self.options.polishing:
            steps = int(min(TABU_STEPS * len(c), TABU_WORK / len(c)))
            work += self._descend(x, SWEEPS_BEFORE_TABU)
            before = x.copy()
            work += _tabu(self._rows, region.lb, region.ub, x, Q @ x + c, steps)
            if self.endless:  # a walk to a very far bound and back loses its digits
                x = min(before, x, key=self.program.value)
        for _ in range(1 + self.endless):
            work += self._descend(x, MOST_SWEEPS)
        return self.critical(x, work)

    def _descend(self, x: Floats, sweeps: int) -> int:
        Q, c, _, region, _ = self.program
        return _along_axes(self._rows, np.zeros(len(x)), region.lb, region.ub, x, Q @ x + c, sweeps)


class SimplexDecomposition(QuadraticDecomposition):
    """Exact minimisation along one edge at a time. Vertex j is `corners[j]` on axis j."""

    def _survey(self) -> tuple[Frame, bool]:
        region, n = self.program.region, len(self.program.c)
        self.corners = region.upper[0] / region.matrix.toarray()[0]
        self._rows = Rows.of(scaled_matrix(self.program.Q, self.corners, self.corners))
        return Frame(self.corners / n, self.corners / np.sqrt(n)), False

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        shares, (Q, c) = np.clip(x / self.corners, 0.0, 1.0), self.program[:2]
        shares = shares / shares.sum() if shares.any() else np.full(len(x), 1 / len(x))
        slope = self.corners * (Q @ (self.corners * shares) + c)
        work = _along_edges(self._rows, shares, slope, MOST_SWEEPS * len(x))
        return self.critical(self.corners * shares, work)


@kernel
def _move(Q: Rows, x: Floats, slope: Floats, i: int, step: float) -> None:
    x[i] += step
    for k in range(Q.starts[i], Q.starts[i + 1]):
        slope[Q.columns[k]] += step * Q.values[k]


@kernel
def _best_step(slope: float, bend: float, low: float, high: float) -> tuple[float, float]:
    """The t in [low, high] with the least slope·t + ½bend·t², and that least."""
    if bend > 0:
        low = high = min(max(-slope / bend, low), high)
    down, up = low * (slope + bend * low / 2), high * (slope + bend * high / 2)
    return (low, down) if down < up else (high, up)


@kernel
def _along_axes(
    Q: Rows, ridge: Floats, lb: Floats, ub: Floats, x: Floats, slope: Floats, sweeps: int
) -> int:
    moves = 0
    for _ in range(sweeps):
        before = moves
        for i in range(len(x)):
            step, change = _best_step(
                slope[i], Q.diagonal[i] + ridge[i], lb[i] - x[i], ub[i] - x[i]
            )
            if change < 0 and abs(step) > SHORTEST_STEP * min(ub[i] - lb[i], 1 + abs(x[i])):
                _move(Q, x, slope, i, step)
                x[i] = min(max(x[i], lb[i]), ub[i])
                slope[i] += ridge[i] * step
                moves += 1
        if moves == before:
            break
    return moves


@kernel
def _tabu(Q: Rows, lb: Floats, ub: Floats, x: Floats, slope: Floats, steps: int) -> int:
    """Polishing: make the best long move, uphill or not, and do not undo it for a while.

    x is left at the lowest point met.
    """
    walker, free_at, height, least = x.copy(), np.zeros(len(x), np.int64), 0.0, 0.0
    for turn in range(steps):
        chosen, length, rise = -1, 0.0, np.inf
        for i in range(len(x)):
            low, high, bend = lb[i] - walker[i], ub[i] - walker[i], Q.diagonal[i]
            step, change = _best_step(slope[i], bend, low, high)
            if abs(step) <= LONG_STEP * (high - low):
                step = low if -low > high else high
                change = step * (slope[i] + bend * step / 2)
            if (
                change < rise
                and step != 0
                and (free_at[i] <= turn or height + change < least - LEAST_GAIN)
            ):
                chosen, length, rise = i, step, change
        if chosen >= 0:
            _move(Q, walker, slope, chosen, length)
            height += rise
            free_at[chosen] = turn + 3 + (7 * turn + chosen) % (len(x) // 8 + 5)
            if height < least - LEAST_GAIN:
                least = height
                for i in range(len(x)):
                    x[i] = min(max(walker[i], lb[i]), ub[i])
    return steps


@kernel
def _along_edges(Q: Rows, x: Floats, slope: Floats, most: int) -> int:
    """Move weight from the dearest coordinate in use to wherever it gains most."""
    row, total = np.zeros(len(x)), x.sum()
    for moves in range(1, most):
        source = -1
        for j in range(len(x)):
            if x[j] > 0 and (source < 0 or slope[j] > slope[source]):
                source = j
        for k in range(Q.starts[source], Q.starts[source + 1]):
            row[Q.columns[k]] = Q.values[k]
        target, length, gain = -1, 0.0, 0.0
        for i in range(len(x)):
            bend = Q.diagonal[i] + Q.diagonal[source] - 2 * row[i]
            step, change = _best_step(slope[i] - slope[source], bend, 0.0, x[source])
            row[i] = 0.0
            if change < gain and i != source:
                target, length, gain = i, step, change
        if target < 0 or length < min(SHORTEST_STEP * total, x[source]):
            return moves
        _move(Q, x, slope, target, length)
        _move(Q, x, slope, source, -length)
    return most
