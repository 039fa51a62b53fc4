"""`pgs compile`. A kernel's types are known only from a call, so small problems are searched."""

import itertools
import pkgutil
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pgs import jit
from pgs.cli.console import say
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.search import Search
from pgs.engine.searcher import Searcher, checked_bounds
from pgs.engine.strategies.tasks import Move, Task
from pgs.errors import SearchError
from pgs.problems import FAMILIES, KINDS, problem_class
from pgs.problems.algebraic.dc import DCProgram
from pgs.problems.algebraic.equations import EquationSystem
from pgs.problems.algebraic.nlp import NonlinearProgram
from pgs.problems.algebraic.qp import QuadraticProgram
from pgs.problems.discrete.clique import MaxClique

SIZE, SEARCHES, ROUNDS = 24, 4, 3
# Where a family's plain instance of that size is slow, or is solved before the search begins.
SETTINGS: dict[str, dict[str, Any]] = {
    "covariant": {"no_pure": True},
    "normal-form": {"size": 5, "no_pure": True},
    "lcp": {"hard": True},
    "p-median": {"size": 100, "medians": 2},
    **{family: {"size": 5} for family in ("bilevel", "control", "equations", "nlp")},
}


def main(args: Namespace) -> int:
    kinds = {problem_class(kind).kind for kind in args.kinds or KINDS}
    if (folder := jit.cache_root()) is None:
        raise SearchError("no folder for compiled kernels can be written; set PGS_CACHE_DIR")
    for kind in sorted(kinds):
        began = time.monotonic()
        for problem in _samples(kind):
            _exercise(problem, Options(max_searches=SEARCHES))
            _exercise(problem, Options(screen=False, max_searches=2))
        say(f"{kind:<14}{time.monotonic() - began:5.1f} s")
    if jit.unsaved:
        raise SearchError(f"{folder}: the kernels could not be saved: {jit.unsaved[-1]}")
    say(f"The kernels are in {folder}.")
    return 0


def _exercise(problem: FullProblem, options: Options) -> None:
    """All on this thread, so that the command cannot end in the middle of a compilation."""
    list(itertools.islice(checked_bounds(problem, options, bool) or (), ROUNDS * options.screen))
    search, searcher = Search(problem, options), Searcher(problem, options)
    while tasks := search.next_tasks(1):
        search.take(searcher.perform(tasks[0]))
    if options.screen and (centre := searcher.perform(Task(0)).found):
        for name in problem.plan(options).direction_sets:
            searcher.perform(Task(1, Move.PERTURBATION, centre, name))


def _samples(kind: str) -> Iterator[FullProblem]:
    """The kind's generated families, and its structures that have kernels but no family."""
    rng = np.random.default_rng(0)
    for family, name in FAMILIES.items():
        if name.startswith(f"{KINDS[kind].module}."):
            yield pkgutil.resolve_name(name)(rng, **{"size": SIZE} | SETTINGS.get(family, {}))[0]
    if kind == "clique":  # a large and sparse one
        yield MaxClique(sparse.eye_array(2000, k=1) + sparse.eye_array(2000, k=-1))
    elif kind == "qp":
        yield from _quadratic_programs(rng)
    elif kind in ("dc", "nlp"):
        yield from (each if kind == "dc" else NonlinearProgram(each.model) for each in _formulas())
    elif kind == "equations":
        yield EquationSystem(["x"], ["sin(x) = x^2"])


def _quadratic_programs(rng: np.random.Generator) -> Iterator[FullProblem]:
    Q, c, rows = rng.normal(size=(SIZE, SIZE)), rng.normal(size=SIZE), rng.random((SIZE, SIZE))
    regions: list[dict[str, Any]] = [
        {"Aeq": np.ones((1, SIZE)), "beq": [1]},
        {"A": rows, "b": np.ones(SIZE)},
        {"A": rows[:2], "b": [3, 3], "ub": 2, "integers": list(range(SIZE))},
    ]
    for region in regions:
        yield QuadraticProgram(Q, c, lb=0, **region)
    yield from _samples("qubo")  # for a box on which the least value is at a corner


def _formulas() -> Iterator[DCProgram]:
    formulas: dict[str, Any] = {
        "variables": {"x[1..2]": [0, 4]},
        "objective": "sin(x[1]*x[2]) + sqrt(1 + x[1])",
    }
    rule: dict[str, Any] = {"constraints": ["exp(x[1]) + x[2]^3 >= 3"]}
    for more in ({}, rule, rule | {"integers": ["x[1]"]}):
        yield DCProgram(**formulas | more)
