"""Bilinear programs over two separate polyhedra."""

from pgs.problems.algebraic.bilinear.program import BilinearProgram

__all__ = ["BilinearProgram"]
