"""The solve method: a CVXPY problem to a model, and the result back into its variables."""

from typing import Any

import cvxpy
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from pgs import api
from pgs.frontends.cvxpy.concave import ConcaveProgram
from pgs.frontends.cvxpy.translation import Translation
from pgs.problems.nlp import NonlinearProgram
from pgs.report.text import one_line

# CVXPY has no word for a point with no proof, and `optimal` must keep meaning proved.
STATUSES = {
    "optimal": cvxpy.OPTIMAL,
    "feasible": cvxpy.OPTIMAL_INACCURATE,
    "infeasible": cvxpy.INFEASIBLE,
    "unbounded": cvxpy.UNBOUNDED,
}


def solve(problem: Any, verbose: bool = False, warm_start: bool = True, **options: Any) -> float:
    """Fill in the problem's status and values. The `options` are those of `pgs.solve`.

    The values that the variables already have are the start, unless `warm_start` is false.
    `problem.solver_stats.extra_stats` is the `pgs.Result`.
    """
    translation = Translation.of(problem)
    model, sense, aim = (
        translation.model(warm_start),
        problem.objective.NAME,
        problem.objective.expr,
    )
    concave = not aim.is_affine() and (aim.is_concave() if sense == "minimize" else aim.is_convex())
    polyhedral = len(model.lower) and model.is_linear[1:].all() and not model.integer.any()
    program = (ConcaveProgram if concave and polyhedral else NonlinearProgram)(model, sense)
    program.source = "CVXPY"
    result = api.solve(program, **options)
    if verbose:
        print(one_line(result))
    if result.status == "unsolved":
        raise cvxpy.SolverError(
            f"pgs found no feasible point in {result.local_searches:,} local searches, and no "
            "proof that there is none. A longer time_limit may find one."
        )
    values = {} if result.solution is None else translation.values(result.solution["x"])
    unreached = program.sign * (np.inf if result.status == "infeasible" else -np.inf)
    value = unreached if result.objective is None else result.objective
    problem.unpack(Solution(STATUSES[result.status], value, values, {}, {}))
    problem._solver_stats = SolverStats("PGS", result.seconds, None, result.local_searches, result)
    return problem.value
