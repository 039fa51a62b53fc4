"""Keeping a library's state apart from the user's, where the library holds it by thread.

HiGHS makes a pool of workers at a thread's first solve, and from then on refuses any solve there
that asks for another number. So pgs and its user must never solve on the same thread.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Value = TypeVar("Value")

_thread = threading.local()


def claim_thread(claimed: bool) -> None:
    """Say whether this thread is pgs's own, with no code of the user's. The main one never is."""
    _thread.claimed = claimed and threading.current_thread() is not threading.main_thread()


def isolated(work: Callable[[], Value]) -> Value:
    """Do the work on a thread that the user's code never runs on.

    >>> isolated(threading.get_ident) == threading.get_ident()
    False
    """
    if getattr(_thread, "claimed", False):
        return work()
    outcome: Future[Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, name="pgs isolated")
    thread.start()
    thread.join()
    return outcome.result()
