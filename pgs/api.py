"""`pgs.solve` and `pgs.verify`."""

import os
import signal
from collections.abc import Callable, Mapping
from typing import Any

from pgs.errors import InputError, SearchError, describe
from pgs.options import Options
from pgs.protocol import Problem
from pgs.runtime.master import Master
from pgs.runtime.mpi import MpiWorld, check_launcher
from pgs.runtime.record import Saving
from pgs.runtime.signals import STOPPING, Signals
from pgs.runtime.threads import one_thread
from pgs.runtime.transport import World
from pgs.runtime.worker import serve
from pgs.search.result import Certificate, Result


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

    `options` are those of a job's `[search]` table: `time_limit`, `max_searches`, `target`,
    `tolerance`, `seed`, `reproducible` and the rest. `progress` is called on rank 0 about ten
    times a second with the result so far.

    With an mpi4py communicator as `comm`, every rank calls this and every rank gets the result, or
    the error. Rank 0's problem and options are the ones used.

    Ctrl-C ends the search with `stop_reason == "signal"`. With a checkpoint, so do SIGTERM and
    SIGUSR1.
    """
    world = World()
    if comm is not None:
        check_launcher(comm)
        world = MpiWorld.beside(comm)
    outcome: object
    with Signals(STOPPING if checkpoint else [signal.SIGINT]) as signals:
        if world.rank:
            with one_thread():
                outcome = serve(world, signals, problem)
        else:
            master, outcome = Master(world, signals), SearchError("rank 0 was interrupted")
            try:
                saving = Saving.of(checkpoint, checkpoint_every, resume)
                outcome = master.solve(_checked(problem), options, saving, progress)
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
    """Judge a result, or just its solution, from the problem's own data."""
    solution = result.solution if isinstance(result, Result) else result.get("solution", result)
    if not isinstance(solution, Mapping):
        raise InputError("the result holds no solution")
    limit = _checked(problem).tolerance(Options.of({"tolerance": tolerance}))
    with one_thread():
        return problem.certify(problem.read_solution(solution), limit)


def _checked(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a problem such as pgs.BimatrixGame(A, B) or pgs.load(path), "
            f"not {type(problem).__name__}"
        )
    return problem
