"""Models from MINLPLib and QPLIB: pgs beside SCIP, Bonmin and Ipopt, in the same time.

    python benchmarks/models.py continuous --half held-out --seconds 10 --match pooling

Every solver gets one core and the same seconds, reading included, and stops at the best known
value. pgs was tuned on the even rows of models.csv, counted from 0; the odd ones are held out.
Its incumbents are seen ten times a second, so its times may be up to 0.1 s too long.
"""

import argparse
import csv
import gzip
import itertools
import multiprocessing
import os
import re
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import common
import numpy as np
import pyscipopt
import scip
from common import DATA, heading, row

import pgs

REACHED = 1e-4  # of max(1, |best known value|)
SETS = {  # the folder, whether it has integers (None for either), and the seconds
    "continuous": ("minlp", False, 10),
    "integer": ("minlp", True, 10),
    "miqcp": ("miqcp", None, 20),
    "large": ("minlp-large", None, 60),
    "open": ("open", None, 10),
    "open-large": ("open-large", None, 30),
}


class Instance(NamedTuple):
    path: Path
    sign: float
    best: float
    proved: bool
    half: str

    @property
    def margin(self) -> float:
        return REACHED * max(1.0, abs(self.best))

    @property
    def target(self) -> float:
        return self.best + self.sign * self.margin

    def reached_by(self, value: float) -> bool:
        return self.sign * (value - self.target) <= 0

    def beaten_by(self, value: float) -> bool:
        return self.sign * (self.best - value) > self.margin


class Run(NamedTuple):
    incumbents: list[tuple[float, float]]  # the seconds and the value of each
    false: bool = False  # a verdict or a bound that the best known value contradicts
    megabytes: float = 0.0  # the peak of the whole process
    x: np.ndarray | None = None  # a point of pgs that beats the best known value


def instances(name: str) -> list[Instance]:
    folder, integer, _ = SETS[name]
    with open(DATA / ("open.csv" if folder.startswith("op") else "models.csv")) as table:
        return [
            Instance(
                DATA / each["path"],
                1.0 if each["sense"] == "min" else -1.0,
                float(each["value"]),
                each["status"] == "optimal",
                "held-out" if number % 2 else "tuning",
            )
            for number, each in enumerate(csv.DictReader(table))
            if each["path"].startswith(f"{folder}/") and integer in (None, each["integers"] != "0")
        ]


def unpacked(path: Path, folder: str) -> str:
    plain = Path(folder, path.name.removesuffix(".gz"))
    plain.write_bytes((gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()))
    return str(plain)


def with_pgs(instance: Instance, seconds: float) -> Run:
    began, incumbents = time.perf_counter(), []
    problem = pgs.load(instance.path)

    def note(progress: pgs.Result) -> None:
        if progress.status in ("feasible", "optimal"):
            incumbents.append((time.perf_counter() - began, progress.objective))

    left = max(seconds - (time.perf_counter() - began), 0.1)
    note(result := pgs.solve(problem, time_limit=left, target=instance.target, progress=note))
    claimed = result.objective if result.status == "optimal" else result.bound
    false = result.status in ("infeasible", "unbounded") or not (
        claimed is None or instance.reached_by(claimed)
    )
    if instance.proved and incumbents:
        false |= instance.beaten_by(result.objective)
    beats = incumbents and instance.beaten_by(result.objective)
    return Run(incumbents, false, x=result.solution["x"] if beats else None)


def scip_model(instance: Instance) -> tuple[pyscipopt.Model, float]:
    """With the seconds that reading took."""
    if ".nl" in instance.path.suffixes:
        began, model = time.perf_counter(), pyscipopt.Model()
        model.hideOutput()
        with tempfile.TemporaryDirectory() as folder:
            model.readProblem(unpacked(instance.path, folder))
        return model, time.perf_counter() - began
    data = pgs.load(instance.path).data()  # SCIP has no reader for these, so this is not timed
    variables = in_order(model := scip.quadratic_model(data))
    for j in data.get("integers", ()):
        model.chgVarType(variables[j], "I")
    return model, 0.0


def in_order(model: pyscipopt.Model) -> list:
    return sorted(model.getVars(), key=lambda variable: variable.getIndex())


def checked_by_scip(instance: Instance, x: np.ndarray) -> str:
    """SCIP's verdict on the model with every variable fixed."""
    model = scip_model(instance)[0]
    for variable, value in zip(in_order(model), x.tolist(), strict=False):
        model.addCons(variable == value)
    value = scip.reach(model, -instance.sign * 1e19, 60)[1]
    return "infeasible" if value is None else f"feasible, at {value:.9g}"


def with_scip(instance: Instance, seconds: float) -> Run:
    model, reading = scip_model(instance)
    model.setParam("limits/maxsol", 10_000)  # or the first would be forgotten
    scip.reach(model, instance.target, max(seconds - reading, 0.1))
    return Run(
        sorted((reading + model.getSolTime(s), model.getSolObjVal(s)) for s in model.getSols())
    )


