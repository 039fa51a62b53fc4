"""The multidimensional 0-1 knapsack problem."""

from pgs.problems.discrete.knapsack.problem import Knapsack

__all__ = ["Knapsack"]
