"""Guided local search for an equilibrium: pairs that stay uncomplementary are made dearer.

The sum of a game's regrets is Σ xᵢsᵢ, where xᵢ is a strategy's probability and the slack sᵢ is what
it earns less than a best reply. With a positive weight on each product, the sum has the same roots
and other local minima. A walk solves the linearisation of that sum again and again. After each LP
it raises the weight of the worst pair, and lets all the weights fade back towards 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cython import address, bint, callspec, cclass, cfunc, declare, double, nogil
from cython.cimports.pgs.machine._kernel import Floats, Int, Ints, Record
from cython.cimports.pgs.solvers._pivoting import Polyhedron, Vertex, add_rows, copy_vertex
from cython.cimports.pgs.solvers._steepest_edge import Status, ascend

from pgs.engine.theory import Trial
from pgs.problems.games import _best_replies
from pgs.solvers import dense_simplex
from pgs.solvers._pivoting import new_vertex


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Guidance(Record):
    """How the weights move."""

    rise: float  # the worst pair's weight grows by this many times itself
    fading: float  # the share of a weight's excess over 1 that outlasts one more LP
    # From 0 to 1: how far the excess bears on the probability rather than on the slack. Leaning
    # keeps supports small, and with them the cost of a pivot.
    lean: float
    step: float  # the share of the way to each new vertex by which the point of linearisation moves


TWO_PLAYERS = Guidance(rise=16.0, fading=0.75, lean=0.6, step=1.0)
# One LP moves all the players at once, and full steps would oscillate.
POLYMATRIX = Guidance(rise=12.0, fading=0.75, lean=0.95, step=0.8)

LENGTH = 40  # the work of a walk, in pivots for each strategy
# In a large game, the most work times the number of payoffs: on any walk, on one from a fresh
# start, whose answer should come soon, and between two looks at `halt`.
LONGEST, LONGEST_AFRESH, BETWEEN_HALTS = 1e10, 1e9, 1e8
HEAVIEST = declare(double, 1e4)  # the largest weight
# A walk ends at a smaller sum of regrets, which the LPs cannot resolve, or at the tolerance.
ROOT = declare(double, 1e-9)
OVERHEAD = declare(Int, _best_replies.OVERHEAD)
STRETCH = declare(Int, dense_simplex.STRETCH)


@cclass
class Side:
    """One LP on a walk. Its columns are complementary to the rows of the other side."""

    shape: Polyhedron
    at: Vertex
    best: Vertex
    trail: Floats  # the values at which the sum is linearised
    excess: Floats  # the weight of each column's pair, less 1
    objective: Floats
    played: Ints  # the rows that the other side plays
    factors: Floats  # their weighted probabilities

    def __init__(self, shape: Polyhedron, at: Vertex) -> None:
        m, n = len(shape.rows), len(shape.columns)
        self.shape, self.at, self.best = shape, at, new_vertex(shape)
        self.trail, self.excess, self.objective = np.zeros(n + m), np.zeros(n), np.zeros(n)
        self.played, self.factors = np.zeros(m, np.int64), np.zeros(m)


@cclass
class GuidedWalk:
    """Walks on the two LPs of a bimatrix game, or on the one of a polymatrix game."""

    guidance: Guidance
    first: Side
    second: Side  # in a polymatrix game, the first again
    strategies: Int
    enough: float  # a sum of regrets that is low enough
    lowest: float  # the least sum on this walk
    work: Int
    seed: Int

    def __init__(self, lps: Sequence[dense_simplex.DenseSimplex], tolerance: float | None) -> None:
        self.guidance = TWO_PLAYERS if len(lps) == 2 else POLYMATRIX
        self.first = Side(lps[0].shape, lps[0].vertex)
        self.second = Side(lps[1].shape, lps[1].vertex) if len(lps) == 2 else self.first
        self.strategies = sum([len(lp.shape.columns) - lp.shape.free for lp in lps])
        self.enough = max(ROOT, tolerance or 0.0)

    def __call__(self, trial: Trial) -> int:
        """Leave the LPs at the vertices with the least regret on the way, and return the work."""
        payoffs = len(self.first.shape.rows) * len(self.first.shape.columns)
        longest = LONGEST if trial.centre or trial.rival else LONGEST_AFRESH
        length = min(LENGTH * self.strategies, int(longest / payoffs))
        side: Side
        for side in self.first, self.second:
            side.trail[:], side.excess[:] = side.at.value, 0.0
        self.work, self.lowest, going = 0, np.inf, True
        while going and self.work < length and not trial.halt():
            until: Int = min(self.work + 1 + int(BETWEEN_HALTS / payoffs), length)
            self.seed = int(trial.rng.integers(2**31))
            with nogil:
                while going and self.work < until:
                    going = _turn(self, self.first, self.second)
                    if going and self.second is not self.first:
                        going = _turn(self, self.second, self.first)
        if self.lowest < np.inf:
            for side in self.first, self.second:
                copy_vertex(side.best, side.at)
        return self.work


@cfunc
@nogil
@callspec("VECTORISED")
def _turn(walk: GuidedWalk, own: Side, other: Side) -> bint:
    """Solve one LP. False if the walk has ended: at a root, or because the LP failed."""
    rows, columns = len(own.shape.rows), len(own.shape.columns)
    bounds, lean, count = own.shape.free, walk.guidance.lean, 0
    # Columns are priced by the other side's slacks, and by the rows that it plays.
    for i in range(columns):
        weight = 1 + own.excess[i] * (1 + lean)
        own.objective[i] = -other.trail[rows + i] * weight if i >= bounds else 0.0
    for j in range(bounds, rows):
        if other.trail[j] > ROOT:
            own.played[count] = j
            own.factors[count] = other.trail[j] * (1 + other.excess[j] * (1 - lean))
            count += 1
    objective = address(own.objective[0])
    add_rows(objective, own.shape.rows, address(own.played[0]), address(own.factors[0]), count)
    status, pivots = ascend(own.shape, own.at, objective, STRETCH)
    walk.work += pivots + OVERHEAD
    if status != Status.OPTIMAL and status != Status.UNFINISHED:
        return False
    for j in range(rows + columns):
        own.trail[j] += walk.guidance.step * (own.at.value[j] - own.trail[j])

    walk.seed = _next_seed(walk.seed)
    total, worst, pair = _survey(own, other, walk.guidance.fading, walk.seed)
    excess = address(own.excess[pair])
    if other is not own:
        more, theirs, pair = _survey(other, own, walk.guidance.fading, walk.seed // 2)
        total += more
        if theirs > worst:
            excess = address(other.excess[pair])
    if total < walk.lowest:
        walk.lowest = total
        copy_vertex(own.at, own.best)
        copy_vertex(other.at, other.best)
    excess[0] = min(excess[0] + walk.guidance.rise * (1 + excess[0]), HEAVIEST)
    return total >= walk.enough


@cfunc
@nogil
@callspec("VECTORISED")
def _survey(own: Side, other: Side, fading: float, seed: Int) -> tuple[float, float, Int]:
    """Let the weights fade. Returns the sum of the products, and about the largest with its place.

    Each product is blurred by a random factor, which keeps a walk from going round in a circle.
    """
    for i in range(len(own.excess)):
        own.excess[i] = own.excess[i] * fading if own.excess[i] > ROOT else 0.0
    total, worst, pair = 0.0, 0.0, 0
    for s in range(own.at.size):
        i = own.at.basic[s]
        product = own.at.value[i] * other.at.value[len(own.shape.rows) + i]
        if product > 0 and i >= own.shape.free:
            seed = _next_seed(seed)
            total, blurred = total + product, product * (1 + seed / 2.0**30)
            if blurred > worst:
                worst, pair = blurred, i
    return total, worst, pair


@cfunc
@nogil
def _next_seed(seed: Int) -> Int:
    return (seed * 1103515245 + 12345) & 0x7FFFFFFF
