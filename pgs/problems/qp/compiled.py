"""Compiled local searches on a box and on a simplex."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.directions.coordinates import Frame
from pgs.jit import kernel
from pgs.problems.qp.decompositions import QuadraticDecomposition
from pgs.theory import CriticalPoint, Trial

MOST_SWEEPS = 3000
TABU_WORK = 2e6


class Rows(NamedTuple):
    """A symmetric matrix by compressed rows."""

    starts: Ints
    columns: Ints
    values: Floats
    diagonal: Floats


class CompiledDecomposition(QuadraticDecomposition):
    """Exact minimisation along one coordinate at a time; on a simplex, along one edge."""

    @cached_property
    def frame(self) -> Frame:
        region, n = self.program.region, len(self.program.c)
        if not len(region.lower):
            return Frame.of_bounds(region.lb, region.ub, np.zeros(n))
        total = region.upper[0] / region.matrix.data[0]
        return Frame(np.full(n, total / n), np.full(n, total / np.sqrt(n)))

    @cached_property
    def _rows(self) -> Rows:
        Q = self.program.Q
        return Rows(Q.indptr.astype(np.int64), Q.indices.astype(np.int64), Q.data, Q.diagonal())

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """A few sweeps on f + ½Σ ridge·(x − y)². On a simplex, y is only brought back to it."""
        Q, c, _, region, _ = self.program
        x, ridge = np.clip(y, region.lb, region.ub), self.rho / self.frame.spread**2
        if len(region.lower):
            return x * self.frame.inner.sum() / x.sum() if x.any() else self.frame.inner.copy()
        _along_axes(self._rows, ridge, region.lb, region.ub, x, Q @ x + c + ridge * (x - y), 3)
        return x

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        Q, c, _, region, _ = self.program
        rows, none, work = self._rows, np.zeros(len(c)), 1
        if len(region.lower):
            return self.critical(x, _along_edges(rows, x, Q @ x + c))
        if self.options.polishing:
            steps = int(min(10 * len(c), TABU_WORK / len(c)))
            work += _along_axes(rows, none, region.lb, region.ub, x, Q @ x + c, 10)
            work += _tabu(rows, region.lb, region.ub, x, Q @ x + c, steps)
        work += _along_axes(rows, none, region.lb, region.ub, x, Q @ x + c, MOST_SWEEPS)
        return self.critical(x, work)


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
            if change < 0 and abs(step) > 1e-11 * (ub[i] - lb[i]):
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
            if abs(step) <= 0.05 * (high - low):
                step = low if -low > high else high
                change = step * (slope[i] + bend * step / 2)
            if (
                change < rise
                and step != 0
                and (free_at[i] <= turn or height + change < least - 1e-9)
            ):
                chosen, length, rise = i, step, change
        if chosen >= 0:
            _move(Q, walker, slope, chosen, length)
            height += rise
            free_at[chosen] = turn + 3 + (7 * turn + chosen) % (len(x) // 8 + 5)
            if height < least - 1e-9:
                least = height
                for i in range(len(x)):
                    x[i] = min(max(walker[i], lb[i]), ub[i])
    return steps


@kernel
def _along_edges(Q: Rows, x: Floats, slope: Floats) -> int:
    """Move weight from the dearest coordinate in use to wherever it gains most."""
    row, total = np.zeros(len(x)), x.sum()
    for moves in range(1, MOST_SWEEPS * len(x)):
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
        if target < 0 or length < min(1e-11 * total, x[source]):
            return moves
        _move(Q, x, slope, target, length)
        _move(Q, x, slope, source, -length)
    return MOST_SWEEPS * len(x)
