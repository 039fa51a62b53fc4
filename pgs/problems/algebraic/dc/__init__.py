"""General d.c. programs, from formulas or from Python functions."""

from pgs.model.parts import ConvexParts
from pgs.problems.algebraic.dc.program import DCProgram

__all__ = ["ConvexParts", "DCProgram"]
