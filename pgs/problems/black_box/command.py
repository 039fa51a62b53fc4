"""Another program as the function: it gets the variables as arguments, and prints the value."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from pgs.aliases import Floats, Halt
from pgs.errors import InputError, unknown
from pgs.machine.environment import outside_the_job
from pgs.model.variables import Variables

WATCH_EVERY = 0.02  # seconds between looks at a running program
TAIL, SHOWN = 4096, 200  # the bytes of its output that are read, and the characters that are shown
_FIELD = re.compile(r"\{\{|\}\}|\{\s*([^\W\d][\w\[\],]*)\s*\}")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.ASCII | re.IGNORECASE)
# It leads the program's group of processes. When its input closes, as it does even if pgs is
# killed, it removes the call's folder and ends them all.
_GUARD = """import os, sys
sys.stdin.buffer.read()
if os.path.exists(sys.argv[1]):
    import shutil
    shutil.rmtree(sys.argv[1], ignore_errors=True)
os.killpg(0, 9)"""


class BadExit(Exception):
    """The program has crashed, or returned an error code."""


class BadOutput(Exception):
    """The program's last line is not a number."""


class Command:
    """Each call runs in an empty folder, so what names a file in `folder` gets that file's path."""

    def __init__(self, words: Any, variables: Variables, timeout: float, folder: Path) -> None:
        if not (words and isinstance(words, list) and all(isinstance(w, str) for w in words)):
            raise InputError(
                'command must be a list of words in quotes, such as ["./simulate", "{x}"]'
            )
        if any("\0" in word for word in words):
            raise InputError("command has a NUL character")
        named = {field[1] for word in words for field in _FIELD.finditer(word)} - {None}
        for name in sorted(named - {*variables.names}):
            raise unknown("variable in command:", name, variables.names)
        for name in (name for name in variables.names if name not in named):
            raise InputError(
                f"command has no {{{name}}}, so the program would not get that variable"
            )
        self._words = [_program(words[0], folder), *(_located(w, folder) for w in words[1:])]
        self._variables, self._timeout = variables, timeout

    def __call__(self, x: Floats, halt: Halt) -> float:
        variables = self._variables

        def filled(field: re.Match[str]) -> str:
            if not field[1]:
                return field[0][0]
            j = variables.places[field[1]]
            return repr(int(x[j]) if variables.integer[j] else float(x[j]))

        words = [self._words[0], *(_FIELD.sub(filled, word) for word in self._words[1:])]
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            with _started(words, output, errors) as process:
                code = self._awaited(process, halt)
            line, complaint = _last_line(output), _last_line(errors)
        if code:
            ending = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
            raise BadExit(f"it {ending}" + f", after {complaint[:SHOWN]!r}" * bool(complaint))
        if not _NUMBER.fullmatch(line):
            raise BadOutput(f"its last line must be one number, not {line[:SHOWN]!r}")
        return float(line.lower().replace("d", "e"))  # as Fortran writes it

    def _awaited(self, process: "subprocess.Popen[bytes]", halt: Halt) -> int:
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline and not halt():
            with suppress(subprocess.TimeoutExpired):
                return process.wait(WATCH_EVERY)
        raise TimeoutError(f"it had not ended after its timeout of {self._timeout:g} s")


@contextmanager
def _started(
    words: list[str], output: IO[bytes], errors: IO[bytes]
) -> Iterator["subprocess.Popen[bytes]"]:
    """No process of the call outlives the block."""
    with tempfile.TemporaryDirectory(prefix="pgs-", ignore_cleanup_errors=True) as folder:
        guarding = [sys.executable, "-I", "-S", "-c", _GUARD, folder]
        with subprocess.Popen(guarding, stdin=subprocess.PIPE, process_group=0) as guard:
            streams: Any = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": errors}
            environment = outside_the_job() | {"PWD": folder}
            with subprocess.Popen(
                words, cwd=folder, env=environment, process_group=guard.pid, **streams
            ) as process:
                try:
                    yield process
                finally:
                    os.killpg(guard.pid, signal.SIGKILL)
                    process.kill()  # it may have left the group


def _last_line(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - TAIL, 0))
    return ["", *file.read().decode("utf-8-sig", "replace").rstrip().splitlines()][-1].strip()


def _program(word: str, folder: Path) -> str:
    path = os.path.join(folder, os.path.expanduser(word))
    if found := shutil.which(path if os.sep in word else word) or shutil.which(path):
        return os.path.abspath(found)
    if os.path.isfile(path):
        raise InputError(f"command: {word} may not be run; try chmod +x, or name its interpreter")
    apart = "; give each argument as a word of its own" * (" " in word)
    raise InputError(f"command: there is no program {word!r}{apart}")


def _located(word: str, folder: Path) -> str:
    if not os.path.isfile(path := os.path.join(folder, os.path.expanduser(word))):
        return word
    return os.path.abspath(path).replace("{", "{{").replace("}", "}}")
