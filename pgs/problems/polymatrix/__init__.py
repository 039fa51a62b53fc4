"""Games of any number of players, played in pairs."""

from pgs.problems.polymatrix.game import PolymatrixGame

__all__ = ["PolymatrixGame"]
