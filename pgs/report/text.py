"""Results and progress, for people."""

import math
import shutil
import sys
from contextlib import suppress

from pgs.cli.console import CLEAR_LINE, is_live, remark
from pgs.protocol import Problem
from pgs.search.result import Result

MOST_ROWS = 12
REASONS = {
    "proved": "the answer was proved",
    "target": "the target was met",
    "time_limit": "the time limit was reached",
    "max_searches": "the budget of local searches was spent",
    "no_improvement": "the γ-schedule brought no improvement",
    "signal": "a signal stopped it",
    "error": "an error stopped it",
    None: "it has not ended",
}


def summary(problem: Problem, result: Result) -> list[str]:
    lines = [problem.title(), *facts(result, problem.measure)]
    for heading, rows in problem.sections(result.solution) if result.solution else []:
        width = max((len(label) for label, _ in rows[:MOST_ROWS]), default=0)
        lines += ["", heading]
        lines += [f"  {label:<{width}}  {figure(value)}" for label, value in rows[:MOST_ROWS]]
        if len(rows) > MOST_ROWS:
            lines.append(f"  … and {len(rows) - MOST_ROWS} more; --json or --output gives all")
    return lines


def facts(result: Result, measure: str) -> list[str]:
    rows = {
        "status": f"{result.status} ({REASONS.get(result.stop_reason, result.stop_reason)})",
        measure: figure(result.objective),
        "bound": figure(result.bound) if measure == "objective" else "",
        "effort": _effort(result),
    }
    return [f"  {name:<10} {value}" for name, value in rows.items() if value]


def one_line(result: Result, measure: str) -> str:
    value = figure(result.objective)
    return f"{result.input}: {result.status}, {measure} {value}, {_effort(result)}"


def figure(value: object) -> str:
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _effort(result: Result) -> str:
    searches = counted(result.local_searches, "local search", "local searches")
    return f"{searches} in {result.seconds:.2f} s on {counted(result.ranks, 'rank', 'ranks')}"


class Progress:
    """One line that is redrawn on a terminal; in a log, lines at growing intervals."""

    def __init__(self, measure: str) -> None:
        self._measure, self._live = measure, is_live()
        self._first, self._shown, self._objective = math.nan, -math.inf, math.nan

    def __call__(self, result: Result) -> None:
        if math.isnan(self._first):
            self._first = result.seconds
        elapsed = result.seconds - self._first
        line = f"{result.seconds:8.1f} s {result.local_searches:>10,} local searches   "
        line += f"{self._measure} {figure(result.objective)}"
        if result.bound is not None and self._measure == "objective":
            line += f"   bound {figure(result.bound)}"
        if not result.local_searches and elapsed > 1.5:
            line += "   (a first run compiles its kernels)"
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
