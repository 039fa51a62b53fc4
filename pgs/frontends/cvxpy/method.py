"""The solve method: a CVXPY problem to a model, and the result back into its variables."""

import warnings
from typing import Any

import cvxpy
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from pgs import api, tolerances
from pgs.certify.first_order import NO_DUALS
from pgs.engine.options import Options
from pgs.engine.result import Result
from pgs.formats.summary import first_few, one_line
from pgs.frontends.cvxpy.concave import ConcaveProgram
from pgs.frontends.cvxpy.guard import faults
from pgs.frontends.cvxpy.translation import Translation
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from pgs.runtime.reading import UNREAD, OutOfTime, Reading

# CVXPY has no word for a point with no proof, and `optimal` must keep meaning proved.
STATUSES = {
    "optimal": cvxpy.OPTIMAL,
    "feasible": cvxpy.OPTIMAL_INACCURATE,
    "infeasible": cvxpy.INFEASIBLE,
    "unbounded": cvxpy.UNBOUNDED,
}
# A constraint may be spread over several rows, each of which has the tolerance and its rounding.
SPREAD = 10.0


def solve(problem: Any, verbose: bool = False, warm_start: bool = True, **options: Any) -> float:
    """Fill in the problem's status and values. The `options` are those of `pgs.solve`.

    The values that the variables already have are the start, unless `warm_start` is false.
    `problem.solver_stats.extra_stats` is the `pgs.Result`.
    """
    limit, reading = Options.of({"time_limit": options.get("time_limit")}).time_limit, Reading()
    # A rank that gave up would leave the others waiting, and a resumed run has an answer to give.
    bound_to_go_on = options.get("comm") is not None or options.get("resume")
    try:
        with reading.within(None if bound_to_go_on else limit):
            translation, program = _translated(problem, warm_start)
    except OutOfTime:
        _forget(problem)
        raise cvxpy.SolverError(f"pgs: {UNREAD}") from None
    if limit is not None:
        options["time_limit"] = max(limit - reading.seconds, 0.0)
    result = api.solve(program, **options)
    if verbose:
        print(one_line(result))
    for remark in result.remarks:
        if not remark.startswith(NO_DUALS):  # few users want them, and `dual_value` says as much
            warnings.warn(f"pgs: {remark}", stacklevel=3)
    problem._solver_stats = SolverStats("PGS", result.seconds, None, result.local_searches, result)
    _forget(problem)
    if result.status == "unsolved":
        worst = first_few([each["name"] for each in result.violations or ()])
        raise cvxpy.SolverError(
            f"pgs found no feasible point in {result.local_searches:,} local searches, and no "
            "proof that there is none. A longer time_limit may find one."
            + f" The most violated are {worst}."
            * bool(worst)
        )
    if result.status in ("infeasible", "unbounded"):
        value = program.sign * (np.inf if result.status == "infeasible" else -np.inf)
        problem.unpack(Solution(STATUSES[result.status], value, {}, {}, {}))
    else:
        problem.unpack(_confirmed(problem, translation, result))
    return problem.value


def _translated(problem: Any, warm_start: bool) -> tuple[Translation, NonlinearProgram]:
    translation = Translation.of(problem)
    model, sense, aim = (
        translation.model(warm_start),
        problem.objective.NAME,
        problem.objective.expr,
    )
    concave = not aim.is_affine() and (aim.is_concave() if sense == "minimize" else aim.is_convex())
    polyhedral = len(model.lower) and model.is_linear[1:].all() and not model.integer.any()
    kind = ConcaveProgram if concave and polyhedral else NonlinearProgram
    program = kind(model, sense, *translation.names())
    program.source = "CVXPY"
    return translation, program


def _confirmed(problem: Any, translation: Translation, result: Result) -> Any:
    """The result's point, if CVXPY's own evaluation agrees with it."""
    assert result.solution is not None and result.objective is not None
    x, tolerance = result.solution["x"], result.tolerance or tolerances.CONSTRAINTS
    values, status = translation.values(x), STATUSES[result.status]
    for variable in translation.stated:
        variable.save_value(values[variable.id])
    allowed = [SPREAD * (tolerance + tolerances.TERMS * size) for size in translation.sizes(x)]
    if fault := next(faults(problem, allowed), None):
        _forget(problem)
        raise cvxpy.SolverError(
            f"pgs withholds its best point, at which CVXPY finds that {fault}. "
            "A smaller tolerance may help."
        )
    value = problem.objective.value
    if not np.isclose(value, result.objective, SPREAD * tolerance, allowed[0]):
        status = cvxpy.OPTIMAL_INACCURATE  # the proof was of another value
    sign = 1 if problem.objective.NAME == "minimize" else -1
    duals = {} if result.duals is None else translation.dual_values(sign * result.duals)
    return Solution(status, value, values, duals, {})


def _forget(problem: Any) -> None:
    """Leave no value, dual value or status that could be taken for this solve's."""
    problem.unpack(Solution(cvxpy.INFEASIBLE, None, {}, {}, {}))
    problem._status = problem._solution = None
