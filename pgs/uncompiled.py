"""Running a kernel as plain Python, so that a small problem under a short limit needs no compiler.

Plain Python rounds differently from compiled code, so a reproducible run never uses it. It is also
a hundred times slower, so a run has only some seconds of it. A call that overruns them, or that
raises, is undone, and is made again by the compiled kernel.

Python's own numbers are several times quicker than NumPy's, so a call is first tried on memory
views of its arrays. Those raise where a kernel divides by zero or needs more of an array than its
entries, and the call is then made with NumPy's arrays and arithmetic.
"""

import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

SHORT_LIMIT = 20.0  # under a time limit of more seconds than this, a run can afford to compile
# Until it has a feasible point, a search may spend this share of the limit in uncompiled kernels,
# or else these seconds. The rest of the limit adds to the cache.
SHARE, BEFORE_ANSWER = 0.6, 2.0
AFTER_ANSWER = 0.7  # from then on, the seconds that the whole process may have spent
ENTRIES = 25_000  # for each second that is allowed, a call's arrays may have this many
IMPROVING_X = 0.05  # the share of the remaining seconds for one call of a kernel in `IMPROVING`
UNWATCHED_STEPS = 1000  # a loop looks at the clock after this many steps


NOTICE = "Kernels are being compiled, which is needed once. `pgs compile` does it ahead of time."
# These improve a point in place, for as long as suits compiled code. Cut short, they return None.
IMPROVING = {
    "pgs.problems.algebraic.integer.moves._anneal",
    "pgs.problems.algebraic.integer.moves._repair",
}
# Python's own raise outside their domains, where compiled code gives NaN or infinity.
_MATH = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log1p", "expm1", "copysign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{n}": getattr(np, f"arc{n}") for n in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


class _Thread(threading.local):
    allowance = most_entries = 0.0
    deadline = math.inf


_thread, _spent = _Thread(), 0.0
compiling: set[int] = set()  # the threads that are waiting for the compiler
_need_arrays: set[Any] = set()  # the kernels that memory views do not serve


def allow(time_limit: float | None, reproducible: bool) -> None:
    """Let this thread run kernels uncompiled, if these options call for it."""
    _thread.allowance = 0.0
    if time_limit is not None and time_limit <= SHORT_LIMIT and not reproducible:
        _thread.allowance = max(SHARE * time_limit, BEFORE_ANSWER)
        _thread.most_entries = ENTRIES * _thread.allowance


@contextmanager
def allowed(time_limit: float | None, reproducible: bool) -> Iterator[None]:
    allow(time_limit, reproducible)
    try:
        yield
    finally:
        _thread.allowance = 0.0


def answered() -> None:
    """With an answer in hand, the rest of the run is better spent in filling the cache."""
    _thread.allowance = min(_thread.allowance, AFTER_ANSWER - _spent)


def attempt(kernel: Any, arguments: tuple[Any, ...]) -> tuple[Any] | None:
    """What the kernel returns, in a tuple; or None, with the arguments as they were."""
    global _spent
    if _thread.allowance <= 0:
        return None
    arrays = list(_arrays(arguments))
    if sum(each.size for each in arrays) > _thread.most_entries:
        return None
    saved, began = [(a, a.copy()) for a in arrays if a.flags.writeable], time.monotonic()
    improving = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}" in IMPROVING
    _thread.deadline = began + _thread.allowance * (IMPROVING_X if improving else 1.0)
    try:
        for viewed in (False,) if kernel in _need_arrays else (True, False):
            try:
                with np.errstate(all="ignore"):
                    given = _viewed(arguments) if viewed else arguments
                    return (_unboxed(_as_python(kernel, viewed)(*given)),)
            except Exception as error:
                if isinstance(error, TimeoutError) and improving:
                    return (None,)
                if not isinstance(error, ArithmeticError | ValueError | TimeoutError):
                    _need_arrays.add(kernel)
                for array, before in saved:
                    array[...] = before
        return None
    finally:
        seconds, _thread.deadline = time.monotonic() - began, math.inf
        _thread.allowance, _spent = _thread.allowance - seconds, _spent + seconds


def _as_python(kernel: Any, viewed: bool) -> Callable[..., Any]:
    """The kernel's source, calling the sources of other kernels."""
    return _names(kernel.py_func.__module__, viewed)[kernel.py_func.__name__]


@functools.cache
def _names(module: str, viewed: bool) -> dict[str, Any]:
    names = vars(sys.modules[module]) | {"range": _timed_range}
    if not viewed:
        names["math"] = SimpleNamespace(**vars(math) | _MATH)
    for name, value in names.items():
        if (source := getattr(value, "py_func", None)) and source.__module__ != module:
            names[name] = _as_python(value, viewed)
        elif source:
            function = FunctionType(source.__code__, names, None, source.__defaults__)
            names[name] = function if viewed else functools.partial(_with_numpys_floats, function)
    return names


def _with_numpys_floats(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*[np.float64(a) if type(a) is float else a for a in arguments])


def _timed_range(*limits: int) -> Iterable[int]:
    if time.monotonic() > _thread.deadline:
        raise TimeoutError
    steps = range(*limits)
    return steps if len(steps) <= UNWATCHED_STEPS else _watched(steps)


def _watched(steps: range) -> Iterator[int]:
    for first in range(0, len(steps), UNWATCHED_STEPS):
        part = steps[first : first + UNWATCHED_STEPS]
        yield from _timed_range(part.start, part.stop, part.step)


def _arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray):
            yield value


def _viewed(value: Any) -> Any:
    """Vectors as memory views, and Python's numbers."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_viewed, value))
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return value.data
    return value.item() if isinstance(value, np.generic) else value


def _unboxed(value: Any) -> Any:
    """Compiled code returns arrays, and Python's numbers."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_unboxed, value))
    if isinstance(value, complex):
        raise ValueError("a negative number has no fractional power")
    if isinstance(value, memoryview):
        return np.asarray(value)
    return value.item() if isinstance(value, np.generic) else value
