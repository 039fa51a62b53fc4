"""Models from MINLPLib and QPLIB: pgs beside SCIP, SHOT, Bonmin and Ipopt, in the same time.

    python benchmarks/models.py continuous --half held-out --seconds 10 --match pooling

Every solver gets one core and the same seconds, reading included, and stops at the best known
value. pgs was tuned on the even rows of models.csv, counted from 0; the odd ones are held out.
Its incumbents are seen ten times a second, so its times may be up to 0.1 s too long.
"""

import argparse
import itertools
import multiprocessing
import re
import resource
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import common
import numpy as np
from common import heading, row
from contenders import SOLVERS, Run, suits
from libraries import SETS, Instance, instances

import pgs

PARTS = ("tuning", "held-out", "open", "proved")


def attempts(instance: Instance, solvers: list[str], seconds: float) -> dict[str, Run | None]:
    """Each solver in turn, in a process of its own; and the peers as if they had run together."""

    def work(solver: str) -> Run:
        run = SOLVERS[solver](instance, seconds)
        return run._replace(megabytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)

    runs = {
        each: common.timed_apart(partial(work, each), 2 * seconds + 10)[1]
        for each in solvers
        if suits(each, instance)
    }
    if peers := [run or Run([]) for each, run in runs.items() if each != "pgs"]:
        runs["best peer"] = Run(sorted(each for run in peers for each in run.incumbents))
    return runs


def primal_integral(instance: Instance, run: Run, seconds: float) -> float:
    """Berthold's, over the time allowed: the mean of a gap that is 1 with no feasible point."""
    total, gap, since = 0.0, 1.0, 0.0
    for when, value in run.incumbents:
        total, since = total + gap * (min(when, seconds) - since), min(when, seconds)
        distance = abs(value - instance.best) / (max(abs(value), abs(instance.best)) or 1.0)
        gap = min(gap, 0.0 if instance.reached_by(value) else distance)
    return (total + gap * (seconds - since)) / seconds


def summary(runs: list[tuple[Instance, Run | None]], seconds: float) -> list:
    """A run that crashed, was refused or overran counts as one that found nothing."""
    done = [(instance, run or Run([])) for instance, run in runs]
    firsts = [run.incumbents[0][0] if run.incumbents else np.inf for _, run in done]
    return [
        sum(any(instance.reached_by(v) for _, v in run.incumbents) for instance, run in done),
        int(np.isfinite(firsts).sum()),
        float(statistics.median(firsts)),
        statistics.mean(primal_integral(*each, seconds) for each in done),
        round(max(run.megabytes for _, run in done)),
        sum(run is None for _, run in runs),
        sum(run.false for _, run in done),
    ]


def warm_up() -> None:
    """Load the solvers, which every forked run then has."""
    for job in ("pump.nl", "integers.toml", "nlp.toml", "pooling.lp", "qp.toml"):
        pgs.solve(pgs.load(common.ROOT / "jobs" / job), max_searches=150, bound="none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", choices=SETS)
    parser.add_argument("--half", choices=["tuning", "held-out"])
    parser.add_argument("--match", default="", help="a pattern for the models' names")
    parser.add_argument("--every", type=int, default=1, help="take only every so-manyth model")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--at-once", type=int, default=1, help="models that are run at a time")
    given = parser.parse_args()
    solvers = given.solvers
    warm_up()
    for each in {"ipopt", "bonmin"} & {*solvers}:
        import casadi

        casadi.load_nlpsol(each)

    for name in given.sets:
        seconds = given.seconds or SETS[name][2]
        chosen = [
            each
            for each in instances(name)
            if given.half in (None, each.half) and re.search(given.match, each.path.name)
        ][:: given.every]
        heading(name, "Half", "Best known", *solvers)
        table = []
        with ProcessPoolExecutor(given.at_once, multiprocessing.get_context("fork")) as pool:
            results = pool.map(partial(attempts, solvers=solvers, seconds=seconds), chosen)
            for each, runs in zip(chosen, results, strict=True):
                table.append((each, runs))
                cells = (cell(each, runs[s]) if s in runs else "" for s in solvers)
                row(each.name, each.half, f"{each.best:.7g}", *cells)
        heading(
            *("Set", "Part", "Models", "Solver", "Reached", "Feasible"),
            *("Median s to feasible", "Primal integral", "Most MB", "Failed", "False"),
        )
        for part, solver in itertools.product(PARTS, [*solvers, "best peer"]):
            pairs = [
                (each, runs[solver])
                for each, runs in table
                if solver in runs and part in (each.half, "proved" if each.proved else "open")
            ]
            if pairs:
                row(name, part, len(pairs), solver, *summary(pairs, seconds))


def cell(instance: Instance, run: Run | None) -> str:
    if not (run and run.incumbents):
        return "no point" if run else "failed"
    when, value = min(run.incumbents, key=lambda each: instance.sign * each[1])
    text = f"{when:.2f} s" if instance.reached_by(value) else f"{value:.7g}"
    if instance.beaten_by(value):
        text += f" BEATEN: {value:.9g}"
    return text + " FALSE" * run.false


if __name__ == "__main__":
    main()
