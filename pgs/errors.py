"""The errors that pgs reports without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cause."""


class SearchError(RuntimeError):
    """A run that could not go on, through no fault found in its input."""

    result: Any = None  # the `Result` that it had reached, if it had begun


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the input errors raised inside."""
    try:
        yield
    except InputError as error:
        message = str(error)
        if not message.startswith(f"{place}: "):
            message = f"{place}: {message}"
        raise InputError(message) from None


@contextmanager
def reading(damage: str) -> Iterator[None]:
    """Libraries raise all manner of errors on a damaged file. Each becomes an input error."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except MemoryError:
        raise InputError("is too large for the memory that is left") from None
    except Exception as error:
        raise InputError(f"{damage} ({error})") from None


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    by_case = {each.lower(): each for each in known}
    near = difflib.get_close_matches(str(name).lower(), by_case, n=1)
    hint = f"did you mean {by_case[near[0]]!r}?" if near else f"use {', '.join(by_case.values())}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def missing_extra(what: str, package: str, extra: str) -> str:
    return f"{what} needs {package}: install pgs with its extra, as pgs[{extra}]"


def describe(error: BaseException) -> str:
    """One line on an unexpected exception: what it is and where it was raised."""
    frame = error.__traceback__
    while frame and frame.tb_next:
        frame = frame.tb_next
    where = f" ({frame.tb_frame.f_code.co_filename}, line {frame.tb_lineno})" if frame else ""
    return f"{type(error).__name__}: {error}{where}"
