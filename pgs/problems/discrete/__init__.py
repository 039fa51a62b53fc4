"""Cliques, p-medians, knapsacks, cuts and QUBOs."""
