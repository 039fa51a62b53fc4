"""Whether a profile is a Nash equilibrium, judged on the user's own payoffs.

Let r be a player's likeliest strategy, and y what the opponents play. A pure strategy i then gains

    gᵢ = Σⱼ (aᵢⱼ − aᵣⱼ)·yⱼ,   a sum whose terms have the size   tᵢ = Σⱼ |aᵢⱼ − aᵣⱼ|·yⱼ.

At an equilibrium no gᵢ is positive, and gᵢ is zero for every strategy that is played, however
seldom. The *best-reply error* is the largest share of tᵢ by which that fails. No unit, offset or
payoff that is out of play can move it. A small regret is a weaker test: it is a product of a
probability and a loss, so it can be 1e-8 far from any equilibrium.
"""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.certificate import Certificate, root
from pgs.problems.games.data import Players, Profile, support


def certify_equilibrium(game: Players, profile: Profile, tolerance: float) -> Certificate:
    """A tolerance above the default also accepts a regret of that share of the payoffs' size."""
    rounding = min(tolerance, tolerances.EQUILIBRIUM)
    regret, relative, error = _measures(game, profile)
    if error > rounding and (clean := without_dust(profile)) is not profile:
        error = min(error, _measures(game, clean)[2])
    stray = float(max(max(abs(own.sum() - 1), -own.min()) for own in profile))
    near = tolerance > tolerances.EQUILIBRIUM and relative <= tolerance
    solved = (error <= rounding or near) and stray <= max(tolerance, tolerances.EQUILIBRIUM)
    checks = {
        "best-reply error": error,
        "regret / payoff size": relative,
        "probability error": stray,
    }
    return root(regret, regret, solved, checks)


def without_dust(profile: Profile) -> Profile:
    """Other programs leave such probabilities as 1e-17 where they mean zero."""
    clean = [np.where(np.abs(own) > tolerances.DUST, own, 0.0) for own in profile]
    return profile if all(map(np.array_equal, clean, profile)) else clean


def best_reply_errors(game: Players, player: int, profile: Profile) -> Floats:
    """gᵢ/tᵢ for each of the player's pure strategies."""
    return _shares(*_gains(game, player, profile))


def reply_pattern(game: Players, profile: Profile) -> Floats:
    """1 for a strategy that is played, 0 for one that is no best reply, and NaN for any other."""
    errors = np.concatenate([best_reply_errors(game, k, profile) for k in range(len(profile))])
    idle = np.where(errors < -tolerances.SOLVER, 0.0, np.nan)
    return np.where(np.concatenate(profile) > tolerances.DUST, 1.0, idle)


def _measures(game: Players, profile: Profile) -> tuple[float, float, float]:
    """The largest regret, the same as a share of the payoffs' size, and the best-reply error."""
    figures = []
    for player, own in enumerate(profile):
        gains, terms = _gains(game, player, profile)
        regret, errors = max(float(own @ (gains.max() - gains)), 0.0), _shares(gains, terms)
        size = max(game.ordinary_ranges[player], float(np.abs(own) @ terms), terms[gains.argmax()])
        error = max(errors.max(), -errors[own != 0].min(initial=0.0))
        figures.append((regret, regret / size if regret else 0.0, error))
    regret, relative, error = np.max(figures, axis=0).tolist()
    return regret, relative, error


def _gains(game: Players, player: int, profile: Profile) -> tuple[Floats, Floats]:
    """Each pure strategy's gain gᵢ, and the size tᵢ of its terms."""
    gains, terms = np.zeros((2, game.sizes[player]))
    for payoffs, y in game.faced(player, profile):
        played = support(y)
        differences = payoffs[:, played] - payoffs[profile[player].argmax(), played]
        gains += differences @ y[played]
        terms += np.abs(differences, out=differences) @ np.abs(y[played])
    return gains, terms


def _shares(gains: Floats, terms: Floats) -> Floats:
    return gains / np.where(terms > 0, terms, 1.0)
