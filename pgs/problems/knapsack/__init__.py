"""The multidimensional 0-1 knapsack problem."""

from pgs.problems.knapsack.problem import Knapsack

__all__ = ["Knapsack"]
