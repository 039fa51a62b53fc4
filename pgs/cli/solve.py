"""`pgs solve`."""

import hashlib
import os
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pgs import files, formats, uncompiled
from pgs.cli.console import BAD_INPUT, FAILED, SIGNALLED, UNSOLVED, complain, remark, say
from pgs.cli.progress import Progress
from pgs.errors import InputError, SearchError, located
from pgs.formats import results
from pgs.formats.job import KEYS, Job, setting
from pgs.formats.start import with_start_read
from pgs.formats.text import suffix
from pgs.options import Options
from pgs.problems.bimatrix.generators import covariant
from pgs.protocol import Problem
from pgs.report import text as report
from pgs.runtime.master import Master
from pgs.runtime.mpi import join_launch
from pgs.runtime.record import Saving
from pgs.runtime.worker import load_ahead, serve
from pgs.search.result import Result

DEMO_SIZE = 300
GRAVITY = (0, UNSOLVED, BAD_INPUT, FAILED, SIGNALLED)  # a batch exits with its gravest code


def main(args: Namespace) -> int:
    world = join_launch()
    if world.rank:
        load_ahead()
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
    sys.stderr.flush()
    # A job is aborted if a rank is late to stop, and srun then reports 137 whatever its code.
    if note := os.environ.get("PGS_EXIT_FILE"):
        with suppress(OSError):
            Path(note).write_text(f"{code}\n")
    world.leave(code, everyone_can=master.dismiss())
    return code


def problem_settings(args: Namespace) -> dict[str, Any]:
    return dict(map(setting, args.set)) | ({"kind": args.kind} if args.kind else {})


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
        codes: list[int] = []
        for name in self.args.inputs or [None]:
            if codes and self.master.signals.caught:
                return SIGNALLED
            try:
                codes.append(self._solve(name))
            except KeyboardInterrupt:
                return SIGNALLED
            except Exception as error:
                codes.append(complain(error))
        return max(codes, key=GRAVITY.index)

    def _solve(self, name: str | None) -> int:
        with self.master.signals.impatient():
            job = formats.read_job(Path(name), self.settings) if name is not None else Job({})
            run, options = job.run | self.flags["run"], job.search | self.flags["search"]
            with located(name or "demo"):
                given = Options.of(options)
            # A run that is resumed may turn out to be a reproducible one.
            with uncompiled.allowed(given.time_limit, given.reproducible or "resume" in run):
                problem = self._demo() if name is None else formats.build(job, name)
                with located(problem.source):
                    options = with_start_read(problem, options)
        if name and self.several and self.args.checkpoint:
            run["checkpoint"] = self._own_checkpoint(name)
        with located(problem.source):
            every, resume = run.get("checkpoint_every"), run.get("resume")
            saving = Saving.of(run.get("checkpoint"), every, resume, self.several)
        output = Path(run["output"]) if "output" in run else None
        if output:
            if output.suffix.lower() == ".sol" and (
                self.several or suffix(Path(name or "")) != ".nl"
            ):
                raise InputError(f"{output}: a .sol file answers a single .nl file")
            _check_output(output, [name, saving.checkpoint, *job.problem.values()])

        result = self._search(problem, options, saving)
        if self.args.json:
            say(result.to_json())
        elif self.several:
            say(report.one_line(result))
        else:
            say(*report.summary(problem, result))
        if output:
            self._write(output, result)
        if self.args.ampl:  # its clients read the status from the file, and only after a 0
            return 0
        if result.stop_reason == "signal":
            return SIGNALLED
        return 0 if result.status in ("optimal", "feasible") else UNSOLVED

    def _search(self, problem: Problem, options: dict[str, Any], saving: Saving) -> Result:
        progress = None if self.args.quiet else Progress(problem.kind)
        if progress:
            ranks = report.counted(
                Options.of(options).ranks or self.master.world.size, "rank", "ranks"
            )
            remark(f"{problem.source}: {report.title(problem)}, on {ranks}")
        try:
            with located(problem.source):
                return self.master.solve(problem, options, saving, progress)
        except SearchError as error:
            raise SearchError(f"{problem.source}: {error}") from None
        finally:
            if progress:
                progress.clear()

    def _demo(self) -> Problem:
        if self.settings:
            raise InputError("--kind and --set need an input")
        remark("No input given: solving the demo, a hard bimatrix game (covariant, ρ = −0.5).")
        problem, _ = covariant(np.random.default_rng(0), DEMO_SIZE, rho=-0.5, no_pure=True)
        problem.source = "demo"
        return problem

    def _own_checkpoint(self, name: str) -> Path:
        """RUN.h5 becomes RUN.<input>.h5, with a digest of the path where inputs share a name."""
        shared, tag = Path(self.args.checkpoint), Path(name).stem
        if sum(Path(other).stem == tag for other in set(self.args.inputs)) > 1:
            tag += "-" + hashlib.sha256(os.fsencode(os.path.normpath(name))).hexdigest()[:8]
        return shared.with_name(f"{shared.stem}.{tag}{shared.suffix}")

    def _write(self, output: Path, result: Result) -> None:
        lines = self.outputs.setdefault(output.resolve(), [])
        if output.suffix.lower() == ".sol":
            from pgs.formats import sol  # it loads SciPy, which a game does without

            lines[:] = [sol.text(result, Path(str(result.input)))]
        elif output.suffix.lower() == ".csv":
            lines.append(results.HEADER * (not lines) + results.csv_rows(result))
        else:
            lines.append(result.to_json() + "\n")
        try:
            files.replace(
                output, "".join(lines if files.is_replaceable(output) else lines[-1:]).encode()
            )
        except OSError as error:
            if not self.args.json:
                say(result.to_json())  # so that the whole result is somewhere
            raise SearchError(f"{output}: not written: {error.strerror}") from None


def _check_output(output: Path, others: list[Any]) -> None:
    """Fail before the search, not after it."""
    named = (Path(other) for other in others if isinstance(other, str | Path))
    if output.resolve() in map(Path.resolve, named):
        raise InputError(f"{output}: the output would overwrite an input or the checkpoint")
    if output.is_dir():
        raise InputError(f"{output}: is a folder; the output needs a file name")
    if files.is_replaceable(output) and not os.access(output.resolve().parent, os.W_OK):
        raise InputError(f"{output}: cannot be written: its folder is missing or read-only")
