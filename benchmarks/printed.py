"""The algorithms that Strekalovsky and Orlov (2007) print, beside the counts in their tables."""

import math
import statistics
import time
from typing import NamedTuple

from common import drawn, heading, main, near, row

# isort: split
import numpy as np
import systems

import pgs
from pgs.engine.options import Options
from pgs.engine.search import Search
from pgs.engine.searcher import Searcher
from pgs.problems.algebraic.kinds.generators import hidden_kernels
from pgs.problems.separability import fitting
from pgs.problems.separability.generators import polytope

# Tables 1 and 2, by system and size: iterations and linearised problems. * marks a failure.
TABLES = {
    1: {10: (2, 29), 20: (2, 49)},
    2: {10: (6, 91), 20: (8, 748)},
    3: {10: (10, 341), 20: (18, 719)},
    4: {10: (42, 5755), 20: (61, 9437)},
    5: {10: (8, 673), 20: (17, 1715)},
    7: {10: ("2*", "167*"), 20: ("2*", "214*")},
    8: {10: (1, 9), 20: ("1*", "173*")},
    9: {10: (2, 12), 20: (3, 21)},
}


class Counts(NamedTuple):
    solved: bool
    centres: int
    searches: int
    work: float


def counted(problem: pgs.Problem, seconds: float = math.inf, **given) -> Counts:
    """One pass of the method, with none of the fresh starts that a budget would bring."""
    options, deadline = Options.of({"method": "paper"} | given), time.monotonic() + seconds
    search, searcher = Search(problem, options), Searcher(problem, options)
    centres, work, last = 0, 0.0, math.inf
    while not search.stop_reason and time.monotonic() < deadline:
        (task,) = search.next_tasks(1)
        search.take(outcome := searcher.perform(task))
        work += outcome.found.work if outcome.found else 0.0
        if task.move == "level" and task.centre.value != last:
            centres, last = centres + 1, task.centre.value
    return Counts(
        search.stop_reason in ("proved", "target"), centres + 1, search.state.searches, work
    )


def equations(cutoff: float = 10.0) -> None:
    """The paper accepts by η in systems 1 to 6, and by the objective in the others."""
    counted(pgs.EquationSystem(["x"], ["x^2 = 2"]))
    heading("System", "n", "Iterations", "In the paper", "Linearised problems", "In the paper")
    for number, sizes in TABLES.items():
        for n, printed in sizes.items():
            system = pgs.EquationSystem(n, *systems.paper(number, n))
            run = counted(system, cutoff, acceptance="eta" if number < 7 else "objective")
            mark = "" if run.solved else "*"
            row(number, n, f"{run.centres}{mark}", printed[0], f"{run.work:.0f}{mark}", printed[1])


def separability(cutoff: float = 10.0) -> None:
    solve, counts, runs = fitting.linearised, [], []

    def linearised(*arguments):
        counts[-1] += 1
        return solve(*arguments)

    fitting.linearised = linearised
    for rng in map(np.random.default_rng, range(1000, 1050)):
        features = int(rng.integers(2, 11))
        planes = int(rng.integers(1, min(5, 24 // (features + 1)) + 1))
        counts.append(0)
        runs.append(counted(polytope(rng, int(rng.integers(20, 201)), features, planes)[0], cutoff))
    fitting.linearised = solve
    heading("Solved", "By local search alone", "Most linearised problems")
    alone = sum(run.solved and run.searches == 1 for run in runs)
    row(f"{sum(run.solved for run in runs)}/{len(runs)}", alone, max(counts))


def bilinear(count: int = 10, cutoff: float = 3.0) -> None:
    heading(
        "Variables", "Optimum reached", "Mean local searches", "The default: reached", "Searches"
    )
    for size in (5, 10, 20):
        cells = []
        for method in ("paper", "tuned"):
            aims = [(p, near(p, optimum)) for p, optimum in drawn(hidden_kernels, count, size)]
            runs = [counted(p, cutoff, method=method, target=target) for p, target in aims]
            solved = sum(run.solved for run in runs)
            cells += [f"{solved}/{count}", statistics.fmean(run.searches for run in runs)]
        row(f"{size} + {size}", *cells)


if __name__ == "__main__":
    main(__doc__, equations, separability, bilinear)
