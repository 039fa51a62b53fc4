"""Polyhedral separability of two sets of points."""

from pgs.problems.separability.problem import Separability

__all__ = ["Separability"]
