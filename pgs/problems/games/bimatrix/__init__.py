"""Two-player games in strategic form."""

from pgs.problems.games.bimatrix.game import BimatrixGame

__all__ = ["BimatrixGame"]
