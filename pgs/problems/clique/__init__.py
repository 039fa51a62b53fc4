"""Maximum and maximum weighted cliques."""

from pgs.problems.clique.problem import MaxClique

__all__ = ["MaxClique"]
