"""Classic d.c. and multi-extremal functions, beside dccp and SciPy at equal time."""

import contextlib
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

from common import heading, main, row

# isort: split
import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy import optimize

import pgs

SECONDS, SEEDS = 1.5, 3


class Case(NamedTuple):
    name: str
    size: int
    box: tuple[float, float]  # off-centre, so that the middle is no hint
    optimum: float
    formula: str
    function: Callable
    parts: Callable | None = None  # g and h for dccp, where its rules can state them


def total(term: str, count: int, joint: str = " + ") -> str:
    """`term` for each x, with y the next variable and k the place from 1."""
    terms = (term.format(x=f"x[{i}]", y=f"x[{i + 1}]", k=i + 1) for i in range(count))
    return f"({joint.join(terms)})"


def cases() -> list[Case]:
    import cvxpy as cp

    def rastrigin(n):
        return Case(
            "Rastrigin", n, (-4, 5.12), 0, total("{x}^2 + 10 - 10*cos(2*pi*{x})", n),
            lambda x: np.sum(x * x + 10 - 10 * cos(2 * pi * x)),
        )  # fmt: skip

    k = np.arange(1, 6)
    waves = [" + ".join(f"{i}*cos({i + 1}*x[{j}] + {i})" for i in k) for j in (0, 1)]
    targets = np.linspace(-0.9, 1.3, 100)
    return [
        rastrigin(10),
        rastrigin(100),
        Case(
            "Ackley", 10, (-20, 32), 0,
            f"20 + exp(1) - 20*exp(-0.2*sqrt({total('{x}^2', 10)}/10))"
            f" - exp({total('cos(2*pi*{x})', 10)}/10)",
            lambda x: 20 + exp(1) - 20 * exp(-0.2 * sqrt(np.mean(x * x)))
            - exp(np.mean(cos(2 * pi * x))),
        ),
        Case(
            "Griewank", 10, (-400, 600), 0,
            f"1 + {total('{x}^2', 10)}/4000 - {total('cos({x}/sqrt({k}))', 10, '*')}",
            lambda x: 1 + x @ x / 4000 - np.prod(cos(x / sqrt(np.arange(1, 11)))),
        ),
        Case(
            "Shubert", 2, (-10, 10), -186.7309088, "({})*({})".format(*waves),
            lambda x: np.prod(cos(np.outer(x, k + 1) + k) @ k),
        ),
        Case(
            "Rosenbrock", 30, (-5, 10), 0, total("100*({y} - {x}^2)^2 + (1 - {x})^2", 29),
            optimize.rosen,
        ),
        Case(
            "Alpine (nonsmooth)", 10, (-7, 10), 0, total("abs({x}*sin({x}) + 0.1*{x})", 10),
            lambda x: np.abs(x * sin(x) + 0.1 * x).sum(),
        ),
        Case(
            "Styblinski–Tang", 100, (-5, 5), -3916.616570,
            total("({x}^4 - 16*{x}^2 + 5*{x})/2", 100),
            lambda x: np.sum(x**4 - 16 * x * x + 5 * x) / 2,
            lambda x: (cp.sum(x**4 + 5 * x) / 2, 8 * cp.sum_squares(x)),
        ),
        Case(
            "six-hump camel", 2, (-2, 3), -1.031628453,
            "4*x[0]^2 - 2.1*x[0]^4 + x[0]^6/3 + x[0]*x[1] - 4*x[1]^2 + 4*x[1]^4",
            lambda x: 4 * x[0] ** 2 - 2.1 * x[0] ** 4 + x[0] ** 6 / 3 + x[0] * x[1]
            - 4 * x[1] ** 2 + 4 * x[1] ** 4,
            lambda x: (
                4 * x[0] ** 2 + x[0] ** 6 / 3 + 4 * x[1] ** 4 + (x[0] + x[1]) ** 2 / 4,
                2.1 * x[0] ** 4 + 4 * x[1] ** 2 + (x[0] - x[1]) ** 2 / 4,
            ),
        ),
        Case(
            "Rosenbrock (nonsmooth)", 2, (-10, 7), 0, "abs(x[0] - 1) + 100*abs(x[1] - abs(x[0]))",
            lambda x: abs(x[0] - 1) + 100 * abs(x[1] - abs(x[0])),
            lambda x: (
                cp.abs(x[0] - 1) + 200 * cp.pos(cp.abs(x[0]) - x[1]), 100 * (cp.abs(x[0]) - x[1])
            ),
        ),
        Case(
            "n·max − sum (nonsmooth)", 30, (-10, 7), 0,
            f"30*max{total('abs({x})', 30, ', ')} - {total('abs({x})', 30)}",
            lambda x: 30 * np.abs(x).max() - np.abs(x).sum(),
            lambda x: (30 * cp.norm_inf(x), cp.norm1(x)),
        ),
        Case(
            "squares − variation (nonsmooth)", 20, (-10, 7), -18.5,
            f"{total('{x}^2', 20)} - {total('abs({y} - {x})', 19)}",
            lambda x: x @ x - np.abs(np.diff(x)).sum(),
            lambda x: (cp.sum_squares(x), cp.norm1(cp.diff(x))),
        ),
        Case(
            "farthest corner", 100, (-1, 2), -np.sum(np.maximum(targets + 1, 2 - targets) ** 2),
            "-(" + " + ".join(f"(x[{i}] - {t})^2" for i, t in enumerate(targets)) + ")",
            lambda x: -np.sum((x - targets) ** 2),
            lambda x: (cp.Constant(0), cp.sum_squares(x - targets)),
        ),
    ]  # fmt: skip


