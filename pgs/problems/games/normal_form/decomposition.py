"""A game in normal form as a d.c. program.

The sum F of the players' regrets, the function of Nikaido and Isoda, is zero just at equilibria. It
is a maximum of polynomials whose curvature on the simplices is at most some ρ. So F = g − h with

    h = ρ/2·‖x‖².

The problem linearised at y is to minimise F(x) + ρ/2·‖x − y‖². Since ρ is large, the projection of
y on the simplices all but solves it. A level above h(z) therefore leads to smaller supports, and
one below it to larger ones.
"""

import math

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.engine.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.games.data import TableGame
from pgs.problems.games.directions import perturb, random_strategy
from pgs.problems.games.normal_form import _newton
from pgs.problems.games.normal_form.refinement import refined
from pgs.problems.games.payoffs import standardise

NEAR = 1e-7  # the sum of the standardised regrets below which a point is refined
# The multiplications that handing out a task is worth, and the most between two looks at `halt`.
OVERHEAD, STINT = 3e5, 2e8


class NormalFormDecomposition(QuadraticSurfaces):
    """A point is the players' mixed strategies, one after another."""

    def __init__(self, game: TableGame) -> None:
        self.game, sizes = game, game.sizes
        players, profiles = len(sizes), math.prod(sizes)
        payoffs, strides = np.empty((players, profiles)), np.ones((players, players), np.int64)
        largest = 0.0
        for i, size in enumerate(sizes):
            largest += standardise([game.matrix(i)], [payoffs[i].reshape(-1, size).T])
            others = [j for j in reversed(range(players)) if j != i]
            strides[i, others] = np.cumprod([size, *(sizes[j] for j in others[:-1])])
        self.starts, room = np.cumsum([0, *sizes]), profiles // min(sizes)
        self.tables = _newton.Tables(
            payoffs, strides, self.starts, np.empty(room, np.int64), np.empty(room)
        )
        self.rho = 2 * (largest or 1.0) * sum(sizes)  # by Gershgorin's discs

    def g(self, point: Floats) -> float:
        """Infinite off the simplices."""
        sums = np.add.reduceat(point, self.starts[:-1])
        inside = point.min() >= 0 and np.abs(sums - 1).max() <= tolerances.SOLVER
        return self._regrets(point) + self.h(point) if inside else math.inf

    def h(self, point: Floats) -> float:
        return self.rho / 2 * float(point @ point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return np.concatenate([random_strategy(size, rng, True) for size in self.game.sizes])

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        point, picks = z.point.copy(), trial.rng.integers(self.game.sizes).tolist()
        for start, mix, pick in zip(self.starts, self._split(point), picks, strict=False):
            pick = trial.index - start if 0 <= trial.index - start < len(mix) else pick
            perturb(mix, trial.direction_set, pick, trial.rng)
        return point

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return scale_to_level(self.h, self.perturbed_point(z, trial), level)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        _newton.project(self.starts, x := y.copy())
        return x

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        x, work, ended = x.copy(), OVERHEAD, False
        while not (ended or trial.halt()):
            ended, spent = _newton.descend(self.tables, x, STINT)
            work += spent
        value = self._regrets(x)
        if value < NEAR and (exact := refined(self.game, self._split(x))) is not None:
            x, value = np.concatenate(exact), 0.0
        return CriticalPoint(x, value, self.h(x), work=work / OVERHEAD)

    def _regrets(self, x: Floats) -> float:
        _newton.earn(self.tables, x, -1, -1, earnings := np.empty(len(x)))
        best = np.maximum.reduceat(earnings, self.starts[:-1])
        return float(x @ (best.repeat(self.game.sizes) - earnings))

    def _split(self, x: Floats) -> list[Floats]:
        return [x[a:b] for a, b in zip(self.starts, self.starts[1:], strict=False)]
