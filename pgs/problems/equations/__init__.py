"""Systems of nonlinear equations."""

from pgs.problems.equations.system import EquationSystem

__all__ = ["EquationSystem"]
