"""Functions that are known only by their values: the class behind `pgs.minimize`."""

from pgs.problems.black_box.problem import BlackBox

__all__ = ["BlackBox"]
