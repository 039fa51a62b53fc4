"""`pgs solve`."""

import os
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pgs import formats
from pgs.cli.attempt import Attempt, Solved
from pgs.cli.console import BAD_INPUT, FAILED, SIGNALLED, UNSOLVED, complain, remark, say
from pgs.cli.outputs import Outputs, Protected, files_read
from pgs.engine.options import Options
from pgs.errors import InputError, SearchError, located
from pgs.formats import summary as report
from pgs.formats.job import KEYS, Job, setting
from pgs.formats.text import suffix
from pgs.runtime.dispatch import Dispatcher, Errand, take_part
from pgs.runtime.master import Master
from pgs.runtime.mpi import join_launch
from pgs.runtime.reading import OutOfTime, Reading
from pgs.runtime.record import Saving, checkpoints_of
from pgs.runtime.signals import Signals
from pgs.runtime.worker import serve

GRAVITY = (0, UNSOLVED, BAD_INPUT, FAILED, SIGNALLED)  # a batch exits with its gravest code


def main(args: Namespace) -> int:
    world, in_teams = join_launch(), args.ranks_each is not None
    if world.rank:
        parting = take_part(world, args.signals) if in_teams else serve(world, args.signals)
        if isinstance(parting, Exception):
            print(f"pgs: error: {parting}", file=sys.__stderr__, flush=True)
            return FAILED
        world.leave(0, everyone_can=True)
        return 0
    head = Dispatcher(world, args.signals) if in_teams else Master(world, args.signals)
    try:
        code = _Batch(args).run(head)
    except Exception as error:
        code = complain(error)
    # A job is aborted if a rank is late to stop, and srun then reports 137 whatever its code.
    if note := os.environ.get("PGS_EXIT_FILE"):
        with suppress(OSError):
            Path(note).write_text(f"{code}\n")
    world.leave(code, everyone_can=head.dismiss())
    return code


def problem_settings(args: Namespace) -> dict[str, Any]:
    return dict(map(setting, args.set)) | ({"kind": args.kind} if args.kind else {})


