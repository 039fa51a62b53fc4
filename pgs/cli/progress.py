"""A run's progress, on standard error."""

import math
import shutil
import sys
from contextlib import suppress

from pgs.cli.console import CLEAR_LINE, is_live, remark
from pgs.engine.result import Result
from pgs.formats.summary import figure
from pgs.problems.views import view_of


class Progress:
    """One line that is redrawn on a terminal; in a log, lines at growing intervals."""

    def __init__(self, kind: str) -> None:
        self._measure, self._live = view_of(kind).measure, is_live()
        self._first, self._shown, self._objective = math.nan, -math.inf, math.nan

    def __call__(self, result: Result) -> None:
        if math.isnan(self._first):
            self._first = result.seconds
        elapsed = result.seconds - self._first
        line = f"{result.seconds:8.1f} s {result.local_searches:>10,} local searches   "
        line += f"{self._measure} {figure(result.objective)}"
        if result.bound is not None and self._measure == "objective":
            line += f"   bound {figure(result.bound)}"
        if self._live:
            self._draw(line[: shutil.get_terminal_size().columns - 1])
            return
        objective = math.inf if result.objective is None else result.objective
        pause = 1.0 if objective != self._objective else min(max(5.0, elapsed / 4), 600.0)
        if elapsed >= self._shown + pause:
            self._shown, self._objective = elapsed, objective
            remark(line)

    def clear(self) -> None:
        if self._live:
            self._draw("")

    def _draw(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(CLEAR_LINE + line)
            sys.stderr.flush()
