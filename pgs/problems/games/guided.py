"""Guided local search for an equilibrium: pairs that stay uncomplementary are made dearer.

The sum of a game's regrets is Σ xᵢsᵢ, where xᵢ is a strategy's probability and the slack sᵢ is what
it earns less than a best reply. With a positive weight on each product, the sum has the same roots
and other local minima. A walk solves the linearisation of that sum again and again. After each LP
it raises the weight of the worst pair, and lets all the weights fade back towards 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.engine.theory import Trial
from pgs.jit import inner_kernel, kernel
from pgs.problems.games.best_replies import OVERHEAD
from pgs.solvers.dense_simplex import STRETCH, DenseSimplex
from pgs.solvers.pivoting import Polyhedron, Vertex, add_rows, copy_vertex, new_vertex
from pgs.solvers.steepest_edge import OPTIMAL, UNFINISHED, climb


class Guidance(NamedTuple):
    """How the weights move.

    Attributes
    ----------
    rise
        The worst pair's weight grows by this many times itself.
    fading
        The share of a weight's excess over 1 that outlasts one more LP.
    lean
        From 0 to 1: how far the excess bears on the probability rather than on the slack. Leaning
        keeps supports small, and with them the cost of a pivot.
    step
        The share of the way to each new vertex by which the point of linearisation moves.
    """

    rise: float
    fading: float
    lean: float
    step: float


TWO_PLAYERS = Guidance(rise=16.0, fading=0.75, lean=0.6, step=1.0)
# One LP moves all the players at once, and full steps would oscillate.
POLYMATRIX = Guidance(rise=12.0, fading=0.75, lean=0.95, step=0.8)


LENGTH = 40  # the work of a walk, in pivots for each strategy
# In a large game, the most work times the number of payoffs: on any walk, on one from a fresh
# start, whose answer should come soon, and between two looks at `halt`.
LONGEST, LONGEST_AFRESH, BETWEEN_HALTS = 1e10, 1e9, 1e8
HEAVIEST = 1e4  # the largest weight
# A walk ends at a smaller sum of regrets, which the LPs cannot resolve, or at the tolerance.
ROOT = 1e-9


class Side(NamedTuple):
    """One LP on a walk. Its columns are complementary to the rows of the other side."""

    shape: Polyhedron
    at: Vertex
    best: Vertex
    trail: Floats  # the values at which the sum is linearised
    excess: Floats  # the weight of each column's pair, less 1


class GuidedWalk:
    """Walks on the two LPs of a bimatrix game, or on the one of a polymatrix game."""

    def __init__(self, lps: Sequence[DenseSimplex], tolerance: float | None) -> None:
        self.guidance = TWO_PLAYERS if len(lps) == 2 else POLYMATRIX
        self.sides = [_side(lp.shape, lp.vertex) for lp in lps]
        self.strategies = sum(len(lp.shape.columns) - lp.shape.free for lp in lps)
        self.payoffs, self.enough = lps[0].shape.rows.size, max(ROOT, tolerance or 0.0)

    def __call__(self, trial: Trial) -> int:
        """Leave the LPs at the vertices with the least regret on the way, and return the work."""
        longest = LONGEST if trial.centre or trial.rival else LONGEST_AFRESH
        length = min(LENGTH * self.strategies, int(longest / self.payoffs))
        stretch = 1 + int(BETWEEN_HALTS / self.payoffs)
        for side in self.sides:
            side.trail[:], side.excess[:] = side.at.value, 0.0
        sides, regrets = (self.sides[0], self.sides[-1]), np.array([np.inf, self.enough])
        work, ended = 0, False
        while not (ended or work >= length or trial.halt()):
            budget, seed = min(stretch, length - work), int(trial.rng.integers(2**31))
            spent, ended = _walk(*sides, len(self.sides), self.guidance, regrets, budget, seed)
            work += spent
        for side in self.sides if regrets[0] < np.inf else ():
            copy_vertex(side.best, side.at)
        return work


def _side(shape: Polyhedron, at: Vertex) -> Side:
    return Side(shape, at, new_vertex(shape), np.zeros(len(at.value)), np.zeros(len(shape.columns)))


_OVERHEAD, _HEAVIEST, _ROOT = OVERHEAD, HEAVIEST, ROOT


@kernel
def _walk(
    own: Side, other: Side, sides: int, guidance: Guidance, regrets: Floats, budget: int, seed: int
) -> tuple[int, bool]:
    """Returns the work, and whether the walk has ended: at a root, or where an LP has failed.

    `regrets` holds the lowest sum so far, and the one that is low enough.
    """
    room = max(len(own.excess), len(other.excess))
    objective, factors, played = np.empty(room), np.empty(room), np.empty(room, np.int64)
    work, turn = 0, 0
    while work < budget or turn % sides:
        count = _linearise(own, other, guidance.lean, objective, played, factors)
        add_rows(objective, own.shape.rows, played, factors, count)
        status, pivots = climb(own.shape, own.at, objective[: len(own.excess)], STRETCH)
        work, turn = work + pivots + _OVERHEAD, turn + 1
        if status != OPTIMAL and status != UNFINISHED:
            return work, True
        for j in range(len(own.trail)):
            own.trail[j] += guidance.step * (own.at.value[j] - own.trail[j])

        seed = (seed * 1103515245 + 12345) % 2**31
        total, worst, pair = _survey(own, other, guidance.fading, seed)
        excess = own.excess
        if sides == 2:
            more, theirs, place = _survey(other, own, guidance.fading, seed // 2)
            total += more
            if theirs > worst:
                excess, pair = other.excess, place
        if total < regrets[0]:
            regrets[0] = total
            copy_vertex(own.at, own.best)
            copy_vertex(other.at, other.best)
        if total < regrets[1]:
            return work, True
        excess[pair] = min(excess[pair] + guidance.rise * (1 + excess[pair]), _HEAVIEST)
        own, other = other, own
    return work, False


@inner_kernel
def _linearise(
    own: Side, other: Side, lean: float, objective: Floats, played: Ints, factors: Floats
) -> int:
    """Price the columns by the other side's slacks, and count the rows that it plays against."""
    rows, columns = own.shape.rows.shape
    bounds, count = own.shape.free, 0
    for i in range(columns):
        weight = 1 + own.excess[i] * (1 + lean)
        objective[i] = -other.trail[rows + i] * weight if i >= bounds else 0.0
    for j in range(bounds, rows):
        if other.trail[j] > _ROOT:
            played[count], factors[count] = j, other.trail[j] * (1 + other.excess[j] * (1 - lean))
            count += 1
    return count


@inner_kernel
def _survey(own: Side, other: Side, fading: float, seed: int) -> tuple[float, float, int]:
    """Let the weights fade. Returns the sum of the products, and about the largest with its place.

    Each product is blurred by a random factor, which keeps a walk from going round in a circle.
    """
    rows, columns = own.shape.rows.shape
    for i in range(columns):
        own.excess[i] = own.excess[i] * fading if own.excess[i] > _ROOT else 0.0
    total, worst, pair = 0.0, 0.0, 0
    for i in own.at.basic[: own.at.size[0]]:
        product = own.at.value[i] * other.at.value[rows + i]
        if product > 0 and i >= own.shape.free:
            seed = (seed * 1103515245 + 12345) % 2**31
            total, blurred = total + product, product * (1 + 2 * seed / 2**31)
            if blurred > worst:
                worst, pair = blurred, i
    return total, worst, pair
