"""A game as plain data: its payoffs, its names and its profiles."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints, Solution
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.games.payoffs import ordinary_range

Payoffs = dict[tuple[int, int], Floats]  # [i, j] is what i earns against j, with i's rows
Profile = Sequence[Floats]  # a mixed strategy for each player


def support(strategy: Floats) -> Ints | slice:
    """The strategies that are played. If all are, it is a slice, which copies no matrix."""
    return slice(None) if strategy.all() else np.flatnonzero(strategy)


class Players(ABC):
    """What all games have, however their payoffs are given."""

    def __init__(self, sizes: Sequence[int], players: Any, strategies: Any, title: Any) -> None:
        self.sizes = tuple(sizes)
        self.names: dict[str, Any] = {"title": str(title)} if title else {}
        if players is not None:
            self.names["players"] = checks.names("players", players, len(sizes))
        if strategies is not None:
            self.names["strategies"] = [
                checks.names(f"strategies[{player}]", names, size)
                for player, names, size in self._by_player("strategies", strategies)
            ]

    @cached_property
    @abstractmethod
    def ordinary_ranges(self) -> list[float]:
        """The range of each player's payoffs, to which a few huge entries add nothing."""

    @abstractmethod
    def faced(self, player: int, profile: Profile) -> list[tuple[Floats, Floats]]:
        """Matrices with their columns' probabilities. The player earns the sum of the products."""

    def solution(self, profile: Profile) -> Solution:
        """The profile with what each player earns. A strategy that is not played costs no digit."""
        payoffs = np.zeros(len(self.sizes))
        for player, x in enumerate(profile):
            for matrix, y in self.faced(player, profile):
                rows, columns = support(x), support(y)
                likeliest = matrix[x.argmax(), y.argmax()]  # taken out, so an offset stays whole
                rest = x[rows] @ (matrix[rows][:, columns] - likeliest) @ y[columns]
                payoffs[player] += likeliest + rest
        return {"strategies": list(profile), "payoffs": payoffs}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        given = self._by_player("the solution's strategies", checks.entry(raw, "strategies"))
        return self.solution([checks.vector(f"strategies[{p}]", own, n) for p, own, n in given])

    def _by_player(self, name: str, lists: Any) -> list[tuple[int, Any, int]]:
        if not isinstance(lists, list | tuple | np.ndarray) or len(lists) != len(self.sizes):
            raise InputError(f"{name} must hold one list for each of {len(self.sizes)} players")
        return [(player, lists[player], size) for player, size in enumerate(self.sizes)]


class Game(Players):
    """A game in which each player's payoff is a sum of matrix games against the others.

    `stated` holds a matrix as the user gave it, or None, where that may say more than its doubles.
    """

    def __init__(
        self,
        payoffs: Payoffs,
        stated: Mapping[tuple[int, int], Any],
        sizes: Sequence[int],
        players: Any = None,
        strategies: Any = None,
        title: str | None = None,
    ) -> None:
        super().__init__(sizes, players, strategies, title)
        self.payoffs = payoffs
        self.stated = {pair: each for pair, each in stated.items() if each is not None}
        self.opponents: list[dict[int, Floats]] = [{} for _ in sizes]  # each player's matrices
        for player, other in sorted(payoffs):
            self.opponents[player][other] = payoffs[player, other]

    @cached_property
    def ordinary_ranges(self) -> list[float]:
        return [sum(map(ordinary_range, each.values())) for each in self.opponents]

    def against(self, player: int, chosen: Sequence[Ints], as_stated: bool = False) -> Any:
        """The player's payoffs against the chosen strategies of all players, side by side."""
        matrices = self.payoffs | self.stated if as_stated else self.payoffs
        blocks = [
            matrices[player, other][:, each]
            if other in self.opponents[player]
            else np.zeros((self.sizes[player], len(each)))
            for other, each in enumerate(chosen)
        ]
        return np.hstack(blocks)

    def faced(self, player: int, profile: Profile) -> list[tuple[Floats, Floats]]:
        return [(matrix, profile[other]) for other, matrix in self.opponents[player].items()]


class TableGame(Players):
    """A game in which `payoffs[i]` is player i's table, with an axis for each player."""

    def __init__(self, payoffs: Floats, players: Any, strategies: Any, title: str | None) -> None:
        super().__init__(payoffs.shape[1:], players, strategies, title)
        self.payoffs = payoffs

    @cached_property
    def ordinary_ranges(self) -> list[float]:
        return [ordinary_range(table) for table in self.payoffs]

    def matrix(self, player: int) -> Floats:
        """The table with a row for each own strategy and a column for each profile of the rest."""
        return np.moveaxis(self.payoffs[player], player, 0).reshape(self.sizes[player], -1)

    def faced(self, player: int, profile: Profile) -> list[tuple[Floats, Floats]]:
        others = [own for other, own in enumerate(profile) if other != player]
        return [(self.matrix(player), reduce(np.multiply.outer, others).ravel())]
