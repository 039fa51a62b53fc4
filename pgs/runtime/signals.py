"""Signals that ask a run to save and stop."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


class Signals:
    """Within a `with` block, notes the given signals instead of dying of them.

    Python delivers signals to the main thread alone, so elsewhere this does nothing.
    """

    def __init__(self, numbers: Iterable[signal.Signals] = STOPPING) -> None:
        self.caught = False
        self._impatient = False
        self._numbers = numbers
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            self._previous = {each: signal.signal(each, self._note) for each in self._numbers}
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def impatient(self) -> Iterator[None]:
        """For work that cannot watch `caught`: soon after a signal it is interrupted."""
        previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
        self._impatient = True
        try:
            yield
        finally:
            self._impatient = False
            signal.alarm(0)
            signal.signal(signal.SIGALRM, previous)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self._impatient and not self.caught:
            signal.alarm(1)
        self.caught = True
