"""Keeping a run's checkpoint file up to date."""

import logging
import math
import socket
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pgs.aliases import Halt
from pgs.engine.protocol import FullProblem
from pgs.errors import InputError, located
from pgs.runtime import layout
from pgs.runtime.judging import taken_up
from pgs.runtime.lock import CheckpointLock
from pgs.runtime.record import Record, Saving
from pgs.storage import files, hdf5

log = logging.getLogger("pgs")

# Each save writes the problem again. So that a large one is not written needlessly often, the
# timer waits at least this long for each byte of the file.
SECONDS_PER_BYTE = 1 / 2e7
SOON = 1.0  # seconds


class Checkpoint:
    """A checkpoint file, claimed for one run.

    A run that a launcher may kill without warning is `exposed`, and saves each better point soon.
    """

    def __init__(self, problem: FullProblem, saving: Saving, exposed: bool) -> None:
        assert saving.checkpoint is not None
        self._problem, self._path, self._every = problem, saving.checkpoint, saving.every
        self._fingerprint = layout.fingerprint(problem)
        self._writer: threading.Thread | None = None
        self._exposed, self._restated = exposed, False
        self._due = self._soonest = -math.inf
        self._gains = 0  # the length of the history that was last saved
        self._failing = False
        self._saved_at = math.nan  # of the file as this run last read or wrote it
        with located(self._path):
            self._lock = CheckpointLock(self._path)
            try:
                self._stored = self._load(saving.resume) if self._path.exists() else None
            except BaseException:
                self._lock.release()
                raise

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, *error: object) -> None:
        if self._writer:
            self._writer.join()
        self._lock.release()

    def resumed(self, given: Mapping[str, Any], signalled: Halt) -> Record | None:
        """The stored run, if there is one, ready to go on with the options `given`."""
        if (stored := self._stored) is None:
            return None
        with located(self._path):
            if stored.state and stored.state.best:
                best = self._problem.read_solution(stored.state.best)
                stored.state.calls.update(self._problem.recognise(best, signalled))
            return taken_up(self._problem, stored.resumed(given), self._restated)

    def save_last(self, record: Record) -> None:
        """Save now, and wait for it."""
        if self._writer:
            self._writer.join()
        self._failing = False  # a user must hear that the last save failed
        self._write(record)

    def save_if_due(self, snapshot: Callable[[], Record], gains: int) -> None:
        """Save in the background, if it is time to."""
        urgent = self._exposed and gains > self._gains
        if time.monotonic() >= (self._soonest if urgent else self._due):
            self._due, self._soonest, self._gains = math.inf, math.inf, gains
            self._writer = threading.Thread(target=self._write, args=(snapshot(),))
            self._writer.start()

    def _load(self, resume: bool) -> Record:
        if not resume:
            raise InputError("exists, and is never overwritten: use --resume, or another name")
        record, root = layout.read(self._path)
        self._restated = root["fingerprint"] != self._fingerprint
        if self._restated and not layout.restates(self._problem, root["problem"]):
            assert record.result is not None
            origin = f", {record.result.input}" if record.result.input else ""
            raise InputError(f"is the checkpoint of another problem ({record.result.kind}{origin})")
        self._saved_at = root["saved_at"]
        return record

    def _write(self, record: Record) -> None:
        pause = 0.0
        try:
            image = hdf5.image(tree := layout.to_tree(self._problem, self._fingerprint, record))
            pause = len(image) * SECONDS_PER_BYTE
            self._yield_to_stranger()
            # One name a node lets the next run there clear away a killed run's draft.
            writer = socket.gethostname() if self._lock.exclusive else uuid.uuid4().hex[:8]
            files.replace(self._path, image, Path(f"{self._path.resolve()}.{writer}.new"))
            self._saved_at, self._failing = tree["saved_at"], False
        except (OSError, MemoryError) as error:
            if not self._failing:
                cause = getattr(error, "strerror", None) or type(error).__name__
                log.warning("%s: not saved (%s); any earlier save is intact", self._path, cause)
            self._failing = True
        finally:
            now, soon = time.monotonic(), min(self._every, SOON if self._gains else 0.0)
            self._due, self._soonest = now + max(pause, self._every), now + max(pause, soon)

    def _yield_to_stranger(self) -> None:
        """Locks may not reach across nodes, but another run's file still shows by its time."""
        if self._path.exists() and layout.saved_at(self._path) != self._saved_at:
            taken, self._path = self._path, self._path.with_suffix(f".{uuid.uuid4().hex[:8]}.h5")
            log.warning("%s: another run writes to it; this one moves to %s", taken, self._path)
