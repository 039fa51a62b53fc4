"""The three local searches of Orlov and Strekalovsky (2016), for any number of players.

Each takes a point (v, x), and returns a nearly critical one with the number of convex problems
that it solved.
"""

import itertools
from collections.abc import Callable

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.model.region import EmptyRegion, Region
from pgs.problems.games.polymatrix.blocks import Blocks
from pgs.solvers.active_set import ActiveSetQP
from pgs.solvers.highs import HighsLP

LocalSearch = Callable[[Floats, Halt], tuple[Floats, int]]

ACCURACY = 1e-3  # a step that gains less is the last
# The paper's μ = max(n)·Σn goes with payoffs up to max(n). Here they are of size 1, and μ is this
# times Σn / max(n).
MU = 3.0
LINEARISED_STEPS, REGULARISED_STEPS = 100, 10  # the most steps for each strategy


def paper_local_search(name: str, blocks: Blocks) -> LocalSearch:
    """The search of that name. If its solver fails, it hands its start on to the default one."""
    mu = MU * blocks.sizes.sum() / blocks.sizes.max()
    ridge = mu if name == "regularised" else 0.0
    search = MountainClimbing(blocks) if name == "yz" else Linearised(blocks, ridge)

    def guarded(point: Floats, halt: Halt) -> tuple[Floats, int]:
        try:
            return search(point, halt)
        except (EmptyRegion, FloatingPointError):
            return point, 1

    return guarded


class Linearised:
    """Replace h by its tangent and solve the convex QP, again and again.

    h = ¼Σ‖xᵢ + Pᵢⱼxⱼ‖² + μ‖(v, x)‖², and g is the same with a minus sign, plus Σv. With μ > 0
    this is the regularised local search.
    """

    def __init__(self, blocks: Blocks, mu: float) -> None:
        self.blocks, players, P = blocks, blocks.players, blocks.matrix
        self.most_steps = (REGULARISED_STEPS if mu else LINEARISED_STEPS) * len(P)
        same_player = blocks.owner == blocks.owner[:, None]
        squares = (players - 1) * np.eye(len(P)) + same_player * (P.T @ P)
        ridge = 2 * mu * np.eye(players + len(P))
        self.h_hessian = np.pad(squares + P + P.T, (players, 0)) / 2 + ridge
        self.g_hessian = np.pad(squares - P - P.T, (players, 0)) / 2 + ridge
        matrix, rhs = blocks.constraints()
        self.bounds = np.arange(len(rhs)) < players
        lower, lb = np.where(self.bounds, rhs, -np.inf), np.where(self.bounds, -np.inf, 0.0)
        self.qp = ActiveSetQP(Region.of(matrix, lower, rhs, lb).scaled(), self.g_hessian)

    def __call__(self, point: Floats, halt: Halt) -> tuple[Floats, int]:
        blocks = self.blocks
        feasible = blocks.lifted(blocks.normalised(point[blocks.players :]))
        self.qp.restart(np.zeros(0, np.int64), feasible)
        for steps in itertools.count(1):
            cost = self.bounds - self.h_hessian @ point
            self.qp.minimise(cost, halt)
            point = self.qp.point()
            gain = (self.g_hessian @ (feasible + point) / 2 + cost) @ (feasible - point)
            feasible = point
            if gain <= ACCURACY / 2 or steps >= self.most_steps or halt():
                break
        return point, steps


class MountainClimbing:
    """The YZγ-procedure: for each player in turn, an LP in its strategy and the next one's v."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, self.lps = blocks, []
        for player, own in enumerate(blocks.slices):
            bound = -1.0 * (blocks.owner == (player + 1) % blocks.players)
            rows = np.column_stack((bound, blocks.matrix[:, own]))[blocks.owner != player]
            simplex = np.append(0.0, np.ones(blocks.sizes[player]))
            region = Region.of(np.vstack((simplex, rows)), lb=np.where(simplex, 0.0, -np.inf))
            region.lower[0] = 1.0
            self.lps.append(HighsLP(region))

    def __call__(self, point: Floats, halt: Halt) -> tuple[Floats, int]:
        blocks, players, P = self.blocks, self.blocks.players, self.blocks.matrix
        guide = point[players:]  # a level-surface point sets the first objective
        point = blocks.lifted(blocks.normalised(guide))
        v, x, value = point[:players], point[players:], np.inf
        for lp in self.lps:
            lp.forget()
        steps = 0
        while True:
            steps += players
            for player, (own, lp) in enumerate(zip(blocks.slices, self.lps, strict=True)):
                following = (player + 1) % players
                v[following] = 0.0
                room = v[blocks.owner] - P @ x + P[:, own] @ x[own] + tolerances.SOLVER
                upper = np.append(1.0, room[blocks.owner != player])
                lp.change_limits(lp.region._replace(upper=upper))
                lp.minimise(np.append(1.0, -(P[own] @ guide + guide @ P[:, own])))
                v[following], x[own], guide = lp.point()[0], lp.point()[1:], x
            before, value = value, blocks.value(point)
            if before - value <= ACCURACY or halt():
                return point, steps
