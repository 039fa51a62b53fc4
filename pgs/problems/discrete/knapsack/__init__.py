"""The multidimensional 0-1 knapsack problem."""
