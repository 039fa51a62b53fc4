"""A run's progress, on standard error."""

import shutil
import sys
from contextlib import suppress

from pgs.cli.console import CLEAR_LINE, is_live, remark
from pgs.engine.result import Result
from pgs.formats.progress import ProgressLog, line


class Progress:
    """One line that is redrawn on a terminal; elsewhere, a log."""

    def __init__(self) -> None:
        self._log, self._live = ProgressLog(remark), is_live()

    def __call__(self, result: Result) -> None:
        if self._live:
            self._draw(line(result)[: shutil.get_terminal_size().columns - 1])
        else:
            self._log(result)

    def clear(self) -> None:
        if self._live:
            self._draw("")

    def _draw(self, text: str) -> None:
        with suppress(OSError):
            sys.stderr.write(CLEAR_LINE + text)
            sys.stderr.flush()
