"""What all games share: the regret certificate, payoff scaling and named strategies."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, root
from pgs.errors import InputError
from pgs.model import checks
from pgs.protocol import Problem

NEAR = ("add", "drop", "jitter")  # direction sets that stay close to the critical point
# A level of λ²·h(z) scales z by λ. A larger λ favours high joint payoffs and small supports.
LEVELS = tuple(scale**2 for scale in (0.6, 0.8, 0.95, 1.05, 1.2, 1.45, 1.8, 2.8))


class Game(Problem):
    """A game in which each player's payoff is a sum of matrix games against the others."""

    default_tolerance = 1e-8
    labels = ("title", "players", "strategies")
    derived = ("payoffs",)
    seeks_zero = True

    def __init__(
        self, sizes: Sequence[int], players: Any, strategies: Any, title: str | None
    ) -> None:
        self.sizes = tuple(sizes)
        self.names: dict[str, Any] = {"title": str(title)} if title else {}
        if players is not None:
            self.names["players"] = checks.names("players", players, len(sizes))
        if strategies is not None:
            self.names["strategies"] = [
                checks.names(f"strategies[{player}]", names, size)
                for player, names, size in self._by_player("strategies", strategies)
            ]

    @abstractmethod
    def _opponents(self, player: int) -> dict[int, Floats]:
        """The player's payoff matrix against each opponent, with own strategies as rows."""

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """A player's regret is what the best pure reply would gain over the strategy played."""
        strategies = solution["strategies"]
        regret = relative = 0.0
        for player, own in enumerate(strategies):
            earnings = self._earnings(player, strategies)
            gain = max(float(own @ (earnings.max() - earnings)), 0.0)
            spread = sum(high - low for low, high in self._extremes[player].values())
            regret, relative = max(regret, gain), max(relative, gain / spread if spread else 0.0)
        stray = float(max(max(-own.min(), abs(own.sum() - 1)) for own in strategies))
        solved = relative <= tolerance and stray <= max(tolerance, 1e-12)
        figures = {"regret / payoff range": relative, "probability error": stray}
        return root(regret, regret, solved, figures)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        given = self._by_player("the solution's strategies", checks.entry(raw, "strategies"))
        return self._profile([checks.vector(f"strategies[{p}]", own, n) for p, own, n in given])

    def _profile(self, strategies: Sequence[Floats]) -> Solution:
        payoffs = [
            own @ self._earnings(player, strategies)
            + sum(low for low, _ in self._extremes[player].values())
            for player, own in enumerate(strategies)
        ]
        return {"strategies": list(strategies), "payoffs": np.array(payoffs)}

    def _earnings(self, player: int, strategies: Sequence[Floats]) -> Floats:
        """What each pure strategy earns above the least payoff: an offset then costs no digits."""
        earnings = np.zeros(self.sizes[player])
        for other, payoffs in self._opponents(player).items():
            played = np.flatnonzero(strategies[other])
            low = self._extremes[player][other][0]
            earnings += (payoffs[:, played] - low) @ strategies[other][played]
        return earnings

    @cached_property
    def _extremes(self) -> list[dict[int, tuple[float, float]]]:
        return [
            {other: (float(m.min()), float(m.max())) for other, m in self._opponents(p).items()}
            for p in range(len(self.sizes))
        ]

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
