"""Games of any number of players, given by their payoff tables."""

from pgs.problems.games.normal_form.game import NormalFormGame

__all__ = ["NormalFormGame"]
