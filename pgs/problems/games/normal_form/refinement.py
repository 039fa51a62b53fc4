"""From an equilibrium of the search's well-scaled game to one of the user's, to the last digits."""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.problems.games.data import Profile, TableGame

# A probability below these is taken for zero, by each in turn. Near a degenerate equilibrium the
# local search leaves far more than rounding.
RESOLUTIONS = (1e-11, 1e-7, 1e-4)
ACCURACY = 1e-13  # the share of its terms to which the gain of a tied strategy has to cancel
# The most steps of Newton's method, and the most by which one step shrinks a probability.
NEWTON_STEPS, LEAST_FACTOR = 20, 1e-4
ENTRIES = 3  # how many times a better reply may be added to the ties


def refined(game: TableGame, profile: Profile) -> Profile | None:
    """An equilibrium in which the same strategies are played, or None."""
    counts = set()
    for resolution in RESOLUTIONS:
        supports = [np.flatnonzero(own > resolution) for own in profile]
        if (count := sum(map(len, supports))) not in counts:
            counts.add(count)
            if (found := _on_supports(game, profile, supports)) is not None:
                return found
    return None


def _on_supports(game: TableGame, profile: Profile, supports: list[Ints]) -> Profile | None:
    """Newton's method works in relative changes, with each equation measured against its own terms.
    So a probability of 1e-12 that meets a payoff of 1e12 comes out to all its digits.
    """
    gains = [_gains(game, i, supports, int(own.argmax())) for i, own in enumerate(profile)]
    masks = [np.isin(range(n), each) for n, each in zip(game.sizes, supports, strict=True)]
    played = np.concatenate(masks)
    x, tied = np.concatenate(profile)[played], played.copy()
    owner = np.repeat(np.arange(len(supports)), [len(each) for each in supports])
    sums = owner == np.arange(len(supports))[:, None]
    for _ in range(ENTRIES + 1):
        for _ in range(NEWTON_STEPS):
            x = x / np.bincount(owner, x)[owner]
            mixes = [x[mine] for mine in sums]
            terms = np.concatenate([_mean(np.abs(each), mixes, i) for i, each in enumerate(gains)])
            terms[terms == 0] = 1.0
            errors = np.concatenate([_mean(each, mixes, i) for i, each in enumerate(gains)]) / terms
            if np.abs(errors[tied]).max() <= ACCURACY:
                break
            slopes = np.vstack([_slopes(each, mixes, i) for i, each in enumerate(gains)])
            matrix = np.vstack((slopes[tied] / terms[tied, None], sums)) * x
            step = np.linalg.lstsq(matrix, np.append(-errors[tied], np.zeros(len(sums))), 1e-13)[0]
            x = x * np.clip(1 + step, LEAST_FACTOR, 1 / LEAST_FACTOR)
        else:
            return None
        if errors.max() <= ACCURACY:
            whole = np.zeros(len(played))
            whole[played] = x
            return np.split(whole, np.cumsum(game.sizes)[:-1])
        tied[errors.argmax()] = True
    return None


def _gains(game: TableGame, player: int, supports: list[Ints], likeliest: int) -> Floats:
    """What each strategy earns over the likeliest, with an axis for each player's support."""
    axes = [np.arange(game.sizes[j]) if j == player else each for j, each in enumerate(supports)]
    payoffs = game.payoffs[player][np.ix_(*axes)]
    return payoffs - payoffs.take([likeliest], player)


def _mean(table: Floats, mixes: Profile, *kept: int) -> Floats:
    """The table averaged over the strategies of all players but those kept."""
    for j in reversed(range(len(mixes))):
        if j not in kept:
            table = table.transpose(*range(j), *range(j + 1, table.ndim), j) @ mixes[j]
    return table


def _slopes(table: Floats, mixes: Profile, player: int) -> Floats:
    """The slopes of the player's mean gains in the probabilities of all strategies in play."""
    blocks = [np.zeros((table.shape[player], len(mix))) for mix in mixes]
    for j in set(range(len(mixes))) - {player}:
        block = _mean(table, mixes, player, j)
        blocks[j] = block if player < j else block.T
    return np.hstack(blocks)
