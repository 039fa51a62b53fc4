"""One library thread a rank: the ranks are the parallelism, and more threads round differently."""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from pgs.runtime.transport import ONE_THREAD

_lock, _holders = threading.Lock(), 0
_blas_before: list[tuple[Any, int]] = []
_openmp: list[Any] = []  # the libraries that the last scan found


@contextmanager
def one_thread() -> Iterator[None]:
    """A BLAS limit holds for the whole process, so it lasts until the last holder has left."""
    global _holders, _blas_before, _openmp
    if not ONE_THREAD.items() <= os.environ.items():
        import scipy.linalg  # noqa: F401  # only a library that is loaded can be limited

    with _lock:
        libraries = _libraries(len(sys.modules))
        _openmp = libraries.select(user_api="openmp").lib_controllers
        if not _holders:
            _blas_before = _hold_to_one(libraries.select(user_api="blas").lib_controllers)
        _holders += 1
    openmp_before = _hold_to_one(_openmp)
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            for library, count in openmp_before + ([] if _holders else _blas_before):
                _set_threads(library, count)


def start_thread(work: Callable[[], object], name: str) -> threading.Thread:
    """A thread that the process does not wait for. An OpenMP limit holds only where it is set."""

    def limited() -> None:
        _hold_to_one(_openmp)  # with no new scan, which can deadlock with another thread's import
        work()

    thread = threading.Thread(target=limited, name=name, daemon=True)
    thread.start()
    return thread


def _hold_to_one(libraries: list[Any]) -> list[tuple[Any, int]]:
    """Returns each library with the number of threads that it had."""
    before = [(library, library.num_threads) for library in libraries]
    for library in libraries:
        _set_threads(library, 1)
    return before


def _set_threads(library: Any, count: int) -> None:
    # From version 3.8, threadpoolctl ignores all but the first thread to ask this of OpenBLAS, and
    # the last run to end need not be on the thread of the first.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


@functools.lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """The scan takes milliseconds, and only an import can change what it finds."""
    return ThreadpoolController()
