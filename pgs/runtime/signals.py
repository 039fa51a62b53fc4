"""Signals that ask a run to save and stop."""

import signal
import threading
from collections.abc import Iterable
from types import FrameType
from typing import Any

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP)


class Signals:
    """Within a `with` block, notes the given signals instead of dying of them.

    Python delivers signals to the main thread alone, so elsewhere this does nothing.
    """

    def __init__(self, numbers: Iterable[signal.Signals] = STOPPING) -> None:
        self.caught = self.by_hand = False  # the second is for Ctrl-C
        nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        self._numbers = [each for each in numbers if not (nohup and each == signal.SIGHUP)]
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            self._previous = {each: signal.signal(each, self._note) for each in self._numbers}
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.caught, self.by_hand = True, number == signal.SIGINT
