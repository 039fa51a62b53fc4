"""What is kept of a run, and the rules for taking it up again."""

import hashlib
import logging
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pgs.engine.options import Options, checked_flag, checked_number
from pgs.engine.result import Result
from pgs.engine.state import State
from pgs.errors import InputError
from pgs.runtime.statistics import RankStatistics

log = logging.getLogger("pgs")

# A resumed run takes these from its own invocation alone, ...
BUDGETS = ("time_limit", "max_searches", "max_evaluations", "target", "stop_early")
# ... these from the checkpoint unless they are given again, and all others from the checkpoint.
ADJUSTABLE = ("tolerance", "bound", "reproducible", "solutions", "prefer")


@dataclass(frozen=True)
class Saving:
    """Where and how often a run is saved."""

    checkpoint: Path | None = None
    every: float = 60.0
    resume: bool = False
    in_batch: bool = False

    @classmethod
    def of(cls, checkpoint: Any, every: Any, resume: Any, in_batch: bool = False) -> "Saving":
        """Check what a user gave. `None` stands for the default."""
        resume = checked_flag("resume", resume or False)
        if checkpoint is None:
            if resume and not in_batch:
                raise InputError("there is nothing to resume without a checkpoint: name one")
            return cls()
        if not isinstance(checkpoint, str | os.PathLike) or not os.fspath(checkpoint):
            raise InputError(f"checkpoint must be a file name, not {checkpoint!r}")
        every = cls.every if every is None else checked_number("checkpoint_every", every, 0.0)
        return cls(Path(checkpoint), every, resume, in_batch)


def checkpoints_of(shared: Path, inputs: Iterable[str]) -> list[Path]:
    """RUN.h5 becomes RUN.<input>.h5, with a digest of the path where inputs share a name."""
    names = list(inputs)
    namesakes = Counter(Path(name).stem for name in set(names))

    def tag(name: str) -> str:
        digest = hashlib.sha256(os.fsencode(os.path.normpath(name))).hexdigest()[:8]
        return Path(name).stem + f"-{digest}" * (namesakes[Path(name).stem] > 1)

    return [shared.with_name(f"{shared.stem}.{tag(name)}{shared.suffix}") for name in names]


@dataclass(frozen=True)
class Record:
    """A run at one moment."""

    options: Options
    state: State | None = None
    statistics: list[RankStatistics] = field(default_factory=list)
    result: Result | None = None
    has_witnesses: bool = True  # the oldest checkpoints kept none, so their proofs are unchecked
    same_options: bool = False  # whether a resumed run has the options and the verdict that it had

    @classmethod
    def new(cls, given: Mapping[str, Any]) -> "Record":
        return cls(Options.of(given))

    @property
    def seconds(self) -> float:
        return self.result.seconds if self.result else 0.0

    def resumed(self, given: Mapping[str, Any]) -> "Record":
        """This record, with the options of the invocation that takes it up."""
        asked = Options.of(given)
        changes = {name: getattr(asked, name) for name in BUDGETS}
        for name in (name for name, value in given.items() if value is not None):
            stored, wanted = getattr(self.options, name), getattr(asked, name)
            if name in ADJUSTABLE:
                changes[name] = wanted
            elif name not in BUDGETS and wanted != stored:
                log.warning("the resumed run keeps its %s = %r, not %r", name, stored, wanted)
        options = replace(self.options, **changes)
        return replace(self, options=options, same_options=options == self.options)

    def is_finished(self, saving: Saving) -> bool:
        """Whether resuming has nothing to add.

        A time limit is given anew to each invocation, save in a batch: a batch that is requeued
        until it ends must not spend its time again on the jobs that have had theirs.
        """
        unfinished = (None, "signal", "error", *(() if saving.in_batch else ("time_limit",)))
        return self.same_options and bool(self.result and self.result.stop_reason not in unfinished)
