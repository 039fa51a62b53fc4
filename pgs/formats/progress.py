"""A run's progress, as lines of a log."""

import math
from collections.abc import Callable

from pgs.engine.result import Result
from pgs.formats.summary import figure
from pgs.problems.views import view_of


class ProgressLog:
    """Writes a line after a gain, and otherwise at growing intervals."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._first, self._shown, self._objective = math.nan, -math.inf, math.nan

    def __call__(self, result: Result) -> None:
        if math.isnan(self._first):
            self._first = result.seconds
        elapsed = result.seconds - self._first
        objective = math.inf if result.objective is None else result.objective
        pause = 1.0 if objective != self._objective else min(max(5.0, elapsed / 4), 600.0)
        if elapsed >= self._shown + pause:
            self._shown, self._objective = elapsed, objective
            self._write(line(result))


def line(result: Result) -> str:
    measure = view_of(result.kind).measure
    text = f"{result.seconds:8.1f} s {result.local_searches:>10,} local searches   "
    text += f"{measure} {figure(result.objective)}"
    if result.bound is not None and measure == "objective":
        text += f"   bound {figure(result.bound)}"
    return text
