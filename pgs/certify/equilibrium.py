"""Whether a profile is a Nash equilibrium, judged on the user's own payoffs."""

import numpy as np

from pgs.certify.certificate import Certificate, root
from pgs.model.games import Game, Profile


def certify_equilibrium(game: Game, profile: Profile, tolerance: float) -> Certificate:
    """A player's regret is what the best pure reply would gain over the strategy played."""
    regret = relative = 0.0
    for player, own in enumerate(profile):
        payoffs, weights = game.in_play(player, profile)
        gains = (payoffs - payoffs[own.argmax()]) @ weights
        gain = max(float(own @ (gains.max() - gains)), 0.0)
        spread = sum(float(np.ptp(each)) for each in game.opponents[player].values())
        regret, relative = max(regret, gain), max(relative, gain / spread if spread else 0.0)
    stray = float(max(max(-own.min(), abs(own.sum() - 1)) for own in profile))
    solved = relative <= tolerance and stray <= max(tolerance, 1e-12)
    figures = {"regret / payoff range": relative, "probability error": stray}
    return root(regret, regret, solved, figures)
