"""`pgs solve`."""

import hashlib
import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pgs import formats
from pgs.cli.console import BAD_INPUT, FAILED, SIGNALLED, UNSOLVED, complain, remark, say
from pgs.cli.outputs import Protected, files_read
from pgs.cli.progress import Progress
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.errors import InputError, SearchError, located
from pgs.formats import results
from pgs.formats import summary as report
from pgs.formats.job import KEYS, Job, setting
from pgs.formats.start import with_start_read
from pgs.formats.text import suffix
from pgs.runtime.master import Master
from pgs.runtime.mpi import join_launch
from pgs.runtime.reading import UNREAD, OutOfTime, Reading
from pgs.runtime.record import Saving
from pgs.runtime.worker import serve
from pgs.storage import files
from pgs.version import VERSION

DEMO_SIZE = 32
GRAVITY = (0, UNSOLVED, BAD_INPUT, FAILED, SIGNALLED)  # a batch exits with its gravest code


def main(args: Namespace) -> int:
    world = join_launch()
    if world.rank:
        if isinstance(parting := serve(world, args.signals), Exception):
            print(f"pgs: error: {parting}", file=sys.__stderr__, flush=True)
            return FAILED
        world.leave(0, everyone_can=True)
        return 0
    master = Master(world, args.signals)
    try:
        code = _Batch(master, args).run()
    except Exception as error:
        code = complain(error)
    # A job is aborted if a rank is late to stop, and srun then reports 137 whatever its code.
    if note := os.environ.get("PGS_EXIT_FILE"):
        with suppress(OSError):
            Path(note).write_text(f"{code}\n")
    world.leave(code, everyone_can=master.dismiss())
    return code


def problem_settings(args: Namespace) -> dict[str, Any]:
    return dict(map(setting, args.set)) | ({"kind": args.kind} if args.kind else {})


@dataclass
class _Input:
    """An input's job, with the flags put in. If it has a `fault`, the job is the flags alone."""

    name: str | None
    job: Job
    reading: Reading
    fault: BaseException | None = None


