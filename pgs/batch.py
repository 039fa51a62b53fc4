"""`pgs.solve_many`."""

import logging
import os
import signal
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from pgs.engine.options import Options, checked_count
from pgs.engine.own import in_full
from pgs.engine.protocol import Problem
from pgs.engine.result import Result
from pgs.errors import InputError, SearchError, describe
from pgs.formats import load
from pgs.formats.start import with_start_read
from pgs.runtime.dispatch import Dispatcher, Errand, take_part
from pgs.runtime.launch import packed, unpacked
from pgs.runtime.master import Master
from pgs.runtime.mpi import MpiWorld, check_launcher
from pgs.runtime.record import Saving, checkpoints_of
from pgs.runtime.signals import STOPPING, Signals
from pgs.runtime.threads import one_thread
from pgs.runtime.transport import World

log = logging.getLogger("pgs")

NOT_BEGUN = "A signal stopped the batch before this problem was searched."

Input = Problem | str | os.PathLike[str]


def solve_many(
    problems: Iterable[Input] | None,
    *,
    comm: Any = None,
    ranks_each: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    resume: bool = False,
    **options: Any,
) -> list[Result]:
    """Solve several problems at once, and return their results in the order given.

    Parameters
    ----------
    problems
        Problems, or the names of their files. One that fails spoils no other: its result has the
        `stop_reason` "error", and the cause among its `remarks`.
    comm
        An mpi4py communicator. Every rank then makes this call and gets the results. Rank 0's
        arguments are the ones used, so the others may pass None.
    ranks_each
        The ranks that begin on each problem. By default they are shared out evenly.
    checkpoint, checkpoint_every, resume
        As for `solve`. Problem k, from 0, is saved in RUN.k.h5 if the checkpoint is RUN.h5.
    **options
        As for `solve`, and for each problem. `ranks` is the number to start in all.

    Examples
    --------
    >>> import pgs
    >>> sweep = [pgs.Knapsack([6, 5, 5], [[3, 2, 2]], [room]) for room in (4, 5, 7)]
    >>> [each.objective for each in pgs.solve_many(sweep, max_searches=10)]
    [10.0, 11.0, 16.0]
    """
    world = World()
    if comm is not None:
        check_launcher(comm)
        world = MpiWorld.beside(comm)
    outcome: Any = SearchError("rank 0 was interrupted")
    with Signals(STOPPING if checkpoint else [signal.SIGINT]) as signals, one_thread():
        if world.rank:
            outcome = take_part(world, signals)
        else:
            dispatcher = Dispatcher(world, signals)
            try:
                saving = Saving.of(checkpoint, checkpoint_every, resume)
                outcome = _results(dispatcher, problems, ranks_each, saving, options)
            except Exception as error:
                plain = isinstance(error, InputError | SearchError)
                outcome = error if plain else SearchError(f"{describe(error)} (on rank 0)")
                raise
            finally:
                dispatcher.dismiss(outcome)
                world.close()
    if world.rank:
        world.close()
    if isinstance(outcome, Exception):
        raise outcome
    return list(outcome)


def _results(
    dispatcher: Dispatcher, problems: Any, each: Any, saving: Saving, given: dict[str, Any]
) -> list[Result]:
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        raise InputError(f"expected a list of problems or files, not {type(problems).__name__}")
    inputs, options = list(problems), Options.of(given)
    ranks = options.ranks or dispatcher.world.size
    each = (
        max(ranks // (len(inputs) or 1), 1) if each is None else checked_count("ranks_each", each)
    )
    files = saving.checkpoint and checkpoints_of(saving.checkpoint, map(str, range(len(inputs))))
    errands, outcomes = [], dict[int, Any]()
    for k, problem in enumerate(inputs):
        own = Saving(files[k] if files else None, saving.every, saving.resume, in_batch=True)
        try:
            sent = problem if _is_file(problem) or ranks == 1 else packed(in_full(problem))
        except InputError as error:
            sent = error
        work = partial(_solved, sent, given | {"ranks": None}, own)
        errands.append(Errand(work, not options.reproducible))
    dispatcher.run(errands, each, outcomes.__setitem__, options.ranks)
    return [_result(k, problem, outcomes.get(k), options) for k, problem in enumerate(inputs)]


def _solved(sent: Any, options: dict[str, Any], saving: Saving, master: Master) -> Result:
    if isinstance(sent, InputError):
        raise sent
    problem = unpacked(sent) if isinstance(sent, bytes) else load(sent) if _is_file(sent) else sent
    problem = in_full(problem)
    return master.solve(problem, with_start_read(problem, options), saving)


def _result(k: int, problem: Input, outcome: Any, options: Options) -> Result:
    if isinstance(outcome, Result):
        return outcome
    name = str(problem) if _is_file(problem) else getattr(problem, "source", None)
    kind = getattr(problem, "kind", "unknown")
    if outcome is None:
        return Result.empty(name, kind, "signal", NOT_BEGUN, options, 1)
    log.warning("problem %d failed: %s", k, outcome)
    if reached := getattr(outcome, "result", None):
        return replace(reached, remarks=(*reached.remarks, str(outcome)))
    return Result.empty(name, kind, "error", str(outcome), options, 1)


def _is_file(problem: object) -> bool:
    return isinstance(problem, str | os.PathLike)
