"""The game in normal form as its user states it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.engine.options import Options
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.games.data import TableGame, normalised
from pgs.problems.games.game import GameProblem

MOST_PLAYERS = 31  # an array of NumPy 1 has up to 32 axes
MOST_PAYOFFS = 100_000_000


class NormalFormGame(GameProblem):
    """Find a Nash equilibrium of a game of any number of players.

    Parameters
    ----------
    payoffs
        An array of shape players × n₁ × … × nₖ, or a list of each player's array. `payoffs[i]`
        holds what player i earns at each profile of pure strategies.
    players, strategies, title
        Labels for the summary. `strategies` holds a list of names for each player.

    Examples
    --------
    Each of three bystanders gains 4 if anyone calls for help, and a call costs 1:

    >>> import pgs
    >>> calls = np.indices((2, 2, 2))
    >>> game = pgs.NormalFormGame(4 * calls.any(axis=0) - calls)
    >>> pgs.verify(game, {"strategies": [[0.5, 0.5]] * 3}).status
    'optimal'
    >>> pgs.solve(game).solution["payoffs"].tolist()
    [4.0, 4.0, 3.0]

    References
    ----------
    H. Nikaido and K. Isoda, *Note on non-cooperative convex games* (1955).
    """

    kind = "normal-form"
    is_curved = True
    _game: TableGame

    def __init__(
        self,
        payoffs: ArrayLike,
        *,
        players: Sequence[str] | None = None,
        strategies: Sequence[Sequence[str]] | None = None,
        title: str | None = None,
    ) -> None:
        self.payoffs = checks.array("payoffs", payoffs)
        shape = self.payoffs.shape
        if not self.payoffs.size or len(shape) < 3 or shape[0] != len(shape) - 1:
            raise InputError(
                "payoffs must have the shape players × n₁ × … × nₖ, for two players or more, "
                f"but its shape is {'×'.join(map(str, shape or (1,)))}"
            )
        require_room(shape[1:])
        self._game = TableGame(self.payoffs, players, strategies, title)

    def data(self) -> dict[str, Any]:
        return {"payoffs": self.payoffs, **self.names}

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.games.normal_form.decomposition import NormalFormDecomposition

        return NormalFormDecomposition(self._game)

    def solution(self, point: Floats) -> Solution:
        return self._game.solution(np.split(point.copy(), np.cumsum(self.sizes)[:-1]))

    def start_point(self, solution: Solution) -> Floats:
        return np.concatenate(normalised(solution["strategies"]))

    def _tables(self) -> Sequence[Floats]:
        return list(self.payoffs)


def require_room(sizes: Sequence[int]) -> None:
    if not 2 <= len(sizes) <= MOST_PLAYERS or len(sizes) * math.prod(sizes) > MOST_PAYOFFS:
        raise InputError(
            f"a game in normal form may have 2 to {MOST_PLAYERS} players, "
            f"and {MOST_PAYOFFS:,} payoffs in all"
        )
