"""`pgs.solve` and `pgs.verify`."""

import os
import signal
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.own import in_full
from pgs.engine.protocol import LocalOptimum, Problem
from pgs.engine.prover_bound import prover_named
from pgs.engine.result import Result
from pgs.engine.searcher import checked
from pgs.errors import InputError, SearchError, describe
from pgs.formats.start import with_start_read
from pgs.runtime.master import Master
from pgs.runtime.mpi import MpiWorld, check_launcher
from pgs.runtime.record import Saving
from pgs.runtime.signals import STOPPING, Signals
from pgs.runtime.threads import one_thread
from pgs.runtime.transport import World
from pgs.runtime.worker import serve


def solve(
    problem: Problem | None,
    *,
    comm: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    resume: bool = False,
    progress: Callable[[Result], None] | None = None,
    **options: Any,
) -> Result:
    """Search for a global solution, and return the best point with its certified status.

    Parameters
    ----------
    problem
        An instance of a problem class, or what `load` returns.
    comm
        An mpi4py communicator. Every rank then calls `solve`, and every rank gets the result or
        the error. Rank 0's problem and options are the ones used, so the others may pass None
        unless the problem holds Python functions.
    checkpoint, checkpoint_every, resume
        The HDF5 file in which the run is saved, the seconds between saves (60), and whether to
        continue from that file if it exists.
    progress
        Called on rank 0 about ten times a second, and before duals are sought, with the result so
        far. By raising `StopIteration` it ends the run, as a signal does.
    **options
        The keys of a job's `[search]` table: `time_limit`, `max_searches`, `target`, `tolerance`,
        `seed`, `method`, `reproducible` and the rest. `start` may be a `Result`, a solution, an
        array or a file.

    Notes
    -----
    Ctrl-C ends the search with `stop_reason == "signal"`. With a checkpoint, so do SIGTERM,
    SIGUSR1 and SIGHUP.

    Examples
    --------
    >>> import pgs
    >>> pgs.solve(pgs.Knapsack([6, 5, 5], [[3, 2, 2]], [4]), max_searches=10).objective
    10.0

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007).
    """
    world = World()
    if comm is not None:
        check_launcher(comm)
        world = MpiWorld.beside(comm)
    outcome: object
    with Signals(STOPPING if checkpoint else [signal.SIGINT]) as signals:
        if world.rank:
            with one_thread():
                outcome = serve(
                    world, signals, in_full(problem) if isinstance(problem, Problem) else None
                )
        else:
            master, outcome = Master(world, signals), SearchError("rank 0 was interrupted")
            try:
                saving = Saving.of(checkpoint, checkpoint_every, resume)
                problem = in_full(problem)
                outcome = master.solve(
                    problem,
                    with_start_read(problem, options),
                    saving,
                    progress and partial(_shown, progress, signals),
                )
            except Exception as error:
                plain = isinstance(error, InputError | SearchError)
                outcome = error if plain else SearchError(f"{describe(error)} (on rank 0)")
                raise
            finally:
                master.dismiss(outcome)
                world.close()
    if world.rank:
        world.close()
    if isinstance(outcome, Exception):
        raise outcome
    assert isinstance(outcome, Result)
    return outcome


def verify(
    problem: Problem, result: Result | Mapping[str, Any], *, tolerance: float | None = None
) -> Certificate:
    """Judge a result afresh from the problem's own data: its point, its duals and its witness.

    A proof by SCIP has no witness. Only the point is then judged, and a remark says so.

    Parameters
    ----------
    problem
        The problem that was solved.
    result
        A `Result`, the dictionary that its JSON holds, or just a solution.
    tolerance
        As for `solve`.

    Examples
    --------
    >>> import pgs
    >>> pgs.verify(pgs.LCP([[2, 1], [1, 2]], [-2, 3]), {"x": [1, 0]}).status
    'optimal'
    """
    claim = vars(result) if isinstance(result, Result) else result
    solution, witness = claim.get("solution", claim), claim.get("witness")
    solver = prover_named(claim.get("proved_by"))
    if not isinstance(solution, Mapping) and witness is None and solver is None:
        raise InputError("the result holds no solution")
    options, point, proof = Options.of({"tolerance": tolerance}), NOTHING_PROVED, NOTHING_PROVED
    problem = in_full(problem)
    limit = problem.tolerance(options)
    with one_thread():
        if isinstance(solution, Mapping):
            solution = problem.read_solution(solution)
            point = problem.confirm(solution, problem.certify(solution, limit), limit)
            if point.status != "unsolved" and claim.get("duals") is not None:
                stated = LocalOptimum(solution, claim["duals"], claim.get("reduced_costs", ()))
                point = replace(point, locally_optimal=problem.are_multipliers(stated, limit))
        if witness is not None:
            proof = checked(problem, Witness.restored(witness), options)
    if proof.status == "infeasible" and point.status != "unsolved":
        proof = NOTHING_PROVED  # the point is within the tolerance, so the proof is by a hair
    verdict = point.given(proof, problem.sign, limit)
    if solver is None:
        return verdict
    remark = f"What the result says of all other points rests on {solver}, and cannot be checked."
    return replace(verdict, remarks=(*verdict.remarks, remark))


def _shown(progress: Callable[[Result], None], signals: Signals, result: Result) -> None:
    try:
        progress(result)
    except StopIteration:
        signals.caught = True
