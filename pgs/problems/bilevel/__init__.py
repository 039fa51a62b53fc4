"""Bilevel programs with a convex quadratic or linear follower."""

from pgs.problems.bilevel.program import BilevelProgram

__all__ = ["BilevelProgram"]
