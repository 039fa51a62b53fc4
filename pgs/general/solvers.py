"""Which local solvers suit a model, and the direction sets by which the search chooses one."""

from collections.abc import Sequence

from pgs.directions import coordinates
from pgs.local.solvers import Solver
from pgs.model.algebraic import Model
from pgs.protocol import Plan

SMOOTH_SOLVERS = (Solver.BARRIER, Solver.INTERIOR_POINT, Solver.SEQUENTIAL)
LARGEST_KINKED = 200  # variables: the r-algorithm keeps a dense matrix


def solvers_for(model: Model) -> list[Solver]:
    kinked = model.has_kinks and model.size <= LARGEST_KINKED
    return [*SMOOTH_SOLVERS, *[Solver.PENALTY] * kinked]


def _direction_sets(solvers: Sequence[Solver]) -> list[str]:
    """Each kind of direction with each solver, so that the strategy learns which pair pays."""
    endings = ["", *(f"-{solver}" for solver in solvers[1:])]
    return [name + ending for ending in endings for name in coordinates.DIRECTION_SETS]


def smooth_plan(solvers: Sequence[Solver], n: int) -> Plan:
    """For a model with n variables in nonlinear terms."""
    return Plan(
        dict.fromkeys(_direction_sets(solvers), n),
        levels=coordinates.LEVELS,
        restart_after=20 + min(3 * n, 100),
        trial_budget=8 + min(n, 30),
    )
