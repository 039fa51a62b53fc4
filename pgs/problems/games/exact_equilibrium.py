"""Confirming an equilibrium in exact arithmetic, where the payoffs are integers or fractions.

The profile only says which strategies are played. Their probabilities are solved for exactly, and
every strategy of every player is then compared with them in whole numbers.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.certificate import Certificate
from pgs.problems.games import integer_systems
from pgs.problems.games.certificate import best_reply_errors, without_dust
from pgs.problems.games.data import Game, Profile
from pgs.problems.games.rationals import numerators_of, over_one_denominator

NOT_CONFIRMED = "Exact arithmetic found no equilibrium at this profile."
TOO_LARGE = "Too many strategies are played, or the payoffs are too long, for exact arithmetic."
# Each player's payoffs against all the strategies that are played, over one denominator.
Whole = list[tuple[Any, int]]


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
        if (payoffs := _whole_payoffs(game, each)) is None:
            return verdict
        try:
            x = _probabilities(game, each, payoffs)
        except integer_systems.TooLarge:
            remarks = (TOO_LARGE,)
            break
        if (exact := _equilibrium(each, payoffs, x)) is None:
            continue
        if np.abs(np.concatenate(exact["strategies"]) - np.concatenate(profile)).max() <= reach:
            return replace(verdict, status="optimal", proved_by="exact arithmetic", exact=exact)
    return replace(verdict, remarks=remarks) if accepted else verdict


def _whole_payoffs(game: Game, profile: Profile) -> Whole | None:
    """None if a player plays nothing, or some payoff in play stands for no short fraction."""
    supports = [np.flatnonzero(own > 0) for own in profile]
    if not all(map(len, supports)):
        return None
    payoffs = []
    for player in range(len(profile)):
        if (whole := over_one_denominator(game.against(player, supports, as_stated=True))) is None:
            return None
        payoffs.append(whole)
    return payoffs


def _probabilities(game: Game, profile: Profile, payoffs: Whole) -> Any:
    """The probabilities, as fractions, at which the strategies that seem tied are so."""
    played, tied, errors = [], [], []
    for player, (own, (numerators, _)) in enumerate(zip(profile, payoffs, strict=True)):
        gains = numerators - numerators[own.argmax()]
        error = np.abs(best_reply_errors(game, player, profile))
        idle = (own <= 0) & (error <= tolerances.EQUILIBRIUM)
        played.append(gains[own > 0])
        tied.append(gains[idle])
        errors.append(error[idle])
    # In a degenerate game, the ties of idle strategies may be what fixes the probabilities.
    nearest = np.vstack(tied)[np.argsort(np.concatenate(errors), kind="stable")]
    owned = _owned(profile)
    equations = np.vstack((owned.astype(int).astype(object), *played, nearest))
    rhs = (np.arange(len(equations)) < len(profile)).astype(int).astype(object)
    start = np.concatenate([own[own > 0] for own in profile])
    x = np.zeros(len(start), object)
    # With two players, no equation holds probabilities of both.
    for part in owned if len(profile) == 2 else [slice(None)]:
        x[part] = _solution(equations[:, part], rhs, start[part])
    return x


def _equilibrium(profile: Profile, payoffs: Whole, x: Any) -> dict[str, Any] | None:
    """The strategies and the payoffs, if these probabilities are an equilibrium."""
    whole, common = numerators_of(x)
    strategies, values = [], []
    for own, mine, (numerators, denominator) in zip(profile, _owned(profile), payoffs, strict=True):
        earnings = numerators[:, ~mine] @ whole[~mine]
        best = earnings.max()
        if whole[mine].min() < 0 or whole[mine].sum() != common:
            return None
        if (earnings[own > 0][whole[mine] > 0] != best).any():
            return None
        exact = np.full(len(own), Fraction(0))
        exact[own > 0] = x[mine]
        strategies.append(exact.tolist())
        values.append(Fraction(best, common * denominator))
    return {"strategies": strategies, "payoffs": values}


def _owned(profile: Profile) -> Any:
    """A row for each player, which marks its own among all the strategies that are played."""
    return np.repeat(np.eye(len(profile), dtype=bool), [(own > 0).sum() for own in profile], axis=1)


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
