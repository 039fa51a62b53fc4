"""Running a kernel as plain Python, so that a small problem under a short limit needs no compiler.

Plain Python rounds differently from compiled code, so a reproducible run never uses it. It is also
a hundred times slower, so a process has only a few seconds of it. A call that overruns them, or
that raises, is undone, and is made again by the compiled kernel.
"""

import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class UncompiledParams:
    """
    Attributes
    ----------
    short_limit
        Under a time limit of more seconds than this, a run can afford to compile.
    before_answer, after_answer
        The seconds that a process may spend in uncompiled kernels, until its search has a feasible
        point and from then on.
    most_entries
        A call whose arrays have more entries than this belongs to a large problem.
    unwatched_steps
        A loop looks at the clock after this many steps.
    """

    short_limit: float = 20.0
    before_answer: float = 2.0
    after_answer: float = 0.7
    most_entries: int = 50_000
    unwatched_steps: int = 1000


PARAMS = UncompiledParams()
NOTICE = "Kernels are being compiled, which is needed once. `pgs compile` does it ahead of time."
# Python's own raise outside their domains, where compiled code gives NaN or infinity.
_MATH = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log1p", "expm1", "copysign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{n}": getattr(np, f"arc{n}") for n in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


class _Thread(threading.local):
    allowance = 0.0
    deadline = math.inf


_thread, _spent = _Thread(), 0.0
compiling: set[int] = set()  # the threads that are waiting for the compiler


def allow(time_limit: float | None, reproducible: bool) -> None:
    """Let this thread run kernels uncompiled, if these options call for it."""
    short = time_limit is not None and time_limit <= PARAMS.short_limit
    _thread.allowance = PARAMS.before_answer if short and not reproducible else 0.0


@contextmanager
def allowed(time_limit: float | None, reproducible: bool) -> Iterator[None]:
    allow(time_limit, reproducible)
    try:
        yield
    finally:
        _thread.allowance = 0.0


def answered() -> None:
    """With an answer in hand, the rest of the run is better spent in filling the cache."""
    _thread.allowance = min(_thread.allowance, PARAMS.after_answer)


def attempt(kernel: Any, arguments: tuple[Any, ...]) -> tuple[Any] | None:
    """What the kernel returns, in a tuple; or None, with the arguments as they were."""
    global _spent
    if _spent >= _thread.allowance:
        return None
    arrays = list(_arrays(arguments))
    if sum(each.size for each in arrays) > PARAMS.most_entries:
        return None
    saved, began = [(a, a.copy()) for a in arrays if a.flags.writeable], time.monotonic()
    _thread.deadline = began + _thread.allowance - _spent
    try:
        with np.errstate(all="ignore"):
            return (_unboxed(as_python(kernel)(*arguments)),)
    except Exception:
        for array, before in saved:
            array[...] = before
        return None
    finally:
        _thread.deadline, _spent = math.inf, _spent + time.monotonic() - began


@functools.cache
def as_python(kernel: Any) -> Callable[..., Any]:
    """The kernel's source with NumPy's arithmetic, calling the sources of other kernels."""
    source = kernel.py_func
    function = FunctionType(source.__code__, _names(source.__module__), None, source.__defaults__)

    def call(*arguments: Any) -> Any:
        _check_time()
        return function(*[np.float64(a) if type(a) is float else a for a in arguments])

    return call


@functools.cache
def _names(module: str) -> dict[str, Any]:
    names = vars(sys.modules[module])
    kernels = {
        name: functools.partial(lambda kernel, *arguments: as_python(kernel)(*arguments), value)
        for name, value in names.items()
        if hasattr(value, "py_func")
    }
    return names | kernels | {"math": SimpleNamespace(**vars(math) | _MATH), "range": _timed_range}


def _timed_range(*limits: int) -> Iterable[int]:
    _check_time()
    steps = range(*limits)
    return steps if len(steps) <= PARAMS.unwatched_steps else _watched(steps)


def _watched(steps: range) -> Iterator[int]:
    for first in range(0, len(steps), PARAMS.unwatched_steps):
        yield from steps[first : first + PARAMS.unwatched_steps]
        _check_time()


def _check_time() -> None:
    if time.monotonic() > _thread.deadline:
        raise TimeoutError


def _arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray):
            yield value


def _unboxed(value: Any) -> Any:
    """Compiled code returns Python's numbers."""
    if type(value) is tuple:
        return tuple(map(_unboxed, value))
    return value.item() if isinstance(value, np.generic) else value
