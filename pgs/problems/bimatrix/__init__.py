"""Two-player games in strategic form."""

from pgs.problems.bimatrix.game import BimatrixGame

__all__ = ["BimatrixGame"]
