"""Games as their users state them."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.games.bimatrix.decomposition import BimatrixDecomposition
from pgs.problems.games.certificate import certify_equilibrium, reply_pattern
from pgs.problems.games.data import Game, Payoffs, Players, TableGame
from pgs.problems.games.directions import LEVELS, NEAR
from pgs.problems.games.exact_equilibrium import confirmed
from pgs.problems.games.normal_form.decomposition import NormalFormDecomposition
from pgs.problems.games.polymatrix.decomposition import PolymatrixDecomposition
from pgs.problems.games.rationals import beyond_doubles

MOST_STRATEGIES = 20_000  # of all players of a polymatrix game, whose search holds a square of them
# The limits of a game in normal form. An array of NumPy 1 has up to 32 axes.
MOST_PLAYERS, MOST_PAYOFFS = 31, 100_000_000
_KEY = re.compile(r"A_(\d{1,9})_(\d{1,9})")


class GameProblem(FullProblem):
    """A problem whose solutions are the equilibria of a game.

    A point of its search holds the players' mixed strategies in turn. Among them, at the places
    `caps`, it may also hold upper bounds on what the players earn.
    """

    seeks_zero = True
    default_tolerance = tolerances.EQUILIBRIUM
    labels = ("title", "players", "strategies")
    derived = ("payoffs",)

    def __init__(self, game: Players, caps: Sequence[int]) -> None:
        self._game, self.sizes, self.names = game, game.sizes, game.names
        self._is_probability = ~np.isin(np.arange(sum(game.sizes) + len(caps)), caps)

    def guess(self, options: Options) -> Solution:
        """A pure equilibrium if heuristics are on and the tables show one, else a uniform mix."""
        tables = self._tables() if options.initial_heuristic else ()
        if tables and (pure := pure_equilibrium(tables)):
            profile = [np.eye(1, n, i)[0] for n, i in zip(self.sizes, pure, strict=True)]
            return self._game.solution(profile)
        return self._game.solution([np.full(n, 1 / n) for n in self.sizes])

    def plan(self, options: Options) -> Plan:
        return Plan(
            direction_sets=dict.fromkeys((*NEAR, "dir1", "dir2"), sum(self.sizes)),
            default_sets=(*NEAR, "dir1"),
            levels=LEVELS,
            restart_after=10 * sum(self.sizes),
            trial_budget=2,
            has_root=True,
            least_strength=1.0,
        )

    def solution(self, point: Floats) -> Solution:
        mixes = np.split(point[self._is_probability], np.cumsum(self.sizes)[:-1])
        return self._game.solution(mixes)

    def start_point(self, solution: Solution) -> Floats:
        """Any numbers will do as the weights of the strategies."""
        given = solution["strategies"]
        weights = [np.maximum(own, 0.0) if own.max() > 0 else np.ones(len(own)) for own in given]
        point = np.zeros(len(self._is_probability))
        point[self._is_probability] = np.concatenate([each / each.sum() for each in weights])
        return point

    def pattern(self, solution: Solution) -> Floats:
        return reply_pattern(self._game, solution["strategies"])

    def preference(self, name: str) -> Callable[[Solution], float]:
        """The sum of the payoffs, or the payoff of the player with this name or number."""
        players = {str(k): k for k in range(len(self.sizes))}
        players |= {each: k for k, each in enumerate(self.names.get("players", ())) if each}
        if name in players:
            return lambda solution: float(solution["payoffs"][players[name]])
        if name.lower() != "total":
            raise InputError(f"prefer must be total or one of {', '.join(players)}, not {name!r}")
        return lambda solution: float(np.sum(solution["payoffs"]))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._game.read_solution(raw)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return certify_equilibrium(self._game, solution["strategies"], tolerance)

    def confirm(self, solution: Solution, verdict: Certificate, tolerance: float) -> Certificate:
        if not isinstance(self._game, Game):  # the probabilities of others may be irrational
            return verdict
        return confirmed(self._game, solution["strategies"], verdict, tolerance)

    def _tables(self) -> Sequence[Floats]:
        """Each player's payoff at every pure profile, if the game holds them in that form."""
        return ()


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
        game = Game(payoffs, stated, self.A.shape, players, strategies, title)
        super().__init__(game, caps=(0, len(self.A) + 1))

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
        return BimatrixDecomposition(self._game, options)

    def _tables(self) -> Sequence[Floats]:
        return self.A, self.B

    def _gamma_range(self) -> tuple[float, float]:
        return BimatrixDecomposition(self._game, Options()).gamma_range()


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
        game = Game(self.payoffs, stated, _sizes(self.payoffs), players, strategies, title)
        super().__init__(game, caps=range(len(game.sizes)))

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
        return PolymatrixDecomposition(self._game, options)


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
        super().__init__(TableGame(self.payoffs, players, strategies, title), caps=())

    def data(self) -> dict[str, Any]:
        return {"payoffs": self.payoffs, **self.names}

    def decomposition(self, options: Options) -> Decomposition:
        return NormalFormDecomposition(self._game)

    def _tables(self) -> Sequence[Floats]:
        return list(self.payoffs)


def require_room(sizes: Sequence[int]) -> None:
    if not 2 <= len(sizes) <= MOST_PLAYERS or len(sizes) * math.prod(sizes) > MOST_PAYOFFS:
        raise InputError(
            f"a game in normal form may have 2 to {MOST_PLAYERS} players, "
            f"and {MOST_PAYOFFS:,} payoffs in all"
        )


def pure_equilibrium(tables: Iterable[Floats]) -> tuple[int, ...] | None:
    """A strategy for each player that is a best reply to the others."""
    best = (table == table.max(axis=i, keepdims=True) for i, table in enumerate(tables))
    mutual = reduce(np.logical_and, best)
    first = np.unravel_index(mutual.argmax(), mutual.shape)
    return tuple(map(int, first)) if mutual[first] else None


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
