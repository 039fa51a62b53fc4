"""Results in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.problems.views import Section, view_of

MOST_ROWS, MOST_ENTRIES, MOST_NAMED = 12, 4, 5
COLUMNS = {"status": 10, "objective": 16, "bound": 16, "searches": 9, "seconds": 8, "ranks": 5}
REASONS = {
    "proved": "the answer was proved",
    "target": "the target was met",
    "time_limit": "the time limit was reached",
    "max_searches": "the budget of local searches was spent",
    "max_evaluations": "the budget of evaluations was spent",
    "no_improvement": "the search brought no improvement",
    "signal": "a signal stopped it",
    "error": "an error stopped it",
    None: "it has not ended",
}


def title(problem: FullProblem) -> str:
    return view_of(problem.kind).title(problem)


def summary(problem: FullProblem, result: Result, searches: Sequence[int] = ()) -> list[str]:
    lines, sections = [title(problem), *facts(result, searches)], view_of(problem.kind).sections
    for heading, rows in [
        *(sections(problem, result.solution) if result.solution else []),
        *([_listing(result)] if result.solutions else []),
    ]:
        width = max((len(label) for label, _ in rows[:MOST_ROWS]), default=0)
        lines += ["", heading]
        lines += [f"  {label:<{width}}  {figure(value)}" for label, value in rows[:MOST_ROWS]]
        if len(rows) > MOST_ROWS:
            lines.append(f"  … and {len(rows) - MOST_ROWS} more; --json or --output gives all")
    return lines


def facts(result: Result, searches: Sequence[int] = ()) -> list[str]:
    """`searches` holds the number of local searches of each rank."""
    measure = view_of(result.kind).measure
    bounded = measure == "objective"  # the bound on a regret or a residual is always zero
    settled = result.status not in ("feasible", "unsolved")
    bound_proof = "" if settled or not result.proved_by else f" (proved by {result.proved_by})"
    rows = {
        "status": f"{result.status} ({REASONS.get(result.stop_reason, result.stop_reason)})",
        measure: figure(result.objective),
        "bound": bounded and figure(result.bound) + bound_proof,
        "proved by": settled and result.proved_by,
        "conflict": result.conflict and first_few(result.conflict),
        "solutions": result.solutions and f"{len(result.solutions):,} distinct; more may exist",
        "effort": _effort(result),
        "calls": result.calls and _calls(result.calls),
        "ranks": len(searches) > 1 and any(searches) and _shares(searches),
    }
    broken = (result.violations or [])[:MOST_NAMED]
    lines = [f"  {name:<10} {value}" for name, value in rows.items() if value]
    lines += [f"  {'violated':<10} {violation(each)}" for each in broken]
    return lines + [f"  {sentence}" for sentence in result.remarks]


def one_line(result: Result) -> str:
    value = f"{view_of(result.kind).measure} {figure(result.objective)}"
    cut_short = (result.status, result.stop_reason) == ("unsolved", "time_limit")
    status = result.status + f" ({REASONS['time_limit']})" * cut_short
    status += f" ({first_few(result.conflict)})" if result.conflict else ""
    return f"{result.input}: {status}, {value}, {_effort(result)}"


class Table:
    """The results of a batch, a row each. The first row comes with the heading."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._width = names, max(len(name) for name in ("input", *names))

    def row(self, index: int, result: Result | None) -> list[str]:
        """With no result, the input has failed."""
        cells = ["error"]
        if result:
            effort = f"{result.local_searches:,}", f"{result.seconds:.2f}", str(result.ranks)
            cells = [result.status, figure(result.objective), figure(result.bound), *effort]
        rows = [["input", *COLUMNS]] * (not index) + [[self._names[index], *cells]]
        return [self._line(*each) for each in rows]

    def _line(self, name: str, status: str, *figures: str) -> str:
        widths = [*COLUMNS.values()][1:]
        right = (f"{cell:>{width}}" for cell, width in zip(figures, widths, strict=False))
        return "  ".join((f"{name:<{self._width}}", f"{status:<10}", *right)).rstrip()


def first_few(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def violation(broken: Mapping[str, Any]) -> str:
    """One of a result's `violations`."""
    name, value, lower, upper = (broken[key] for key in ("name", "value", "lower", "upper"))
    if not np.isfinite(value):
        return f"{name} is undefined"
    if lower <= value <= upper:  # an integer's fraction, or a miss in digits that a float lacks
        return f"{name} is {figure(value)}"
    relation = "" if lower == upper else "at least " if value < lower else "at most "
    limit = lower if value < lower else upper
    return f"{name} is {figure(value)}, but must be {relation}{figure(limit)}"


def figure(value: object) -> str:
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _listing(result: Result) -> Section:
    """A line for each solution. Equilibria show their payoffs, and roots their first entries."""
    view, rows = view_of(result.kind), []
    for number, each in enumerate(result.solutions or (), 1):
        text = f"{each.status:<8}  {view.measure} {each.objective:<16.10g}"
        if view.telling:
            values = np.ravel(each.solution[view.telling])
            shown = ", ".join(f"{value:.6g}" for value in values[:MOST_ENTRIES])
            text += f"  {view.telling} {shown}{', …' * (len(values) > MOST_ENTRIES)}"
        rows.append((str(number), text.rstrip()))
    return "Solutions", rows


def _shares(searches: Sequence[int]) -> str:
    shares = [count for count in searches if count]
    spread = f", with {min(shares):,} to {max(shares):,} local searches each" if shares else ""
    return f"{len(shares):,} of {len(searches):,} took part{spread}"


def _calls(calls: Mapping[str, int]) -> str:
    evaluations = counted(calls.get("fun", 0), "evaluation", "evaluations")
    return evaluations + _failed(calls.get("failed", 0))


def _failed(count: int) -> str:
    return f" ({count:,} failed)" if count else ""


def _effort(result: Result) -> str:
    searches = counted(result.local_searches, "local search", "local searches")
    searches += _failed(result.failed_searches)
    return f"{searches} in {result.seconds:.2f} s on {counted(result.ranks, 'rank', 'ranks')}"
