"""The polymatrix game as its user states it."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.games.data import Game, Payoffs, normalised
from pgs.problems.games.game import GameProblem
from pgs.problems.games.rationals import beyond_doubles

_KEY = re.compile(r"A_(\d{1,9})_(\d{1,9})")
MOST_STRATEGIES = 20_000  # of all players together: the search holds a dense square of them


class PolymatrixGame(GameProblem):
    """Find a Nash equilibrium of a game in which each player earns a sum of matrix games.

    Parameters
    ----------
    payoffs
        `payoffs[i, j]` is player i's payoff against player j, with a row for each of i's
        strategies. Players count from 0, and a missing pair pays nothing. The key may also be
        written "A_i_j". Entries may be `Fraction`s, which `verify` takes exactly.
    players, strategies, title
        Labels for the summary. `strategies` holds a list of names for each player.

    Examples
    --------
    >>> import pgs
    >>> match, differ = [[1, 0], [0, 1]], [[0, 1], [1, 0]]
    >>> game = pgs.PolymatrixGame({(0, 1): match, (1, 2): match, (2, 0): differ})
    >>> [mix.round(4).tolist() for mix in pgs.solve(game).solution["strategies"]]
    [[0.5, 0.5], [0.5, 0.5], [0.5, 0.5]]

    References
    ----------
    A. V. Orlov and A. S. Strekalovsky, *On a local search for hexamatrix games* (2016).
    """

    kind = "polymatrix"
    _game: Game
    local_searches = ("lp", "yz", "linearised", "regularised")

    def __init__(
        self,
        payoffs: Mapping[Any, ArrayLike],
        *,
        players: Sequence[str] | None = None,
        strategies: Sequence[Sequence[str]] | None = None,
        title: str | None = None,
    ) -> None:
        if not isinstance(payoffs, Mapping) or not payoffs:
            raise InputError("a polymatrix problem needs matrices A_i_j, for pairs of players")
        self.payoffs: Payoffs = {}
        for key, value in payoffs.items():
            i, j = _pair(key)
            self.payoffs[i, j] = checks.matrix(f"A_{i}_{j}", value)
        stated = {_pair(key): beyond_doubles(value) for key, value in payoffs.items()}
        self._game = Game(self.payoffs, stated, _sizes(self.payoffs), players, strategies, title)

    @classmethod
    def key_names(cls) -> list[str]:
        return ["A_0_1", "A_1_0", *cls.labels]

    @classmethod
    def accepts(cls, key: str) -> bool:
        return key in cls.labels or bool(_KEY.fullmatch(key))

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "PolymatrixGame":
        labels = {name: data[name] for name in cls.labels if name in data}
        return cls({name: value for name, value in data.items() if name not in labels}, **labels)

    def data(self) -> dict[str, Any]:
        return {f"A_{i}_{j}": matrix for (i, j), matrix in self.payoffs.items()} | self.names

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.games.polymatrix.decomposition import PolymatrixDecomposition

        return PolymatrixDecomposition(self._game, options)

    def solution(self, point: Floats) -> Solution:
        mixes = np.split(point[len(self.sizes) :], np.cumsum(self.sizes)[:-1])
        return self._game.solution([mix.copy() for mix in mixes])

    def start_point(self, solution: Solution) -> Floats:
        return np.concatenate((np.zeros(len(self.sizes)), *normalised(solution["strategies"])))

    def confirm(self, solution: Solution, verdict: Certificate, tolerance: float) -> Certificate:
        from pgs.problems.games.exact_equilibrium import confirmed

        return confirmed(self._game, solution["strategies"], verdict, tolerance)


def _pair(key: Any) -> tuple[int, int]:
    name = "A_{}_{}".format(*key) if isinstance(key, tuple) and len(key) == 2 else str(key)
    if not (match := _KEY.fullmatch(name)) or int(match[1]) == int(match[2]):
        raise InputError(f"{key!r} does not name two different players, as (0, 1) or A_0_1 does")
    return int(match[1]), int(match[2])


def _sizes(payoffs: Payoffs) -> list[int]:
    seen: dict[int, tuple[int, str]] = {}
    for (i, j), matrix in payoffs.items():
        for player, size in zip((i, j), matrix.shape, strict=True):
            first, source = seen.setdefault(player, (size, f"A_{i}_{j}"))
            if size != first:
                raise InputError(
                    f"player {player} has {first} strategies in {source} but {size} in A_{i}_{j}"
                )
    if (absent := next(k for k in itertools.count() if k not in seen)) < len(seen):
        raise InputError(f"player {absent} is in no matrix; players count from 0")
    sizes = [seen[player][0] for player in range(len(seen))]
    if sum(sizes) > MOST_STRATEGIES:
        raise InputError(f"the players have over {MOST_STRATEGIES:,} strategies in all")
    return sizes
