"""Computing bounds on a thread of rank 0, beside the search."""

import logging
import threading
import time
from collections.abc import Iterator
from typing import Protocol

from pgs.engine.searcher import CheckedBound
from pgs.errors import InputError, describe
from pgs.runtime.threads import start_thread

log = logging.getLogger("pgs")


# How much time goes to a bound that the user did not ask for by name.
SHARE = 0.1  # of the run's time
ALLOWANCE = 0.3  # seconds beyond that, so that small problems are proved


class BoundLink(Protocol):
    ended: threading.Event

    def take_bound(self, bound: CheckedBound | None) -> None:
        """None says that there will be no more."""

    def is_resting(self) -> bool:
        """Whether the search has ended, and only the bound keeps the run going."""

    def fail(self, error: Exception) -> None: ...


def start_bounding(
    bounds: Iterator[CheckedBound], thrifty: bool, link: BoundLink
) -> threading.Thread:
    def work() -> None:
        began, spent = time.monotonic(), -time.thread_time()
        for count, bound in enumerate(bounds):
            link.take_bound(bound)
            cost = spent + time.thread_time() + bound.next_seconds
            due = began + (cost - ALLOWANCE) / SHARE
            while thrifty and time.monotonic() < due:
                if link.is_resting() and not (count or bound.proof):
                    break  # that was only a guess at the cost, and one round is always due
                if link.ended.wait(0.02) or link.is_resting():
                    return
            if link.ended.is_set():
                return

    def guarded() -> None:
        try:
            work()
        except InputError as error:
            link.fail(error)
        except BaseException as error:  # a Rust panic is no `Exception`
            log.warning("the bound failed, and the search goes on: %s", describe(error))
        link.take_bound(None)

    return start_thread(guarded, "pgs bound")
