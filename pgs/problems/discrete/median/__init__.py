"""The p-median problem, with or without clients' preferences."""

from pgs.problems.discrete.median.problem import PMedian

__all__ = ["PMedian"]
