"""Which local solvers suit a model, and the direction sets by which the search chooses one."""

import numpy as np

from pgs.engine.directions import coordinates
from pgs.engine.protocol import Plan
from pgs.model.algebraic import Model
from pgs.solvers.nonlinear import Solver

SMOOTH_SOLVERS = (Solver.BARRIER, Solver.INTERIOR_POINT, Solver.SEQUENTIAL)
LARGEST_SEQUENTIAL = 100  # variables: beyond that, a search by LPs and QPs can take seconds
LARGEST_RESTARTED = 1000  # variables: beyond that, one restart costs as much as many parts
LARGEST_KINKED = 200  # variables: the r-algorithm keeps a dense matrix
LOWEST_LEVEL, BANDS = 0.35, 4  # at L times the height of a whole point, one integer in 2L is free
# Trials times variables, and the fewest trials: a model that seems to have one local optimum gets
# about a second's search for another.
PATIENCE, LEAST_PATIENCE = 6000, 5
FRESH_SOLVERS = ("moves", "dive", "pump", "relaxation", "envelope")  # they need no good start
OWN_UNITS = "own units"  # the barrier method on a model that is not rescaled
PARTS, FEWEST_IN_PARTS = ("patch", "face"), 100  # sets for models of so many nonlinear variables
FEWEST_FREE = 8  # integers in a sub-MIP, at the highest level


def solvers_for(model: Model) -> list[Solver]:
    kinked = model.has_kinks and model.size <= LARGEST_KINKED
    return [*SMOOTH_SOLVERS, *[Solver.PENALTY] * kinked]


def smooth_plan(model: Model) -> Plan:
    """There is a set for each kind of direction with each solver, so that the strategy learns which
    pair pays. The slower solvers are a reserve, and POUNCE's sets must be asked for.
    """
    kinds, (_, *others) = coordinates.DIRECTION_SETS, solvers_for(model)
    n = int(model.curved.sum()) or model.size
    sets = [*kinds, *(f"{kind}-{solver}" for solver in others for kind in kinds)]
    reserve = [f"axes-{Solver.SEQUENTIAL}"] * (n <= LARGEST_SEQUENTIAL)
    parts = PARTS if n >= FEWEST_IN_PARTS else ()
    sets += parts
    if Solver.PENALTY in others:
        reserve += [f"{kind}-{Solver.PENALTY}" for kind in kinds]
    return Plan(
        dict.fromkeys(sets, n),
        default_sets=(*kinds, *parts, *reserve),
        levels=coordinates.LEVELS,
        restart_after=20 + min(3 * n, 100),
        trial_budget=8 + min(n, 30),
        patience=max(PATIENCE // model.size, LEAST_PATIENCE),
        reserve=tuple(reserve),
        controls=("restarts",) * (model.size <= LARGEST_RESTARTED),
        openings=(OWN_UNITS, *solvers_for(model)),
        gains_add=True,
    )


def integer_plan(model: Model) -> Plan:
    count = int(model.integer.sum())
    highest = max(count / (2 * FEWEST_FREE), 2.0)
    if not (model.curved & ~model.integer).any():
        highest = max(highest, 16.0)  # so that the moves can also be cold
    return Plan(
        dict.fromkeys(integer_sets(model), count),
        levels=tuple(np.geomspace(LOWEST_LEVEL, highest, BANDS + 1).tolist()),
        restart_after=20 + min(4 * count, 300),
        trial_budget=8 + min(count, 60),
        openings=FRESH_SOLVERS,
        gains_add=True,
    )


def integer_sets(model: Model) -> list[str]:
    """The direction sets for integers: only those whose solvers differ on this model."""
    if (model.curved & ~model.integer).any():
        return [
            "moves",
            "cover",
            "tangent",
            "envelope",
            "relaxation",
            "rounding",
            "scatter",
            "dive",
            "pump",
        ]
    if _only_states_the_objective(model):
        return ["moves"]
    if not len(model.lower):
        return ["moves"] if model.integer.all() else ["moves", "cover"]
    if (model.curved & (model.ub > model.lb + 1)).any():
        return ["moves", "cover", "tangent", "envelope", "relaxation", "dive", "pump"]
    return ["moves", "cover", "dive", "pump"]


def _only_states_the_objective(model: Model) -> bool:
    """Whether the model's one row and one continuous variable stand for its objective."""
    priced = model.matrix[[0]].indices.tolist()
    return (
        len(model.lower) == len(priced) == 1 and priced == np.flatnonzero(~model.integer).tolist()
    )
