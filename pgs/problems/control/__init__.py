"""Optimal control of a linear system, with nonconvex costs."""

from pgs.problems.control.problem import ControlProblem

__all__ = ["ControlProblem"]
