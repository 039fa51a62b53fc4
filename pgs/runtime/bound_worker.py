"""Computing bounds on a thread of rank 0, beside the search."""

import logging
import threading
import time
from collections.abc import Iterator
from typing import Protocol

from pgs.errors import InputError, describe
from pgs.protocol import Bound, Proof

log = logging.getLogger("pgs")

SHARE = 0.1  # of the run's time, for a bound that was not asked for by name
ALLOWANCE = 0.3  # seconds beyond that, so that small problems are proved


class BoundLink(Protocol):
    ended: threading.Event

    def take_bound(self, bound: Bound | None) -> None:
        """None says that there will be no more."""

    def is_resting(self) -> bool:
        """Whether the search has ended, and only the bound keeps the run going."""

    def fail(self, error: Exception) -> None: ...


def start_bounding(bounds: Iterator[Bound], thrifty: bool, link: BoundLink) -> threading.Thread:
    def work() -> None:
        began, spent = time.monotonic(), -time.thread_time()
        for bound in bounds:
            link.take_bound(bound)
            due = began + (spent + time.thread_time() + bound.next_seconds - ALLOWANCE) / SHARE
            while thrifty and time.monotonic() < due:
                if link.ended.wait(0.02) or link.is_resting():
                    return
            if link.ended.is_set():
                return

    def guarded() -> None:
        try:
            work()
        except InputError as error:
            link.fail(error)
        except Proof:
            pass  # the search finds the same
        except BaseException as error:  # a Rust panic is no `Exception`
            log.warning("the bound failed, and the search goes on: %s", describe(error))
        link.take_bound(None)

    thread = threading.Thread(target=guarded, name="pgs bound", daemon=True)
    thread.start()
    return thread
