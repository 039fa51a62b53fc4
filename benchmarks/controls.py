"""Level-surface search beside its two controls, perturbation and restarts, at equal time."""

import math
import pkgutil
import time
from functools import partial

from common import drawn, heading, main, row

# isort: split
import numpy as np

import pgs
from pgs.options import Options
from pgs.problems import FAMILIES
from pgs.search.engine import Search
from pgs.search.searcher import Searcher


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
    "normal-form": ("normal-form", 20, {"no_pure": True}),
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
    "max-cut": ("max-cut", 2000, {}),
}


METHODS = ("tuned", "perturbation", "restarts")


def history(problem, method: str, seconds: float, optimum: float | None) -> list[tuple]:
    """When each value was found. No side has a bound, or the initial heuristic of start 0."""
    options = Options(time_limit=seconds, method=method)
    search, searcher = Search(problem, options), Searcher(problem, options)
    search.state.strategy.starts, began, found = 1, time.process_time(), [(0.0, math.inf)]
    while not search.stop_reason:
        search.take(searcher.perform(search.next_tasks(1)[0]))
        verdict, now = search.standing.certificate, time.process_time() - began
        if now >= seconds:
            break
        if problem.seeks_zero and search.state.searches:
            found.append((now, 0.0 if verdict.status == "optimal" else verdict.objective))
        elif search.state.searches and verdict.status != "unsolved":
            found.append((now, problem.sign * verdict.objective))
            if optimum is not None and is_near(found[-1][1], problem.sign * optimum):
                break
    return found


def is_near(value: float, least: float) -> bool:
    return value <= least + 1e-6 * abs(least)


def compare(name: str, count: int, seconds: float) -> None:
    family, size, parameters = CASES[name]
    generator = pkgutil.resolve_name(FAMILIES[family]) if isinstance(family, str) else family
    draw = partial(drawn, generator, **parameters)
    pgs.solve(draw(1, size)[0][0], max_searches=3, bound="none")  # loads the kernels
    times = []
    for problem, optimum in draw(count, size):
        sides = [history(problem, method, seconds, optimum) for method in METHODS]
        least = min(side[-1][1] for side in sides)
        if len(sides[0]) > 1 and not is_near(sides[0][1][1], least):
            times.append(
                [next((t for t, v in side if is_near(v, least)), seconds) for side in sides]
            )
    times = np.reshape(times, (-1, len(METHODS)))
    totals, reached = times.sum(axis=0), (times < seconds).sum(axis=0)
    row(name, size, len(times), *reached, *(totals[1:] / totals[0]).tolist())


def controls(count: int = 12, seconds: float = 1.5) -> None:
    reached = (f"`{method}` reached" for method in METHODS)
    ratios = (f"`{method}` time ÷ `tuned`" for method in METHODS[1:])
    heading(f"Class, {seconds} s a run", "Size", "Instances", *reached, *ratios)
    for name in CASES:
        compare(name, count, seconds)


if __name__ == "__main__":
    main(__doc__, controls)
