"""Confirming an equilibrium in exact arithmetic, where the payoffs are integers or fractions.

The profile only says which strategies are played. Their probabilities are solved for exactly, and
every strategy of every player is then compared with them in whole numbers.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Certificate
from pgs.problems.games import integer_systems
from pgs.problems.games.certificate import best_reply_errors, without_dust
from pgs.problems.games.data import Game, Profile
from pgs.problems.games.rationals import over_one_denominator

NOT_CONFIRMED = "Exact arithmetic found no equilibrium at this profile."
TOO_LARGE = "Too many strategies are played, or the payoffs are too long, for exact arithmetic."


def confirmed(game: Game, profile: Profile, verdict: Certificate, tolerance: float) -> Certificate:
    """The verdict with the exact equilibrium that the profile stands for, if there is one.

    A profile is also accepted if it is such an equilibrium rounded. In doubles it may just fail,
    because payoffs such as 1000.1 are rounded too.
    """
    accepted = verdict.status == "optimal"
    error = max(verdict.checks["best-reply error"], verdict.checks["probability error"])
    if not (accepted or error <= tolerances.SAME_EQUILIBRIUM):
        return verdict
    reach = max(tolerance, tolerances.SAME_EQUILIBRIUM) if accepted else tolerance
    clean, remarks = without_dust(profile), (NOT_CONFIRMED,)
    for each in [profile] if clean is profile else [profile, clean]:
        if (subgame := _Subgame.of(game, each)) is None:
            return verdict
        try:
            x = subgame.solve()
        except integer_systems.TooLarge:
            remarks = (TOO_LARGE,)
            break
        if (exact := subgame.equilibrium(x)) is None:
            continue
        if np.abs(np.concatenate(exact["strategies"]) - np.concatenate(profile)).max() <= reach:
            return replace(verdict, status="optimal", proved_by="exact arithmetic", exact=exact)
    return replace(verdict, remarks=remarks) if accepted else verdict


class _Subgame:
    """Each player's payoffs against all the strategies that are played, in whole numbers."""

    def __init__(
        self, game: Game, profile: Profile, supports: list[Ints], payoffs: list[tuple[Any, int]]
    ) -> None:
        self.game, self.profile, self.supports, self.payoffs = game, profile, supports, payoffs
        self.owner = np.repeat(np.arange(len(supports)), [len(each) for each in supports])

    @classmethod
    def of(cls, game: Game, profile: Profile) -> "_Subgame | None":
        """None if a player plays nothing, or some payoff in play stands for no short fraction."""
        supports, payoffs = [np.flatnonzero(own > 0) for own in profile], []
        if not all(map(len, supports)):
            return None
        for player in range(len(supports)):
            stated = game.against(player, supports, as_stated=True)
            if (whole := over_one_denominator(stated)) is None:
                return None
            payoffs.append(whole)
        return cls(game, profile, supports, payoffs)

    def solve(self) -> Any:
        """The probabilities, as fractions, at which the strategies that seem tied are so."""
        players = np.arange(len(self.supports))
        played, tied, errors = [], [], []
        for player, (own, (payoffs, _)) in enumerate(zip(self.profile, self.payoffs, strict=True)):
            gains = payoffs - payoffs[own.argmax()]
            error = np.abs(best_reply_errors(self.game, player, self.profile))
            idle = (own <= 0) & (error <= tolerances.EQUILIBRIUM)
            played.append(gains[own > 0])
            tied.append(gains[idle])
            errors.append(error[idle])
        # In a degenerate game, the ties of idle strategies may be what fixes the probabilities.
        nearest = np.vstack(tied)[np.argsort(np.concatenate(errors), kind="stable")]
        sums = (self.owner == players[:, None]).astype(int).astype(object)
        equations = np.vstack((sums, *played, nearest))
        rhs = (np.arange(len(equations)) < len(players)).astype(int).astype(object)
        start = np.concatenate([own[own > 0] for own in self.profile])
        x = np.zeros(len(start), object)
        # With two players, no equation holds probabilities of both.
        for part in self.owner == players[:, None] if len(players) == 2 else [self.owner >= 0]:
            x[part] = _solution(equations[:, part], rhs, start[part])
        return x

    def equilibrium(self, x: Any) -> dict[str, Any] | None:
        """The strategies and the payoffs, if these probabilities are an equilibrium."""
        common = math.lcm(*{each.denominator for each in x})
        whole = np.array([each.numerator * (common // each.denominator) for each in x], object)
        strategies, values = [], []
        for player, (payoffs, denominator) in enumerate(self.payoffs):
            mine, support = self.owner == player, self.supports[player]
            earnings = payoffs[:, ~mine] @ whole[~mine]
            best = earnings.max()
            if whole[mine].min() < 0 or whole[mine].sum() != common:
                return None
            if (earnings[support[whole[mine] > 0]] != best).any():
                return None
            own = np.full(len(earnings), Fraction(0))
            own[support] = x[mine]
            strategies.append(own.tolist())
            values.append(Fraction(best, common * denominator))
        return {"strategies": strategies, "payoffs": values}


def _solution(equations: Any, rhs: Any, start: Floats) -> list[Fraction]:
    """Solve the first independent equations. An unknown that they leave free stays at its start."""
    rows, columns = integer_systems.independent(equations)
    matrix, rhs = list(equations[rows]), list(rhs[rows])
    for j in np.setdiff1d(np.arange(len(start)), columns):
        value = _simplest(start[j])
        matrix.append(np.eye(1, len(start), j, int)[0].astype(object) * value.denominator)
        rhs.append(value.numerator)
    numerators, denominator = integer_systems.solve(np.array(matrix), np.array(rhs, object))
    return [Fraction(each, denominator) for each in numerators]


def _simplest(value: float) -> Fraction:
    """A short fraction that is the value to rounding."""
    exact, limit = Fraction(value), 1
    while abs((near := exact.limit_denominator(limit)) - exact) > tolerances.ROUNDING * value:
        limit *= 1000
    return near
