"""A game as plain data: its payoff matrices, its names and its profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pgs.aliases import Floats, Solution
from pgs.errors import InputError
from pgs.model import checks

Payoffs = dict[tuple[int, int], Floats]  # [i, j] is what i earns against j, with i's rows
Profile = Sequence[Floats]  # a mixed strategy for each player

LABELS = ("title", "players", "strategies")


class Game:
    """A game in which each player's payoff is a sum of matrix games against the others."""

    def __init__(
        self,
        payoffs: Payoffs,
        sizes: Sequence[int],
        players: Any = None,
        strategies: Any = None,
        title: str | None = None,
    ) -> None:
        self.payoffs, self.sizes = payoffs, tuple(sizes)
        self.opponents: list[dict[int, Floats]] = [{} for _ in sizes]  # each player's matrices
        for player, other in sorted(payoffs):
            self.opponents[player][other] = payoffs[player, other]
        self.names: dict[str, Any] = {"title": str(title)} if title else {}
        if players is not None:
            self.names["players"] = checks.names("players", players, len(sizes))
        if strategies is not None:
            self.names["strategies"] = [
                checks.names(f"strategies[{player}]", names, size)
                for player, names, size in self._by_player("strategies", strategies)
            ]

    def in_play(self, player: int, profile: Profile) -> tuple[Floats, Floats]:
        """The player's payoffs against each strategy that is played, and its probability."""
        columns, weights = [np.zeros((self.sizes[player], 0))], [np.zeros(0)]
        for other, payoffs in self.opponents[player].items():
            played = np.flatnonzero(profile[other])
            columns.append(payoffs[:, played])
            weights.append(profile[other][played])
        return np.hstack(columns), np.concatenate(weights)

    def solution(self, profile: Profile) -> Solution:
        """The profile with what each player earns. A strategy that is not played costs no digit."""
        payoffs = np.zeros(len(self.sizes))
        for (player, other), matrix in sorted(self.payoffs.items()):
            x, y = profile[player], profile[other]
            rows, columns = np.flatnonzero(x), np.flatnonzero(y)
            likeliest = matrix[x.argmax(), y.argmax()]  # taken out, so that an offset stays whole
            rest = x[rows] @ (matrix[np.ix_(rows, columns)] - likeliest) @ y[columns]
            payoffs[player] += likeliest + rest
        return {"strategies": list(profile), "payoffs": payoffs}

    def uniform(self) -> Solution:
        return self.solution([np.full(size, 1 / size) for size in self.sizes])

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        given = self._by_player("the solution's strategies", checks.entry(raw, "strategies"))
        return self.solution([checks.vector(f"strategies[{p}]", own, n) for p, own, n in given])

    def _by_player(self, name: str, lists: Any) -> list[tuple[int, Any, int]]:
        if not isinstance(lists, list | tuple | np.ndarray) or len(lists) != len(self.sizes):
            raise InputError(f"{name} must hold one list for each of {len(self.sizes)} players")
        return [(player, lists[player], size) for player, size in enumerate(self.sizes)]


def centre_and_scale(payoffs: Floats) -> tuple[float, float]:
    """A typical payoff and the typical distance from it, unmoved by a few huge entries.

    Equilibria do not depend on either, but the search weighs the two players by them. The scale
    keeps every standardised entry within 1e6, which the simplex kernels can still resolve.
    """
    flat = payoffs.ravel(order="K")
    stride = 1 if flat.size < 20_000 else 7919  # a prime, so that samples cross rows and columns
    sample = flat[np.arange(min(flat.size, 20_000)) * stride % flat.size]
    low, middle, high = np.quantile(sample, (0.05, 0.5, 0.95))
    spread = float(payoffs.max() - payoffs.min())
    return float(middle), max(float(high - low) / 3.3 or spread, 1e-6 * spread) or 1.0
