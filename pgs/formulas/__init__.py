"""Formulas: parsed into a graph, never executed; split into convex parts; differentiated."""
