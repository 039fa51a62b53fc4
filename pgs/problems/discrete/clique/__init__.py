"""Maximum and maximum weighted cliques."""

from pgs.problems.discrete.clique.problem import MaxClique

__all__ = ["MaxClique"]
