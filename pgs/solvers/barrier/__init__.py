"""A compiled barrier method, for the many short solves of a global search."""

from pgs.solvers.barrier.method import Barrier, Ending, Path

__all__ = ["Barrier", "Ending", "Path"]
