"""Systems of nonlinear equations."""

from pgs.problems.algebraic.equations.system import EquationSystem

__all__ = ["EquationSystem"]
