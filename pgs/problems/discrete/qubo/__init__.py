"""Quadratic functions of binary variables, and maximum cuts."""

from pgs.problems.discrete.qubo.problem import QUBO, MaxCut

__all__ = ["QUBO", "MaxCut"]
