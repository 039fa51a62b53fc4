"""A bimatrix game as a d.c. program (Mills; Strekalovsky and Orlov 2007, §5).

With payoffs standardised, a constant s, and Q = A + B + s, minimise over the two simplices

    α + β − x·(A + B)y = g − h   subject to  Bᵀx ≤ β,  Ay ≤ α,
    g = ¼‖x − Qy‖² + α + β + s,   h = ¼‖x + Qy‖².

The value is the sum of the two regrets. A point is (β, x, α, y), and each half has its own LP.
"""

import math
from functools import cached_property

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.engine.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.games._best_replies import OVERHEAD, joint_payoffs
from pgs.problems.games._guided import GuidedWalk
from pgs.problems.games.bimatrix import _lemke_howson as paths
from pgs.problems.games.data import Game, Profile
from pgs.problems.games.directions import perturb, random_strategy, shift_for
from pgs.problems.games.equilibria import NEAR_ROOT, Refinement
from pgs.problems.games.payoffs import are_opposed, standardise
from pgs.solvers._pivoting import Vertex, new_vertex
from pgs.solvers.bases import join_bases, split_bases
from pgs.solvers.dense_simplex import DenseSimplex

ALTERNATIONS = 1000  # the most LPs in one local search, which normally ends after a few
PATH_PIVOT = 0.1  # the work of a pivot on a Lemke–Howson path, which prices nothing