class _Batch:
    """The inputs of one invocation. Their results are printed and written in that order."""

    def __init__(self, args: Namespace) -> None:
        self.args, self.settings = args, problem_settings(args)
        self.signals: Signals = args.signals
        self.flags = {
            table: {key: value for key in keys if (value := vars(args).get(key)) is not None}
            for table, keys in KEYS.items()
        }
        Options.of(self.flags["search"])
        self.names, self.several = args.inputs or [None], len(args.inputs) > 1
        self.in_teams = args.ranks_each is not None
        if self.in_teams and args.ranks_each < 1:
            raise InputError(f"--ranks-each must be at least 1, not {args.ranks_each}")
        if self.settings and not args.inputs:
            raise InputError("--kind and --set need an input")
        self.table = report.Table([name or "demo" for name in self.names])
        self.outputs = Outputs()
        self.attempts: list[Attempt | Exception] = []
        self.checkpoints: list[Path] = []
        self.codes: dict[int, int] = {}
        self._unprinted: dict[int, list[str]] = {}
        self._printed = 0

    def run(self, head: Master | Dispatcher) -> int:
        with suppress(KeyboardInterrupt):
            self._prepare()
            if isinstance(head, Master):
                self._in_turn(head)
            else:
                self._at_once(head)
        codes = list(self.codes.values())
        if len(codes) == len(self.names):
            return max(codes, key=GRAVITY.index)
        if codes[-1:] == [FAILED]:  # such as a save that failed, which a requeued job would repeat
            return FAILED
        return self._stopped(self.checkpoints or [*filter(None, [self.args.checkpoint])])

    def _prepare(self) -> None:
        """All jobs are read first, since the output of one must spare the files of the others."""
        args, shared = self.args, self.several and self.args.checkpoint
        own = checkpoints_of(Path(shared), args.inputs) if shared else []
        read = [self._job(name, path) for name, path in zip_longest(self.names, own)]
        jobs = [job for job, _, _ in read]
        self.checkpoints = [Path(path) for job in jobs if (path := job.run.get("checkpoint"))]
        named = map(Path, [*args.inputs, *filter(None, [args.start])])
        protected = Protected(
            [*named, *(p for job in jobs for p in files_read(job))], self.checkpoints
        )
        for name, (job, spent, fault) in zip(self.names, read, strict=True):
            try:
                self.attempts.append(self._attempt(name, job, spent, fault, protected))
            except Exception as error:
                self.attempts.append(error)

    def _job(self, name: str | None, own: Path | None) -> tuple[Job, float, BaseException | None]:
        """With the flags put in; and the seconds that reading it took, and what ended that."""
        job, reading, fault = Job({}), Reading(self.signals), None
        try:
            if name is not None:
                with reading.within(None if self.args.resume else self.args.time_limit):
                    job = formats.read_job(Path(name), self.settings)
        except (Exception, OutOfTime) as error:
            fault = error
        run = job.run | self.flags["run"] | ({"checkpoint": own} if own else {})
        options = job.search | self.flags["search"] | ({"ranks": None} if self.in_teams else {})
        return replace(job, run=run, search=options), reading.seconds, fault

    def _attempt(
        self, name: str | None, job: Job, spent: float, fault: object, protected: Protected
    ) -> Attempt:
        if isinstance(fault, Exception):
            raise fault
        with located(name or "demo"):
            Options.of(job.search)
            every, resume = job.run.get("checkpoint_every"), job.run.get("resume")
            saving = Saving.of(job.run.get("checkpoint"), every, resume, self.several)
        if output := Path(job.run["output"]) if "output" in job.run else None:
            if output.suffix.lower() == ".sol" and (
                self.several or suffix(Path(name or "")) != ".nl"
            ):
                raise InputError(f"{output}: a .sol file answers a single .nl file")
            protected.check(output)
        return Attempt(name, job, saving, spent, bool(fault), self.args.quiet or self.in_teams)

    def _in_turn(self, master: Master) -> None:
        for index, attempt in enumerate(self.attempts):
            if index and self.signals.caught:
                break
            try:
                outcome = attempt if isinstance(attempt, Exception) else attempt.solve(master)
            except Exception as error:
                outcome = error
            self._deliver(index, outcome)

    def _at_once(self, dispatcher: Dispatcher) -> None:
        places, errands = [], []
        for index, attempt in enumerate(self.attempts):
            if isinstance(attempt, Exception):
                self._deliver(index, attempt)
            else:
                places.append(index)
                errands.append(
                    Errand(attempt.solve_in_team, not attempt.job.search.get("reproducible"))
                )
        try:
            dispatcher.run(
                errands,
                self.args.ranks_each,
                lambda k, outcome: self._deliver(places[k], outcome),
                self.args.ranks,
            )
        finally:
            self.outputs.sort()
            for index in sorted(self._unprinted):  # behind an input that a signal has left unsolved
                say(*self._unprinted[index])

    def _deliver(self, index: int, outcome: Solved | Exception) -> None:
        """The file comes first. Once it is written, a full log or a dead terminal loses nothing."""
        try:
            if isinstance(outcome, Exception):
                raise outcome
            self.codes[index] = self._reported(index, outcome)
        except Exception as error:
            self.codes[index] = complain(error)
            with suppress(SearchError):
                self._print(
                    index, self.table.row(index, None) * (self.in_teams and not self.args.json)
                )

    def _reported(self, index: int, solved: Solved) -> int:
        attempt, result = self.attempts[index], solved.result
        assert isinstance(attempt, Attempt)
        output = attempt.job.run.get("output")
        if output and not (solved.error and result.status == "unsolved"):
            self.outputs.add(Path(output), index, result, solved.sign, append=self.in_teams)
        if solved.error:
            raise solved.error
        if self.args.json:
            lines = [result.to_json()]
        elif solved.summary:
            lines = [report.one_line(result)] if self.several else solved.summary()
        else:
            lines = self.table.row(index, result)
        try:
            self._print(index, lines)
        except SearchError as error:
            if not output:
                raise
            remark(f"pgs: warning: {error}")
        if self.args.ampl:  # its clients read the status from the file, and only after a 0
            return 0
        if result.stop_reason == "signal":
            return self._stopped([*filter(None, [attempt.saving.checkpoint])], solved.began)
        return 0 if result.status in ("optimal", "feasible") else UNSOLVED

    def _print(self, index: int, lines: list[str]) -> None:
        if index >= self._printed:
            self._unprinted[index] = lines
        while self._printed in self._unprinted:
            lines, self._printed = self._unprinted.pop(self._printed), self._printed + 1
            if lines:
                say(*lines)

    def _stopped(self, checkpoints: list[Path], since: float = 0.0) -> int:
        """The exit code after a signal. A job that requeues itself needs a save to go on from."""
        if not checkpoints and self.signals.by_hand:
            return SIGNALLED
        from pgs.runtime import layout  # h5py is slow to import

        if any((layout.saved_at(path) or 0.0) > since for path in checkpoints):
            return SIGNALLED
        place = f"{checkpoints[-1]}: " if checkpoints else ""
        return complain(SearchError(f"{place}a signal stopped the run, and it is not saved"))
