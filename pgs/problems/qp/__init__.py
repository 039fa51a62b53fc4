"""Quadratic programs, convex or not, with linear and quadratic constraints."""

from pgs.problems.qp.program import QuadraticProgram

__all__ = ["QuadraticProgram"]
