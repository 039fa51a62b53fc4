"""The search in games that are given by their payoff tables."""
