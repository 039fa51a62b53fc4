"""Which local solvers suit a model, and the direction sets by which the search chooses one."""

from pgs.directions import coordinates
from pgs.local.solvers import Solver
from pgs.model.algebraic import Model

LARGEST_KINKED = 200  # variables: the r-algorithm keeps a dense matrix


def solvers_for(model: Model) -> list[Solver]:
    kinked = model.has_kinks and model.size <= LARGEST_KINKED
    return [Solver.INTERIOR_POINT, Solver.SEQUENTIAL, *[Solver.PENALTY] * kinked]


def direction_sets(solvers: list[Solver]) -> list[str]:
    """Each kind of direction with each solver, so that the strategy learns which pair pays."""
    endings = ["", *(f"-{solver}" for solver in solvers[1:])]
    return [name + ending for ending in endings for name in coordinates.DIRECTION_SETS]