class _Batch:
    """The inputs of one invocation, solved in turn."""

    def __init__(self, master: Master, args: Namespace) -> None:
        self.master, self.args, self.settings = master, args, problem_settings(args)
        self.flags = {
            table: {key: value for key in keys if (value := vars(args).get(key)) is not None}
            for table, keys in KEYS.items()
        }
        Options.of(self.flags["search"])
        self.several = len(args.inputs) > 1
        self.outputs: dict[Path, list[str]] = {}

    def run(self) -> int:
        """All jobs are read first, since the output of one must spare the files of the others."""
        codes: list[int] = []
        checkpoints: list[Path] = []
        with suppress(KeyboardInterrupt):
            inputs = [self._input(name) for name in self.args.inputs or [None]]
            checkpoints = [path for each in inputs if (path := each.job.run.get("checkpoint"))]
            named = [*self.args.inputs, *filter(None, [self.args.start])]
            read = [*map(Path, named), *(path for each in inputs for path in files_read(each.job))]
            protected = Protected(read, map(Path, checkpoints))
            for each in inputs:
                if codes and self.master.signals.caught:
                    break
                try:
                    codes.append(self._solve(each, protected))
                except Exception as error:
                    codes.append(complain(error))
            else:
                return max(codes, key=GRAVITY.index)
        if codes[-1:] == [FAILED]:  # such as a save that failed, which a requeued job would repeat
            return FAILED
        return self._stopped(checkpoints or [*filter(None, [self.args.checkpoint])])

    def _input(self, name: str | None) -> _Input:
        found = _Input(name, Job({}), Reading(self.master.signals))
        try:
            if name is not None:
                with found.reading.within(None if self.args.resume else self.args.time_limit):
                    found.job = formats.read_job(Path(name), self.settings)
        except (Exception, OutOfTime) as error:
            found.fault = error
        run, options = found.job.run | self.flags["run"], found.job.search | self.flags["search"]
        if name and self.several and self.args.checkpoint:
            run["checkpoint"] = self._own_checkpoint(name)
        return replace(found, job=replace(found.job, run=run, search=options))

    def _solve(self, given: _Input, protected: Protected) -> int:
        name, run, began = given.name, given.job.run, time.time()
        if isinstance(given.fault, Exception):
            raise given.fault
        with located(name or "demo"):
            options = Options.of(given.job.search)
            every, resume = run.get("checkpoint_every"), run.get("resume")
            saving = Saving.of(run.get("checkpoint"), every, resume, self.several)
        if output := Path(run["output"]) if "output" in run else None:
            if output.suffix.lower() == ".sol" and (
                self.several or suffix(Path(name or "")) != ".nl"
            ):
                raise InputError(f"{output}: a .sol file answers a single .nl file")
            protected.check(output)
        try:
            problem, started = self._read(given, options, saving)
        except OutOfTime:
            result = self._unread(given, options)
            lines = [str(name), *report.facts(result)]
            self._deliver(result, 1.0, output, lambda: lines)
        else:
            result = self._search(problem, started, saving, given.reading.seconds, output)
            searches = [each.searches for each in self.master.statistics]
            summary = partial(report.summary, problem, result, searches)
            self._deliver(result, problem.sign, output, summary)
        if self.args.ampl:  # its clients read the status from the file, and only after a 0
            return 0
        if result.stop_reason == "signal":
            return self._stopped([*filter(None, [saving.checkpoint])], since=began)
        return 0 if result.status in ("optimal", "feasible") else UNSOLVED

    def _read(
        self, given: _Input, options: Options, saving: Saving
    ) -> tuple[FullProblem, dict[str, Any]]:
        """The problem, and the options with their start read.

        A run to be resumed has an answer, which it must not lose by giving up the reading.
        """
        if given.fault:
            raise given.fault
        resumed = saving.resume and saving.checkpoint and saving.checkpoint.exists()
        with given.reading.within(None if resumed else options.time_limit):
            if given.name is None:
                problem, defaults = self._demo()
            else:
                problem, defaults = formats.build(given.job, given.name), {}
            with located(problem.source):
                return problem, with_start_read(problem, defaults | given.job.search)

    def _unread(self, given: _Input, options: Options) -> Result:
        return Result(
            input=given.name,
            kind=str(given.job.problem.get("kind", "unknown")),
            status="unsolved",
            stop_reason="time_limit",
            objective=None,
            bound=None,
            solution=None,
            seconds=0.0,
            local_searches=0,
            ranks=self.master.world.size,
            seed=options.seed,
            version=VERSION,
            remarks=(UNREAD,),
            tolerance=options.tolerance,
        )

    def _deliver(
        self, result: Result, sign: float, output: Path | None, summary: Callable[[], list[str]]
    ) -> None:
        """The file comes first. Once it is written, a full log or a dead terminal loses nothing."""
        if output:
            self._write(output, result, sign)
        try:
            if self.args.json:
                say(result.to_json())
            else:
                say(*([report.one_line(result)] if self.several else summary()))
        except SearchError as error:
            if not output:
                raise
            remark(f"pgs: warning: {error}")

    def _search(
        self,
        problem: FullProblem,
        options: dict[str, Any],
        saving: Saving,
        spent: float,
        output: Path | None,
    ) -> Result:
        progress = None if self.args.quiet else Progress()
        if progress:
            ranks = report.counted(
                Options.of(options).ranks or self.master.world.size, "rank", "ranks"
            )
            remark(f"{problem.source}: {report.title(problem)}, on {ranks}")
        try:
            with located(problem.source):
                return self.master.solve(problem, options, saving, progress, spent)
        except SearchError as error:
            if output and error.result and error.result.status != "unsolved":
                self._write(output, error.result, problem.sign)
            raise SearchError(f"{problem.source}: {error}") from None
        finally:
            if progress:
                progress.clear()

    def _demo(self) -> tuple[FullProblem, dict[str, Any]]:
        """A problem whose optimum is known, and the target that stops the run there."""
        from pgs.problems.control.generators import hidden_kernels

        if self.settings:
            raise InputError("--kind and --set need an input")
        problem, optimum = hidden_kernels(np.random.default_rng(0), DEMO_SIZE)
        problem.source = "demo"
        remark(f"No input given: solving the demo, a control problem with 2^{DEMO_SIZE} extremals.")
        remark(f"The target is the best of them, whose cost is known to be {optimum:.10g}.")
        return problem, {"target": optimum + 1e-6 * abs(optimum)}

    def _own_checkpoint(self, name: str) -> Path:
        """RUN.h5 becomes RUN.<input>.h5, with a digest of the path where inputs share a name."""
        shared, tag = Path(self.args.checkpoint), Path(name).stem
        if sum(Path(other).stem == tag for other in set(self.args.inputs)) > 1:
            tag += "-" + hashlib.sha256(os.fsencode(os.path.normpath(name))).hexdigest()[:8]
        return shared.with_name(f"{shared.stem}.{tag}{shared.suffix}")

    def _write(self, output: Path, result: Result, sign: float) -> None:
        lines = self.outputs.setdefault(output.resolve(), [])
        if output.suffix.lower() == ".sol":
            from pgs.formats import sol  # it loads SciPy, which a game does without

            lines[:] = [sol.text(result, Path(str(result.input)), sign)]
        elif output.suffix.lower() == ".csv":
            lines.append(results.HEADER * (not lines) + results.csv_rows(result))
        else:
            lines.append(result.to_json() + "\n")
        text = "".join(lines if files.is_replaceable(output) else lines[-1:])
        try:
            files.replace(output, text.encode(errors="backslashreplace"))
        except OSError as error:
            with suppress(SearchError):
                say(result.to_json())  # so that the whole result is somewhere
            raise SearchError(f"{output}: not written: {error.strerror}") from None

    def _stopped(self, checkpoints: list[Path], since: float = 0.0) -> int:
        """The exit code after a signal. A job that requeues itself needs a save to go on from."""
        if not checkpoints and self.master.signals.by_hand:
            return SIGNALLED
        from pgs.runtime import layout  # h5py is slow to import

        if any((layout.saved_at(path) or 0.0) > since for path in checkpoints):
            return SIGNALLED
        place = f"{checkpoints[-1]}: " if checkpoints else ""
        return complain(SearchError(f"{place}a signal stopped the run, and it is not saved"))
