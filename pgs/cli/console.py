"""Writing to the terminal, and the exit codes."""

import logging
import os
import sys
import traceback
import unicodedata
from contextlib import suppress

from pgs.errors import InputError, SearchError, describe

FAILED, BAD_INPUT, UNSOLVED, SIGNALLED = 1, 2, 3, 75
CLEAR_LINE = "\r\x1b[K"
PIECE = 1024  # characters: a pipe takes so many whole or not at all


def say(*lines: str) -> None:
    """Write lines to standard output. A reader that has gone away does not end the run."""
    try:
        # A signal cuts a long write to a full pipe short, and unbuffered output loses the rest.
        text = "\n".join(map(printable, lines))
        print(*(text[k : k + PIECE] for k in range(0, len(text), PIECE)), sep="", flush=True)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise SearchError(f"standard output: not written: {error.strerror}") from None


def remark(line: str) -> None:
    """Write a line to standard error, over any live progress display."""
    with suppress(OSError):
        sys.stderr.write(f"{CLEAR_LINE if is_live() else ''}{printable(line)}\n")
        sys.stderr.flush()


def printable(text: str) -> str:
    """A user's text, with its control characters spelled out rather than obeyed."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )


def is_live() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def complain(error: Exception) -> int:
    """Report an error in one line, and return its exit code."""
    if os.environ.get("PGS_TRACEBACK"):
        with suppress(OSError):
            traceback.print_exception(error)
    expected = isinstance(error, InputError | SearchError)
    remark(f"pgs: error: {error if expected else describe(error)}")
    return BAD_INPUT if isinstance(error, InputError) else FAILED


class Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        remark(f"pgs: warning: {record.getMessage()}")
