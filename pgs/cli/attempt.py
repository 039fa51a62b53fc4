"""Reading and solving one input of `pgs solve`, on whichever rank leads it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pgs import formats
from pgs.cli.console import remark
from pgs.cli.progress import Progress
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.errors import SearchError, located
from pgs.formats import summary as report
from pgs.formats.job import Job
from pgs.formats.start import with_start_read
from pgs.runtime.master import Master
from pgs.runtime.reading import UNREAD, OutOfTime, Reading
from pgs.runtime.record import Saving

DEMO_SIZE = 32


class Solved(NamedTuple):
    result: Result
    sign: float
    began: float  # the Unix time
    summary: Callable[[], list[str]] | None = None
    error: SearchError | None = None  # that cut the run short


@dataclass(frozen=True)
class Attempt:
    """An input's job, with the flags put in. With no `name`, it is the demo."""

    name: str | None
    job: Job
    saving: Saving
    spent: float  # seconds, on reading the job
    out_of_time: bool  # already, and the job is then the flags alone
    quiet: bool

    def solve(self, master: Master) -> Solved:
        began, reading = time.time(), Reading(master.signals)
        reading.seconds = self.spent
        try:
            problem, options = self._read(reading)
        except OutOfTime:
            kind = str(self.job.problem.get("kind", "unknown"))
            limits, ranks = Options.of(self.job.search), master.world.size
            result = Result.empty(self.name, kind, "time_limit", UNREAD, limits, ranks)
            return Solved(result, 1.0, began, lambda: [str(self.name), *report.facts(result)])
        try:
            result = self._search(master, problem, options, reading.seconds)
        except SearchError as error:
            named = SearchError(f"{problem.source}: {error}")
            if error.result is None:
                raise named from None
            return Solved(error.result, problem.sign, began, error=named)
        searches = [each.searches for each in master.statistics]
        summary = partial(report.summary, problem, result, searches)
        return Solved(result, problem.sign, began, summary)

    def solve_in_team(self, master: Master) -> Solved:
        return self.solve(master)._replace(summary=None)  # which holds the whole problem

    def _read(self, reading: Reading) -> tuple[FullProblem, dict[str, Any]]:
        """The problem, and the options with their start read.

        A run to be resumed has an answer, which it must not lose by giving up the reading.
        """
        if self.out_of_time:
            raise OutOfTime
        saving, given = self.saving, self.job.search
        resumed = saving.resume and saving.checkpoint and saving.checkpoint.exists()
        with reading.within(None if resumed else Options.of(given).time_limit):
            problem, defaults = (
                _demo() if self.name is None else (formats.build(self.job, self.name), {})
            )
            with located(problem.source):
                return problem, with_start_read(problem, defaults | given)

    def _search(
        self, master: Master, problem: FullProblem, options: dict[str, Any], spent: float
    ) -> Result:
        progress = None if self.quiet else Progress()
        if progress:
            ranks = report.counted(Options.of(options).ranks or master.world.size, "rank", "ranks")
            remark(f"{problem.source}: {report.title(problem)}, on {ranks}")
        try:
            with located(problem.source):
                return master.solve(problem, options, self.saving, progress, spent)
        finally:
            if progress:
                progress.clear()


def _demo() -> tuple[FullProblem, dict[str, Any]]:
    """A problem whose optimum is known, and the target that stops the run there."""
    from pgs.problems.control.generators import hidden_kernels

    problem, optimum = hidden_kernels(np.random.default_rng(0), DEMO_SIZE)
    problem.source = "demo"
    remark(f"No input given: solving the demo, a control problem with 2^{DEMO_SIZE} extremals.")
    remark(f"The target is the best of them, whose cost is known to be {optimum:.10g}.")
    return problem, {"target": optimum + 1e-6 * abs(optimum)}
