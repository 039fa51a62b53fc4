"""Games of any number of players, played in pairs."""

from pgs.problems.games.polymatrix.game import PolymatrixGame

__all__ = ["PolymatrixGame"]
