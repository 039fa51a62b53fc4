"""Level-surface search beside random restarts of the same local search, at equal time."""

import math
import pkgutil
import time
from dataclasses import replace
from functools import partial

from common import drawn, heading, main, row

# isort: split
import numpy as np

import pgs
from pgs.options import Options
from pgs.problems import FAMILIES
from pgs.runtime.worker import attempt
from pgs.search.state import Search


def polyhedral(rng: np.random.Generator, size: int) -> tuple[pgs.QuadraticProgram, None]:
    Q, A = rng.standard_normal((size, size)), rng.standard_normal((size // 2, size))
    return pgs.QuadraticProgram(
        Q, rng.standard_normal(size), A, A.sum(axis=1) / 2 + 1, lb=0, ub=1
    ), None


def rastrigin(rng: np.random.Generator, size: int) -> tuple[pgs.DCProgram, float]:
    shifted = [f"(x[{i}] - {shift})" for i, shift in enumerate(rng.uniform(-3, 3, size))]
    formula = " + ".join(f"{x}^2 + 10 - 10*cos(2*pi*{x})" for x in shifted)
    return pgs.DCProgram({f"x[{i}]": [-5, 5] for i in range(size)}, formula), 0.0


CASES = {
    "bimatrix": ("covariant", 150, {"no_pure": True}),
    "polymatrix": ("polymatrix", 100, {}),
    "bilinear": ("bilinear", 100, {}),
    "lcp": ("lcp", 50, {"hard": True}),
    "bilevel": ("bilevel", 40, {}),
    "qp, box": ("boxqp", 800, {}),
    "qp, polyhedron": (polyhedral, 60, {}),
    "dc": (rastrigin, 10, {}),
    "equations": ("equations", 30, {"rows": 42}),
    "separability": ("separability", 1000, {"features": 8, "planes": 8}),
    "dna": ("dna", 3000, {}),
    "control": ("control", 16, {}),
    "clique": ("clique", 600, {"weighted": True}),
    "p-median": ("p-median", 1000, {"medians": 100}),
    "knapsack": ("knapsack", 250, {}),
}


def history(
    problem, seconds: float, restarts: bool, optimum: float | None
) -> list[tuple[float, float]]:
    """When each better value was found. Neither side has a bound, or start 0 with its screen."""
    options = Options(time_limit=seconds)
    search, landscape = Search(problem, options), problem.landscape(options)
    if restarts:
        search.state.schedule = type(search.state.schedule).new(
            replace(search.plan, tuned=()), options
        )
    search.state.schedule.starts, began, found = 1, time.perf_counter(), [(0.0, math.inf)]
    while not search.stop_reason and time.perf_counter() < began + seconds:
        search.take(attempt(search.next_tasks(1)[0], landscape, options, bool))
        verdict, now = search.certificate, time.perf_counter() - began
        if (
            now < seconds
            and search.state.searches
            and (problem.seeks_zero or verdict.status != "unsolved")
        ):
            found.append(
                (
                    now,
                    0.0
                    if problem.seeks_zero and verdict.status == "optimal"
                    else problem.sign * verdict.objective,
                )
            )
            if (
                optimum is not None
                and not problem.seeks_zero
                and is_near(found[-1][1], problem.sign * optimum)
            ):
                break
    return found


def is_near(value: float, least: float) -> bool:
    return value <= least + 1e-6 * max(abs(least), 1e-3)


def compare(name: str, count: int, seconds: float) -> None:
    family, size, parameters = CASES[name]
    draw = partial(
        drawn,
        pkgutil.resolve_name(FAMILIES[family]) if isinstance(family, str) else family,
        **parameters,
    )
    pgs.solve(draw(1, size)[0][0], max_searches=3, bound="none")  # loads the kernels
    times, ends = [], []
    for problem, optimum in draw(count, size):
        sides = [history(problem, seconds, restarts, optimum) for restarts in (False, True)]
        least = min(side[-1][1] for side in sides)
        if len(sides[0]) > 1 and not is_near(sides[0][1][1], least):
            ends.append([is_near(side[-1][1], least) for side in sides])
            times.append(
                [next((t for t, value in side if is_near(value, least)), seconds) for side in sides]
            )
    tally = [ends.count(pair) for pair in ([True, False], [True, True], [False, True])]
    ours, theirs = np.sum(times, axis=0) if times else (np.nan, np.nan)
    row(name, size, len(ends), *tally, theirs / ours)


def restarts(count: int = 12, seconds: float = 1.5) -> None:
    heading(
        f"Class, {seconds} s a run",
        "Size",
        "Instances",
        "Better",
        "Equal",
        "Worse",
        "Restarts' time ÷ pgs's",
    )
    for name in CASES:
        compare(name, count, seconds)


if __name__ == "__main__":
    main(__doc__, restarts)
