"""Algebraic models, as AMPL, Pyomo and JuMP write them."""

from pgs.problems.algebraic.nlp.program import NonlinearProgram

__all__ = ["NonlinearProgram"]