class Over(Exception):
    """The time is up, or the optimum is reached."""


def restarted(case: Case, attempt: Callable, seed: int) -> bool:
    """Run a peer again and again, until it has seen the optimum or used its time."""
    deadline, rng, seen = time.perf_counter() + SECONDS, np.random.default_rng(seed), False

    def watched(x):
        nonlocal seen
        if time.perf_counter() > deadline:
            raise Over
        if seen := (value := case.function(x)) <= goal(case):
            raise Over
        return value

    with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
        while True:
            attempt(watched, [case.box] * case.size, rng)
    return seen


def goal(case: Case) -> float:
    return case.optimum + 1e-4 * max(1.0, abs(case.optimum))


def with_dccp(case: Case) -> Callable:
    import cvxpy as cp
    import dccp  # noqa: F401  # registers its method

    def attempt(watched, bounds, rng):
        x, t = cp.Variable(case.size), cp.Variable()
        g, h = case.parts(x)
        x.value = rng.uniform(*case.box, case.size)
        t.value = h.value
        problem = cp.Problem(cp.Minimize(g - t), [t <= h, x >= case.box[0], x <= case.box[1]])
        with contextlib.suppress(cp.SolverError):
            problem.solve(method="dccp", tau_ini=2.0)  # below 1, its subproblems are unbounded
        watched(
            np.clip(x.value, *case.box) if x.value is not None else np.full(case.size, case.box[0])
        )

    return attempt


def functions() -> None:
    peers = {
        "dual_annealing": lambda f, bounds, rng: optimize.dual_annealing(f, bounds, rng=rng),
        "differential_evolution": lambda f, bounds, rng: optimize.differential_evolution(
            f, bounds, rng=rng
        ),
    }
    pgs.solve(pgs.DCProgram({"x": [0, 1]}, "sin(x)"))
    heading(f"Optima in {SEEDS} runs of {SECONDS} s", "n", "pgs", *peers, "dccp")
    totals = np.zeros(4, int)
    for case in cases():
        problem = pgs.DCProgram({f"x[{i}]": case.box for i in range(case.size)}, case.formula)
        point = np.random.default_rng(0).uniform(*case.box, case.size)
        assert np.isclose(pgs.verify(problem, {"x": point}).objective, case.function(point))
        runs = [
            pgs.solve(problem, target=goal(case), time_limit=SECONDS, seed=n, bound="none")
            for n in range(SEEDS)
        ]
        counts = [sum(case.function(run.solution["x"]) <= goal(case) for run in runs)]
        for attempt in (*peers.values(), *([with_dccp(case)] if case.parts else [])):
            counts.append(sum(restarted(case, attempt, seed) for seed in range(SEEDS)))
        totals[: len(counts)] += counts
        row(case.name, case.size, *counts, *["cannot state it"] * (4 - len(counts)))
    row("all", "", *totals)


if __name__ == "__main__":
    main(__doc__, functions)