class BimatrixDecomposition(QuadraticSurfaces):
    """Side 0 is the half (β, x), and side 1 the half (α, y)."""

    def __init__(self, game: Game, options: Options) -> None:
        self.sizes, self.options, self.refinement = game.sizes, options, Refinement(game)
        A, B = game.payoffs[0, 1], game.payoffs[1, 0].T
        first, second = (_best_reply_lp(payoffs, are_opposed(A, B)) for payoffs in (B.T, A))
        self.lps, self.shift = (first[0], second[0]), shift_for(max(first[1], second[1]))

    def g(self, point: Floats) -> float:
        first, second = self._halves(point)
        difference = first[1:] - self._image(second)
        return float(difference @ difference / 4 + first[0] + second[0] + self.shift)

    def h(self, point: Floats) -> float:
        first, second = self._halves(point)
        total = first[1:] + self._image(second)
        return float(total @ total / 4)

    def gamma_range(self) -> tuple[float, float]:
        """g at the uniform profile, as an estimate of its least value, and at its worst vertex."""
        B, A = self.lps[0].shape.columns[1:, 1:], self.lps[1].shape.rows[1:, 1:]
        Q = A + B + self.shift
        pure = (1 - 2 * Q + (Q * Q).sum(axis=0)) / 4 + A.max(axis=0) + B.max(axis=1, keepdims=True)
        uniform = [self._lifted(side, np.full(n, 1 / n)) for side, n in enumerate(self.sizes)]
        return self.g(np.concatenate(uniform)), float(pure.max()) + self.shift

    def random_point(self, rng: np.random.Generator) -> Floats:
        x, y = (random_strategy(n, rng, self.options.method == "restarts") for n in self.sizes)
        return np.concatenate(([0.0], x, [0.0], y))

    def first_search(self, trial: Trial) -> CriticalPoint:
        if not self.options.initial_heuristic:
            return super().first_search(trial)
        searches = [self._by_paths, super().first_search]
        earlier, later = searches if paths.are_promising(*self.lps) else searches[::-1]
        found = earlier(trial)
        if found is None or found.value:
            found = later(trial) or found
        assert found is not None
        exact = self.refinement.afresh(trial.halt) if found.value else None
        return found if exact is None else self._root(exact, found.warm, found.work)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        lap, i = divmod(trial.index, self.sizes[0])
        picks = i + 1, (i + lap) % self.sizes[1] + 1  # both change from one index to the next
        point = z.point.copy()
        for side, half in enumerate(self._halves(point)):
            if trial.direction_set == "dir3":
                half[1:] = self.lps[1 - side].shape.columns[picks[1 - side], 1:] + 1.0
            name = "add" if trial.direction_set == "path" else trial.direction_set
            perturb(half[1:], name, picks[side] - 1, trial.rng)
        return point

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        if _takes_path(z, trial):  # a path reads no point, so the cheapest will do
            return z.point * math.sqrt(level / z.height)
        point = scale_to_level(self.h, self.perturbed_point(z, trial), level)
        if point is not None:
            bounds = [0, self.sizes[0] + 1]  # h does not depend on β and α, so they stay
            point[bounds] = z.point[bounds]
        return point

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """As in the paper's §5.3, it sets out from the level-surface point itself."""
        halves, side = self._halves(x), self._side(trial.index)
        for k, lp in enumerate(self.lps):
            if trial.centre:
                lp.restart(split_bases(trial.centre.warm)[k])
            else:
                lp.restart(paths.pure_basis(lp.shape, int(halves[k][1:].argmax()) + 1))
        if trial.centre and _takes_path(trial.centre, trial):
            return self._walk(trial.centre, trial)
        work = self._alternate(side, halves[side], trial.halt)
        if self.options.polishing:
            work += self._guided(trial)
        return self._critical(work, trial.halt)

    @cached_property
    def _guided(self) -> GuidedWalk:
        return GuidedWalk(self.lps, self.options.tolerance)

    def _by_paths(self, trial: Trial) -> CriticalPoint | None:
        return self._critical(1, trial.halt) if paths.try_short(*self.lps, trial.halt) else None

    def _walk(self, z: CriticalPoint, trial: Trial) -> CriticalPoint:
        """An equilibrium that Lemke–Howson paths lead to, or else z again."""
        moved, pivots = paths.walk(self.lps, self._spares, trial.rng)
        work = PATH_PIVOT * pivots + OVERHEAD
        return self._critical(work, trial.halt) if moved else z._replace(work=work)

    @cached_property
    def _spares(self) -> list[Vertex]:
        return [new_vertex(lp.shape) for lp in self.lps]

    def _alternate(self, side: int, half: Floats, halt: Halt) -> int:
        """The X-procedure (side 0) or the Y-procedure: fix one half, solve for the other, swap."""
        work = 0
        for step in range(ALTERNATIONS + 1):
            objective = self._coupling(side, half)
            side = 1 - side
            pivots = self.lps[side].maximise(objective, halt)
            half, work = self.lps[side].values(), work + pivots + OVERHEAD
            if (step >= 2 and not pivots) or halt():
                break
        return work

    def _critical(self, work: float, halt: Halt) -> CriticalPoint:
        """The point at which the LPs stand; or, if it marks one, the true equilibrium."""
        x, y = (mix / mix.sum() for mix in (lp.solution()[1:] for lp in self.lps))
        first, second = self._lifted(0, x), self._lifted(1, y)
        value = float(second[0] - first @ self._coupling(1, second))
        bases = join_bases([lp.basis() for lp in self.lps])
        if value < NEAR_ROOT:
            losses = second[0] - self._earnings(1, y), first[0] - self._earnings(0, x)
            if (exact := self.refinement((x, y), losses, halt)) is not None:
                return self._root(exact, bases, work)
        point = np.concatenate((first, second))
        return CriticalPoint(point, value, self.h(point), bases, work)

    def _root(self, equilibrium: Profile, bases: Ints, work: float) -> CriticalPoint:
        """β and α are what the players earn, so that g − h is zero even if jumps were narrowed."""
        x, y = equilibrium
        point = np.concatenate(([self._earnings(0, x) @ y], x, [self._earnings(1, y) @ x], y))
        return CriticalPoint(point, 0.0, self.h(point), bases, work)

    def _coupling(self, side: int, half: Floats) -> Floats:
        """The objective of the other side's LP."""
        return joint_payoffs(self.lps[side].shape.columns, self.lps[1 - side].shape.rows, half, 1)

    def _image(self, second: Floats) -> Floats:
        """Qy."""
        return self._coupling(1, second)[1:] + self.shift * second[1:].sum()

    def _lifted(self, side: int, mix: Floats) -> Floats:
        """A strategy, behind the most that the opponent can earn against it."""
        return np.concatenate(([self._earnings(side, mix).max()], mix))

    def _earnings(self, side: int, mix: Floats) -> Floats:
        """What each of the opponent's pure strategies earns against a strategy."""
        played = np.flatnonzero(mix)
        return mix[played] @ self.lps[side].shape.columns[played + 1, 1:]

    def _halves(self, point: Floats) -> tuple[Floats, Floats]:
        return point[: self.sizes[0] + 1], point[self.sizes[0] + 1 :]

    def _side(self, index: int) -> int:
        return {"x": 0, "y": 1}.get(self.options.local_search or "", index % 2)


def _takes_path(z: CriticalPoint, trial: Trial) -> bool:
    """Away from an equilibrium, the set `path` is the same as `add`."""
    return trial.direction_set == "path" and not z.value


def _best_reply_lp(payoffs: Floats, opposed: bool) -> tuple[DenseSimplex, float]:
    """{(v, p) : Σp = 1, payoffs·p ≤ v, p ≥ 0}: no reply to p earns the opponent more than v.

    With it comes the size of the largest standardised payoff.
    """
    matrix = np.empty((payoffs.shape[0] + 1, payoffs.shape[1] + 1))
    matrix[0], matrix[1:, 0], matrix[0, 0] = 1.0, -1.0, 0.0
    largest = standardise([payoffs], [matrix[1:, 1:]], opposed)
    return DenseSimplex(matrix, np.eye(1, len(matrix))[0], free=1, equal=1), largest
