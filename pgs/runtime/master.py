"""Rank 0: it takes up each job, from its checkpoint if it has one, and runs it."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeGuard

from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.errors import InputError, SearchError
from pgs.runtime.post import Post
from pgs.runtime.record import Record, Saving
from pgs.runtime.run import Run
from pgs.runtime.statistics import RankStatistics
from pgs.runtime.threads import one_thread
from pgs.runtime.transport import World


def wants_new_ranks(ranks: int | None, world: World) -> TypeGuard[int]:
    if ranks not in (None, world.size) and world.size > 1:
        raise InputError(f"ranks = {ranks}, but a launcher has started {world.size}")
    return ranks not in (None, world.size)


class Master(Post):
    """Runs one job after another on a world whose other ranks are in `worker.serve`."""

    statistics: Sequence[RankStatistics] = ()  # of the last job that ran on this world

    def solve(
        self,
        problem: FullProblem,
        given: dict[str, Any],
        saving: Saving,
        progress: Callable[[Result], None] | None = None,
        spent: float = 0.0,
    ) -> Result:
        """Search with the options `given`, from the checkpoint if there is one to resume.

        Reading the problem has `spent` some seconds of the time limit.
        """
        # The number of ranks is no part of a run's identity, so the record does not get it.
        ranks, given = Options.of(given).ranks, given | {"ranks": None}
        if wants_new_ranks(ranks, self.world):
            from pgs.runtime.launch import solve_on_new_ranks

            return solve_on_new_ranks(ranks, problem, given, saving, spent, self.signals, progress)
        began, start = time.monotonic(), given.pop("start", None)
        with one_thread(), ExitStack() as stack:
            record, file = Record.new(given), None
            if saving.checkpoint:
                from pgs.runtime.checkpoint import Checkpoint  # h5py is slow to import

                file = stack.enter_context(Checkpoint(problem, saving, exposed=self.world.size > 1))
                record = file.resumed(given, lambda: self.signals.caught) or record
            if record.result and record.is_finished(saving):
                calls = record.state and dict(record.state.calls)
                return replace(record.result, input=problem.source, calls=calls or None)
            self.job_number += 1
            self.statistics = record.statistics
            run = Run(self, problem, record, began, spent, start)
            with ExitStack() as saved:
                if file:
                    saved.callback(lambda: file.save_last(run.snapshot()))
                try:
                    run.drive(file.save_if_due if file else lambda *_: None, progress)
                finally:
                    run.end()
                run.polish(progress)
            if isinstance(run.error, SearchError):
                run.error.result = run.result()
            if run.error:
                raise run.error
            return run.result()
