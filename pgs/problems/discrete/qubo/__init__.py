"""Quadratic functions of binary variables, and maximum cuts."""
