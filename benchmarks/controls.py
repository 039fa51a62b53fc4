"""Level-surface search beside its two controls, perturbation and restarts, at equal time.

Runs are charged processor time, so two of them run at once.
"""

import argparse
import csv
import math
import pkgutil
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from common import DATA, heading, known, on_two_cores, row, with_error

# isort: split
import black_boxes
import libraries
import numpy as np

import pgs
from pgs.engine.options import Options
from pgs.engine.search import Search
from pgs.engine.searcher import Searcher
from pgs.frontends.scipy.arguments import model_of
from pgs.problems import FAMILIES
from pgs.problems.black_box import BlackBox


def polyhedral(rng: np.random.Generator, size: int) -> tuple[pgs.QuadraticProgram, None]:
    Q, A = rng.standard_normal((size, size)), rng.standard_normal((size // 2, size))
    return pgs.QuadraticProgram(
        Q, rng.standard_normal(size), A, A.sum(axis=1) / 2 + 1, lb=0, ub=1
    ), None


def rastrigin(rng: np.random.Generator, size: int) -> tuple[pgs.DCProgram, float]:
    shifted = [f"(x[{i}] - {shift})" for i, shift in enumerate(rng.uniform(-3, 3, size))]
    formula = " + ".join(f"{x}^2 + 10 - 10*cos(2*pi*{x})" for x in shifted)
    return pgs.DCProgram({f"x[{i}]": [-5, 5] for i in range(size)}, formula), 0.0


def black_box(seed: int) -> tuple[BlackBox, float]:
    families = black_boxes.TUNED_ON + black_boxes.HELD_OUT
    f = black_boxes.Instance(families[seed % len(families)], 10, seed)
    return BlackBox(model_of(f.value, f.bounds, None, (), None, (), None)), 0.0


def public(name: str) -> Callable[[int], tuple]:
    """Successive seeds go through one of the sets of libraries.py."""

    def loaded(seed: int) -> tuple:
        instances = libraries.instances(name)
        instance = instances[seed % len(instances)]
        return pgs.load(instance.path), instance.best

    return loaded


@cache
def continuous_with_rows(half: int) -> list[tuple[Path, float]]:
    """Of MINLPLib, QPLIB and MacMPEC. The half 1 is held out."""
    with open(DATA / "mpec.csv") as table:
        pairs = [
            (DATA / f"mpec/{e['name']}.nl.gz", float(e["value"])) for e in csv.DictReader(table)
        ]
    chosen = [*pairs[half::2], *((path, best) for path, _, best in known("qplib")[half::2])]
    for each in libraries.instances("continuous") + libraries.instances("open"):
        chosen += [(each.path, each.best)] * (each.half == ("tuning", "held-out")[half])
    loaded = ((pgs.load(path).model, path, best) for path, best in chosen)
    return [
        (path, best) for model, path, best in loaded if len(model.lower) and not model.integer.any()
    ]


def constrained(half: int) -> Callable[[int], tuple]:
    def loaded(seed: int) -> tuple:
        instances = continuous_with_rows(half)
        path, best = instances[seed % len(instances)]
        return pgs.load(path), best

    return loaded


class Case(NamedTuple):
    """With no `parameters`, the family is a function of the seed, and has its own benchmark."""

    family: Any
    size: int | str
    parameters: dict | None
    count: int = 60
    seconds: float = 1.5
    screen: bool = True

    def drawn(self, seed: int) -> tuple:
        """A problem, and its best known value or None."""
        if self.parameters is None:
            return self.family(seed)
        family = self.family
        generator = pkgutil.resolve_name(FAMILIES[family]) if isinstance(family, str) else family
        return generator(np.random.default_rng(seed), self.size, **self.parameters)

    def is_near(self, value: float, least: float) -> bool:
        if self.parameters is None:
            return value <= least + libraries.REACHED * max(1.0, abs(least))
        return value <= least + 1e-6 * abs(least)


GAME = {"no_pure": True}
CASES = {
    "bimatrix": Case("covariant", 500, GAME, 150, 15.0),
    "bimatrix, `--no-screen`": Case("covariant", 150, GAME, 300, 3.0, screen=False),
    "polymatrix": Case("polymatrix", 200, {}, 120, 10.0),
    "normal-form": Case("normal-form", 20, GAME, 120),
    "bilinear": Case("bilinear", 100, {}),
    "lcp": Case("lcp", 200, {"hard": True}, 120),
    "bilevel": Case("bilevel", 40, {}),
    "qp, box": Case("boxqp", 800, {}),
    "qp, polyhedron": Case(polyhedral, 60, {}),
    "dc": Case(rastrigin, 10, {}),
    "nlp": Case("nlp", 10, {}),
    "equations": Case("equations", 30, {"rows": 42}, 120),
    "separability": Case("separability", 1000, {"features": 8, "planes": 8}),
    "dna": Case("dna", 3000, {}),
    "control": Case("control", 16, {}),
    "clique": Case("clique", 600, {"weighted": True}),
    "p-median": Case("p-median", 1000, {"medians": 100}),
    "knapsack": Case("knapsack", 250, {}),
    "max-cut": Case("max-cut", 2000, {}),
    "qubo": Case("qubo", 1000, {}),
    "black box": Case(black_box, 10, None, 56, 3.0),
    "constrained, tuned on": Case(constrained(0), "various", None, 204, 3.0),
    "constrained, held out": Case(constrained(1), "various", None, 204, 3.0),
    "MINLPLib, integers": Case(public("integer"), "various", None, 102, 3.0),
    "QPLIB": Case(public("miqcp"), "various", None, 61, 5.0),
}
METHODS = ("tuned", "perturbation", "restarts")


def history(problem, method: str, case: Case, optimum: float | None, seed: int) -> list[tuple]:
    """The seconds, searches and value after each search.

    No side has a bound, or the initial heuristic of start 0.
    """
    options = Options(time_limit=case.seconds, method=method, screen=case.screen, seed=seed)
    search, searcher = Search(problem, options), Searcher(problem, options)
    search.state.strategy.starts, began, found = 1, time.process_time(), []

    def is_late() -> bool:
        return time.process_time() - began >= case.seconds

    while not search.stop_reason:
        search.take(searcher.perform(search.next_tasks(1)[0], is_late))
        verdict, now, value = search.answer.certificate, time.process_time() - began, math.inf
        if now >= case.seconds:
            return [*found, (case.seconds, search.state.searches, found[-1][2] if found else value)]
        if problem.seeks_zero and search.state.searches:
            value = 0.0 if verdict.status == "optimal" else verdict.objective
        elif search.state.searches and verdict.status != "unsolved":
            value = problem.sign * verdict.objective
        found.append((now, search.state.searches, value))
        if (
            not problem.seeks_zero
            and optimum is not None
            and case.is_near(value, problem.sign * optimum)
        ):
            break
    return found


def compare(name: str, first_seed: int) -> None:
    case = CASES[name]
    drawn, is_near = case.drawn, case.is_near

    def race(seed: int) -> list[tuple] | None:
        """For each side, the seconds and searches to the best value, and whether it got there.

        Then whether the default ended better than that side, and whether worse.
        """
        problem, optimum = drawn(seed)
        sides = [history(problem, method, case, optimum, seed) for method in METHODS]
        least = min(side[-1][2] for side in sides)
        if is_near(sides[0][0][2], least):
            return None
        ends = [
            next((step for step in side if is_near(step[2], least)), side[-1]) for side in sides
        ]
        own = ends[0][2]
        return [
            (*cost, is_near(value, least), not is_near(value, own), not is_near(own, value))
            for *cost, value in ends
        ]

    for method in METHODS:  # loads the libraries
        history(drawn(0)[0], method, case._replace(seconds=1.0), None, 0)
    races = on_two_cores(race, range(first_seed, first_seed + case.count))
    if not len(races := np.array([each for each in races if each])):
        return row(name, case.size, case.seconds, 0)
    totals = races.sum(axis=0)
    resampled = races[np.random.default_rng(0).integers(len(races), size=(2000, len(races)))].sum(1)
    errors = (resampled[:, 1:, :2] / resampled[:, :1, :2]).std(axis=0)
    ratios = map(with_error, (totals[1:, :2] / totals[0, :2]).T.flat, errors.T.flat)
    reached = ", ".join(f"{each:.0f}" for each in totals[:, 2])
    ended = (f"{better:.0f} to {worse:.0f}" for better, worse in totals[1:, 3:])
    return row(name, case.size, case.seconds, len(races), reached, *ratios, *ended)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help="the beginnings of the rows' names")
    parser.add_argument("--first-seed", type=int, default=1000, help="tune on lower ones")
    given = parser.parse_args()
    figures = "Time", "Searches", "Better to worse"
    columns = (f"{figure}: `{method}`" for figure in figures for method in METHODS[1:])
    heading("Class", "Size", "Cut-off s", "Instances", "Reached", *columns)
    for each in CASES:
        if each.startswith(tuple(given.rows) or ""):
            compare(each, given.first_seed)
