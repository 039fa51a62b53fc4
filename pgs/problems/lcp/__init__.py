"""Linear complementarity problems."""

from pgs.problems.lcp.problem import LCP

__all__ = ["LCP"]
