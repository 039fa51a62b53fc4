"""The bimatrix game as its user states it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.protocol import Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.games.data import Game, normalised
from pgs.problems.games.directions import NEAR
from pgs.problems.games.game import GameProblem
from pgs.problems.games.rationals import beyond_doubles


class BimatrixGame(GameProblem):
    """Find a Nash equilibrium of the game in which rows earn `A` and columns earn `B`.

    Parameters
    ----------
    A, B
        The payoffs, both m×n. Both players maximise, and without `B` the game is zero-sum. Entries
        may be `Fraction`s, which `verify` takes exactly.
    players, strategies, title
        Labels for the summary. `strategies` holds a list of names for each player.

    Examples
    --------
    >>> import pgs
    >>> game = pgs.BimatrixGame([[2, 0], [0, 1]], [[0, 1], [1, 0]])
    >>> result = pgs.solve(game)
    >>> result.status, [mix.round(4).tolist() for mix in result.solution["strategies"]]
    ('optimal', [[0.5, 0.5], [0.3333, 0.6667]])
    >>> pgs.verify(game, result).exact["payoffs"]
    [Fraction(2, 3), Fraction(1, 2)]

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §5.
    """

    kind = "bimatrix"
    _game: Game
    own_methods = ("paper",)
    local_searches = ("alternate", "x", "y")

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike | None = None,
        *,
        players: Sequence[str] | None = None,
        strategies: Sequence[Sequence[str]] | None = None,
        title: str | None = None,
    ) -> None:
        self.A = checks.matrix("A", A)
        self.B = -self.A if B is None else checks.matrix("B", B)
        if self.B.shape != self.A.shape:
            shapes = "A is {}×{} but B is {}×{}".format(*self.A.shape, *self.B.shape)
            raise InputError(f"{shapes}; both have a row for each strategy of the first player")
        payoffs = {(0, 1): self.A, (1, 0): self.B.T}
        first, second = beyond_doubles(A), beyond_doubles(B)
        if B is None and first is not None:
            second = -first
        stated = {(0, 1): first, (1, 0): None if second is None else second.T}
        self._game = Game(payoffs, stated, self.A.shape, players, strategies, title)

    def data(self) -> dict[str, Any]:
        return {"A": self.A, "B": self.B, **self.names}

    def plan(self, options: Options) -> Plan:
        m, n = self.A.shape
        paper = ("dir1", "dir2", "dir3")
        paths = ("path",) if options.collects and options.polishing else ()
        return replace(
            super().plan(options),
            direction_sets=dict.fromkeys((*NEAR, *paper, "path"), m * n),
            default_sets=(*NEAR, "dir1", *paths),
            printed_sets=paper,
            restart_after=100 + m + n,  # a rare run is trapped, and only a fresh start frees it
            trial_budget=8 if paths else 2,  # equilibria are many, so moving on pays
            gamma_range=self._gamma_range,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.games.bimatrix.decomposition import BimatrixDecomposition

        return BimatrixDecomposition(self._game, options)

    def solution(self, point: Floats) -> Solution:
        m = len(self.A)
        x, y = point[1 : m + 1], point[m + 2 :]
        return self._game.solution([x.copy(), y.copy()])

    def start_point(self, solution: Solution) -> Floats:
        x, y = normalised(solution["strategies"])
        return np.concatenate(([0.0], x, [0.0], y))

    def confirm(self, solution: Solution, verdict: Certificate, tolerance: float) -> Certificate:
        from pgs.problems.games.exact_equilibrium import confirmed

        return confirmed(self._game, solution["strategies"], verdict, tolerance)

    def _tables(self) -> Sequence[Floats]:
        return self.A, self.B

    def _gamma_range(self) -> tuple[float, float]:
        from pgs.problems.games.bimatrix.decomposition import BimatrixDecomposition

        return BimatrixDecomposition(self._game, Options()).gamma_range()
