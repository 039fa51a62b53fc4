"""pgs and its peers on a model of `libraries`. Each has one core, and stops at the best value."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import common
import numpy as np
import pyscipopt
import scip
from libraries import REACHED, Instance, unpacked

import pgs


class Run(NamedTuple):
    incumbents: list[tuple[float, float]]  # the seconds and the value of each
    false: bool = False  # a verdict or a bound that the best known value contradicts
    megabytes: float = 0.0  # the peak of the whole process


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
    return Run(incumbents, false)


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


def checked_by_scip(instance: Instance, x: np.ndarray, tolerance: float) -> float | None:
    """SCIP's objective with every variable fixed; None if it finds that infeasible."""
    model = scip_model(instance)[0]
    model.setParam("numerics/feastol", tolerance)
    for variable, value in zip(in_order(model), x.tolist(), strict=False):
        model.addCons(variable == value)
    return scip.reach(model, -instance.sign * 1e19, 60)[1]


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
    settings["inputs_check"] = False  # or it warns at every start of a model with many equations
    settings |= {solver: quiet | options, "discrete": nlp.discrete}
    limits = {"lbx": nlp.x_lb, "ubx": nlp.x_ub, "lbg": nlp.g_lb, "ubg": nlp.g_ub}
    solve = casadi.nlpsol(solver, solver, stated, settings)

    def last_point(start):
        """Bounds and integrality are made exact, as the check asks and the peers do not promise."""
        x = np.nan_to_num(solve(x0=start, **limits)["x"].full().ravel())
        return np.clip(np.where(nlp.discrete, x.round(), x), nlp.x_lb, nlp.x_ub)

    return nlp, last_point


def _silence() -> None:
    """For a solver that no option silences. Each run has a process of its own."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def with_bonmin(instance: Instance, seconds: float) -> Run:
    """Its branch and bound, which tells only of its last point. Reading is not charged."""
    _silence()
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


def with_ipopt_once(instance: Instance, seconds: float) -> Run:
    """The program `ipopt` from the file's start. It sets up a large model sooner than CasADi."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["ipopt", unpacked(instance.path, folder), f"max_wall_time={seconds}"]
        spent, log = common.timed(partial(subprocess.run, command, capture_output=True, text=True))
    solved = r"^Objective\.+: +\S+ +(\S+).*EXIT: (Optimal|Solved)"
    value = re.search(solved, log.stdout, re.MULTILINE | re.DOTALL)
    return Run([(spent, instance.sign * float(value[1]))] if value else [])


def with_shot(instance: Instance, seconds: float) -> Run:
    """Its points are taken at its word, as SCIP's are."""
    import SHOTpy

    _silence()
    began, shot, found = time.perf_counter(), SHOTpy.Solver(), []
    shot.updateSetting("Dual.MIP.NumberOfThreads", 1)
    shot.updateSetting("Termination.TimeLimit", float(seconds))
    shot.updateSetting("Termination.ObjectiveGap.Relative", REACHED / 10)

    def note(context) -> None:
        found.append((time.perf_counter() - began, context.objectiveValue))
        if instance.reached_by(context.objectiveValue):
            context.terminate()

    shot.registerCallback(SHOTpy.CallbackLocation.NewPrimalSolution, note)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # for its log
        if shot.setProblem(unpacked(instance.path, folder)):
            shot.solveProblem()
    return Run([each for each in found if each[0] <= seconds])


SOLVERS: dict[str, Callable[[Instance, float], Run]] = {
    "pgs": with_pgs,
    "scip": with_scip,
    "shot": with_shot,
    "ipopt": with_ipopt,
    "ipopt-once": with_ipopt_once,
    "bonmin": with_bonmin,
}


def suits(solver: str, instance: Instance) -> bool:
    if solver.startswith(("ipopt", "bonmin")) and instance.has_integers != (solver == "bonmin"):
        return False
    return solver in ("pgs", "scip") or ".nl" in instance.path.suffixes
