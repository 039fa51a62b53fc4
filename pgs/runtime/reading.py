"""Reading a problem against the clock. Readers watch neither time nor signals, so a timer does."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from traceback import walk_stack
from types import FrameType

from pgs.runtime.signals import Signals

TICK = 0.02  # seconds
GRACE = 1.0  # seconds that reading gets under any limit and after a signal: enough for most inputs
UNREAD = "The time limit ended the run while the problem was being read, so there is no point."


class OutOfTime(BaseException):
    """It is no `Exception`, which a reader would take for a fault of the file."""


class Reading:
    """The `seconds` that one problem has taken to read. Loading code is not reading."""

    def __init__(self, signals: Signals | None = None) -> None:
        self.seconds, self._signals = 0.0, signals

    @contextmanager
    def within(self, time_limit: float | None) -> Iterator[None]:
        """Raises `OutOfTime` at the limit, and `KeyboardInterrupt` soon after a signal."""
        most = math.inf if time_limit is None else max(time_limit, GRACE)
        last, signalled, outer = time.monotonic(), math.inf, _imports(sys._getframe())
        raised: BaseException | None = None

        def tick(number: int, frame: FrameType | None) -> None:
            nonlocal last, signalled, raised, most
            before, last = last, time.monotonic()
            loading = _imports(frame) > outer
            self.seconds += 0.0 if loading else last - before
            if self._signals and self._signals.caught:
                signalled = min(signalled, last)
            # An import that is cut short leaves a broken module to the next input.
            if last > signalled + GRACE or (self.seconds > most and not loading):
                raised = KeyboardInterrupt() if signalled < math.inf else OutOfTime()
                signalled, most = signalled + GRACE, self.seconds + GRACE  # in case it is caught
                raise raised

        try:
            with _ticking(tick) if self._signals or most < math.inf else nullcontext():
                yield
        finally:
            self.seconds += time.monotonic() - last
            if raised:  # a library may have turned it into an error of its own
                raise raised


@contextmanager
def _ticking(tick: "signal._HANDLER") -> Iterator[None]:
    """Only the main thread can be interrupted."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler, timer = signal.signal(signal.SIGALRM, tick), signal.getitimer(signal.ITIMER_REAL)
    try:
        signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
        yield
    finally:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)  # which drops a tick that is on its way
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)


def _imports(frame: FrameType | None) -> int:
    """How many of the calls that led to a frame are those of an import."""
    return sum("<frozen importlib" in each.f_code.co_filename for each, _ in walk_stack(frame))
