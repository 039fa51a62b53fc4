"""Bilinear programs over two separate polyhedra."""

from pgs.problems.bilinear.program import BilinearProgram

__all__ = ["BilinearProgram"]
