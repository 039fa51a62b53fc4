"""Quadratic functions of binary variables, and maximum cuts."""

from pgs.problems.qubo.problem import QUBO, MaxCut

__all__ = ["QUBO", "MaxCut"]
