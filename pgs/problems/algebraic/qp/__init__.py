"""Quadratic programs, convex or not, with linear and quadratic constraints."""

from pgs.problems.algebraic.qp.program import QuadraticProgram

__all__ = ["QuadraticProgram"]
