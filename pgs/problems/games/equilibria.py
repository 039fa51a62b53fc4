"""From an equilibrium of the search's game to one of the user's, right to the last bit.

The search plays with standardised payoffs, and its LPs resolve about ten digits. When it has found
which strategies are played, the probabilities are computed anew from the true payoffs.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.problems.games.data import Game, Profile
from pgs.problems.games.lemke import Tableau, decimals, noise, precision
from pgs.problems.games.payoffs import is_wild

NEAR_ROOT = 1e-6  # a point is worth refining if its standardised regrets add up to less
# A probability or a standardised loss below this may be zero, for all that the LPs can tell.
RESOLUTION = 1e-8
ACCURACY = 1e-13  # the share of its terms to which the gain of a tied strategy has to cancel
NEWTON_STEPS = 6  # one solves the linear equations, and the others win back digits
# The most by which one step shrinks a probability, since a smaller factor is rounding.
LEAST_FACTOR = 1e-12
# The number of tableau entries, at a few million a second, that Lemke's method may update for one
# profile, and on one long path.
REPAIR_WORK, PATH_WORK = 3 * 10**7, 3 * 10**5
SMALL = 32  # the number of strategies, of all players together, up to which such a path is short
EPSILON = np.finfo(float).eps


class Refinement:
    """Refines the profiles of one game. It remembers the slow cases, since the search returns."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self._repaired: dict[bytes, Profile | None] = {}

    def afresh(self, halt: Halt) -> Profile | None:
        """An equilibrium of a small game with huge payoffs, whose near misses can trap a search."""
        game = self.game
        players = [list(each.values()) for each in game.opponents if each]
        wild = (is_wild(each, max(map(np.ptp, each))) for each in players)
        if sum(game.sizes) > SMALL or not any(wild):
            return None
        pure = [np.eye(size)[0] for size in game.sizes]
        return _pivoted(game, pure, [np.arange(size) for size in game.sizes], halt)

    def __call__(self, profile: Profile, losses: Sequence[Floats], halt: Halt) -> Profile | None:
        """A true equilibrium, or None. `losses` are what each strategy earns less than the best."""
        played = [own > RESOLUTION for own in profile]
        tied = [each <= RESOLUTION for each in losses]
        if any((a & ~b).any() for a, b in zip(played, tied, strict=True)):
            return None
        start = [own * each for own, each in zip(profile, played, strict=True)]
        if (found := _indifferent(self.game, start, tied)) is not None:
            return found
        # The strategies that are nearest to being best replies are those that may have to enter.
        chosen = [
            np.sort(np.argsort(loss - own, kind="stable")[: 3 * own.sum() // 2 + 1])
            for own, loss in zip(played, losses, strict=True)
        ]
        key = np.concatenate(played + chosen).tobytes()
        if key not in self._repaired:
            self._repaired[key] = _pivoted(self.game, start, chosen, halt)
        return self._repaired[key]


def _indifferent(game: Game, start: Profile, tied: Sequence[Any]) -> Profile | None:
    """The equilibrium with the supports of `start` at which the tied strategies earn the same.

    Newton's method works in relative changes, with each equation measured against its own terms. So
    a probability of 1e-12 that meets a payoff of 1e12 comes out to all its digits.
    """
    supports = [np.flatnonzero(own) for own in start]
    owner = np.repeat(np.arange(len(start)), [len(each) for each in supports])
    rows = []
    for player, own in enumerate(start):
        payoffs = game.against(player, supports)
        rows.append(payoffs - payoffs[own.argmax()])
    gains, equal = np.vstack(rows), np.concatenate(tied)
    equations = np.vstack((owner == np.arange(len(start))[:, None], gains[equal & gains.any(1)]))
    rhs = 1.0 * (np.arange(len(equations)) < len(start))

    x = np.concatenate([own[each] for own, each in zip(start, supports, strict=True)])
    for _ in range(NEWTON_STEPS):
        terms = np.abs(equations) @ np.abs(x)
        errors = (rhs - equations @ x) / terms
        if np.abs(errors).max() <= EPSILON:
            break
        factors = 1 + (step := _solved(equations * x / terms[:, None], errors))
        x = np.where(np.abs(factors) > LEAST_FACTOR, x + x * step, x * LEAST_FACTOR)
        if not np.abs(step).max() > RESOLUTION:
            break
    values, room = gains @ x, ACCURACY * (np.abs(gains) @ x)
    holds = (values <= room) & ((values >= -room) | (np.concatenate(start) == 0))
    if not (holds.all() and x.min() > 0 and np.abs(np.bincount(owner, x) - 1).max() <= 1e-14):
        return None
    return _spread(game, supports, x)


def _solved(matrix: Floats, rhs: Floats) -> Any:
    """A degenerate game has too many equations or too few, and then the least change is taken."""
    try:
        step = np.linalg.solve(matrix, rhs)
        if np.abs(step).max() <= np.abs(rhs).max() / RESOLUTION:
            return step
    except np.linalg.LinAlgError:
        pass
    return np.linalg.lstsq(matrix, rhs, rcond=None)[0]


def _pivoted(game: Game, profile: Profile, chosen: list[Ints], halt: Halt) -> Profile | None:
    """Solve the game of the chosen strategies in high precision, and add the better replies to its
    equilibrium until there are none. Gives up when its work is spent.
    """
    work = REPAIR_WORK
    with precision(*game.payoffs.values()):
        while True:
            played = np.concatenate([own[each] for own, each in zip(profile, chosen, strict=True)])
            if np.count_nonzero(played) * len(played) ** 2 > work:
                return None
            costs = _costs(game, chosen)
            C = np.vstack([each[rows] for each, rows in zip(costs, chosen, strict=True)])
            x, spent = _subgame_equilibrium(C, list(map(len, chosen)), played, work, halt)
            if x is None:
                return None
            work -= spent + sum(each.size for each in costs)
            profile, replies = _spread(game, chosen, x.astype(float)), []
            for each, rows in zip(costs, chosen, strict=True):
                paid = each @ x
                better = np.flatnonzero(paid < paid[rows].min() - noise())
                replies.append(better[np.argsort(paid[better], kind="stable")][: len(rows)])
            if not any(map(len, replies)):
                return profile
            chosen = [np.union1d(*each) for each in zip(chosen, replies, strict=True)]


def _costs(game: Game, chosen: list[Ints]) -> list[Any]:
    """Each player's payoffs against all chosen strategies, turned into costs from 1 to 2."""
    costs = []
    for player in range(len(chosen)):
        payoffs = decimals(game.against(player, chosen))
        losses = payoffs.max(axis=0) - payoffs
        costs.append(1 + losses / (losses.max() or Decimal(1)))
    return costs


def _subgame_equilibrium(
    C: Any, sizes: list[int], start: Floats, work: int, halt: Halt
) -> tuple[Any, int]:
    """An equilibrium or None, and the work done. With costs C > 0 and Ex the players' sums,
    equilibria solve the LCP in x and the players' least costs v

        Cx − Eᵀv ≥ 0,   Ex − 1 ≥ 0.

    The path from the basis of `start` is short, but may end on a ray. The path from the uniform
    profile cannot, since the matrix is copositive-plus, but it is long in all but small games.
    """
    players, n = len(sizes), len(C)
    E = decimals(np.repeat(np.eye(players), sizes, axis=1))
    M = np.block([[C, -E.T], [E, decimals(np.zeros((players, players)))]])
    q = decimals(np.append(np.zeros(n), -np.ones(players)))
    near, afresh = Tableau(M, q), Tableau(M, q)
    near.install(np.append(np.flatnonzero(start), n + np.arange(players)), halt)
    solution = near.lemke(min(work, 3 * near.work + PATH_WORK), halt)
    if solution is None:
        covering = np.append(C @ decimals(np.repeat(1 / np.array(sizes), sizes)), -q[n:])
        solution = afresh.lemke(PATH_WORK, halt, covering)
    return None if solution is None else solution[:n], near.work + afresh.work


def _spread(game: Game, supports: list[Ints], x: Floats) -> Profile:
    """The profile that plays these strategies with these probabilities."""
    profile = [np.zeros(size) for size in game.sizes]
    ends = np.cumsum([len(each) for each in supports])
    for own, support, part in zip(profile, supports, np.split(x, ends[:-1]), strict=True):
        own[support] = part
    return profile