def in_casadi(instance: Instance, solver: str, **options):
    """The model as CasADi reads it, and a function from a start to the solver's last point."""
    import casadi

    nlp = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        nlp.import_nl(unpacked(instance.path, folder))
    stated = {"x": casadi.vertcat(*nlp.x), "f": nlp.f, "g": casadi.vertcat(*nlp.g)}
    quiet = {"print_level": 0, "sb": "yes"}
    settings = {"print_time": False, "expand": True, "show_eval_warnings": False}
    settings |= {solver: quiet | options, "discrete": nlp.discrete}
    limits = {"lbx": nlp.x_lb, "ubx": nlp.x_ub, "lbg": nlp.g_lb, "ubg": nlp.g_ub}
    solve = casadi.nlpsol(solver, solver, stated, settings)

    def last_point(start):
        """Bounds and integrality are made exact, as the check asks and the peers do not promise."""
        x = np.nan_to_num(solve(x0=start, **limits)["x"].full().ravel())
        return np.clip(np.where(nlp.discrete, x.round(), x), nlp.x_lb, nlp.x_ub)

    return nlp, last_point


def with_bonmin(instance: Instance, seconds: float) -> Run:
    """Its branch and bound, which tells only of its last point. Reading is not charged."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # no option silences it
    goes_on = {"nlp_failure_behavior": "fathom", "num_retry_unsolved_random_point": 1}
    nlp, solve = in_casadi(instance, "bonmin", time_limit=float(seconds), **goes_on)
    spent, found = common.timed(partial(solve, nlp.x_init))
    verdict = pgs.verify(pgs.load(instance.path), {"x": found})
    return Run([(spent, verdict.objective)] if verdict.status in ("feasible", "optimal") else [])


def with_ipopt(instance: Instance, seconds: float) -> Run:
    """From the file's start, then from random points. CasADi's Ipopt, with exact derivatives."""
    checked, rng = pgs.load(instance.path), np.random.default_rng(0)
    began, incumbents = time.perf_counter(), []
    nlp, solve = in_casadi(instance, "ipopt", max_wall_time=seconds, bound_relax_factor=0)
    lb, ub, x = np.array(nlp.x_lb), np.array(nlp.x_ub), np.array(nlp.x_init)
    middle = np.clip(x, lb, ub)
    reach = 10 * np.maximum(np.abs(middle), 1)
    box = np.where(np.isinf(lb), middle - reach, lb), np.where(np.isinf(ub), middle + reach, ub)
    while not (incumbents and instance.reached_by(incumbents[-1][1])):
        found = solve(x)
        if (now := time.perf_counter()) - began > seconds:
            break
        verdict = pgs.verify(checked, {"x": found})
        if verdict.status in ("feasible", "optimal"):
            incumbents.append((now - began, verdict.objective))
        began, x = began + time.perf_counter() - now, rng.uniform(*box)  # the check is not timed
    return Run(incumbents)


SOLVERS: dict[str, Callable[[Instance, float], Run]] = {
    "pgs": with_pgs,
    "scip": with_scip,
    "ipopt": with_ipopt,
    "bonmin": with_bonmin,
}
ONLY_ON = {"ipopt": "continuous", "bonmin": "integer"}  # the set that each suits


def attempts(instance: Instance, solvers: list[str], seconds: float) -> list[Run | None]:
    """Each solver in turn, in a process of its own."""

    def work(solver: str) -> Run:
        run = SOLVERS[solver](instance, seconds)
        return run._replace(megabytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)

    return [common.timed_apart(partial(work, each), 2 * seconds + 10)[1] for each in solvers]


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
    warm_up()

    for name in given.sets:
        seconds = given.seconds or SETS[name][2]
        solvers = [each for each in given.solvers if ONLY_ON.get(each, name) == name]
        for each in ONLY_ON.keys() & solvers:
            import casadi

            casadi.load_nlpsol(each)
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
                row(each.path.name, each.half, f"{each.best:.7g}", *(cell(each, r) for r in runs))
        heading(
            *("Set", "Half", "Models", "Solver", "Reached", "Feasible"),
            *("Median s to feasible", "Primal integral", "Most MB", "Failed", "False"),
        )
        for half, (k, solver) in itertools.product(("tuning", "held-out"), enumerate(solvers)):
            if pairs := [(each, runs[k]) for each, runs in table if each.half == half]:
                row(name, half, len(pairs), solver, *summary(pairs, seconds))


def cell(instance: Instance, run: Run | None) -> str:
    if not (run and run.incumbents):
        return "no point" if run else "failed"
    when, value = min(run.incumbents, key=lambda each: instance.sign * each[1])
    text = f"{when:.2f} s" if instance.reached_by(value) else f"{value:.7g}"
    if instance.beaten_by(value):
        text += f" BEATEN: {value:.9g}"
    if run.x is not None:
        text += f", which SCIP finds {checked_by_scip(instance, run.x)}"
    return text + " FALSE" * run.false


if __name__ == "__main__":
    main()
