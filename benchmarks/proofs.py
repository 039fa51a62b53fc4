"""Proofs on MINLPLib: two ranks of pgs with `--bound scip`, beside SCIP alone on the .nl file.

    python benchmarks/proofs.py --half held-out --sample 70 --log proofs.jsonl

Both get the same seconds, reading included, and stop at the same relative gap. pgs has two cores,
one of them SCIP's, and its ranks stay up from model to model. SCIP alone has one core, so two
models run at a time. With a log, a run that was interrupted goes on where it stopped.
"""

import argparse
import json
import math
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import MPIRUN, heading, row

# isort: split
import pyscipopt
from libraries import Instance, instances, unpacked
from models import warm_up

import pgs
from pgs import tolerances

SHIFT = 1.0  # seconds, for the geometric mean
FAILED = {"status": "failed", "objective": None, "bound": None, "seconds": math.inf}


def scip_alone(path: str, seconds: float) -> None:
    began, model = time.perf_counter(), pyscipopt.Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        model.readProblem(unpacked(Path(path), folder))
    left = max(seconds - (time.perf_counter() - began), 0.1)
    model.setParams({"limits/time": left, "limits/gap": tolerances.CONSTRAINTS, "lp/threads": 1})
    model.optimize()
    bound = model.getDualbound()
    tell(
        status=model.getStatus().replace("gaplimit", "optimal"),
        objective=model.getObjVal() if model.getNSols() else None,
        bound=None if model.isInfinity(abs(bound)) else bound,
        seconds=time.perf_counter() - began,
    )


def two_ranks(paths: list[str], seconds: float) -> None:
    """On each rank. The first models load the libraries, and are not counted."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    warm_up()
    for path in paths:
        comm.Barrier()
        if comm.rank:
            try:
                pgs.solve(None, comm=comm)
            except (pgs.InputError, pgs.SearchError):
                continue
        else:
            lead(path, seconds, comm)


def lead(path: str, seconds: float, comm) -> None:
    began, problem = time.perf_counter(), pgs.load(path)
    left = max(seconds - (time.perf_counter() - began), 0.1)
    try:
        result = pgs.solve(problem, comm=comm, bound="scip", time_limit=left)
    except (pgs.InputError, pgs.SearchError) as error:
        tell(**FAILED, remarks=[str(error)])
        return
    tell(
        status=result.status,
        objective=None if result.status == "unsolved" else result.objective,
        bound=result.bound,
        seconds=time.perf_counter() - began,
        remarks=result.remarks,
        searches=result.local_searches,
    )


def tell(**run) -> None:
    print("\n" + json.dumps(run), flush=True)


def with_scip(chosen: list[Instance], seconds: float, at_once: int):
    def run(instance: Instance) -> dict:
        command = [sys.executable, __file__, f"--seconds={seconds}", "--scip", str(instance.path)]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=2 * seconds + 10)
            return json.loads(done.stdout.splitlines()[-1])
        except (subprocess.TimeoutExpired, IndexError, ValueError):
            return FAILED

    with ThreadPoolExecutor(at_once) as pool:
        yield from pool.map(run, chosen)


def with_pgs(chosen: list[Instance], seconds: float, at_once: int):
    """If the ranks die, their model has failed, and new ones take the rest."""
    paths = [str(each.path) for each in chosen]
    while paths:
        command = [*MPIRUN, "-n", "2", sys.executable, __file__, f"--seconds={seconds}", "--ranks"]
        with subprocess.Popen([*command, *paths], stdout=subprocess.PIPE, text=True) as ranks:
            for line in (line for line in ranks.stdout if line.startswith("{")):
                del paths[0]
                yield json.loads(line)
        if paths:
            del paths[0]
            yield FAILED


SOLVERS = {"pgs": with_pgs, "scip": with_scip}


def is_false(instance: Instance, run: dict) -> bool:
    """A verdict or a bound that the best known value contradicts."""
    if run["status"] in ("infeasible", "unbounded"):
        return True
    if run["status"] == "optimal" and instance.proved:
        return abs(run["objective"] - instance.best) > instance.margin
    claimed = run["objective"] if run["status"] == "optimal" else run["bound"]
    return claimed is not None and not instance.reached_by(claimed)


def is_proved(instance: Instance, run: dict) -> bool:
    return run["status"] == "optimal" and not is_false(instance, run)


def is_reached(instance: Instance, run: dict) -> bool:
    return run["objective"] is not None and instance.reached_by(run["objective"])


def cell(instance: Instance, run: dict) -> str:
    figures = (
        f"{run[key]:.7g}" if run[key] is not None else "none" for key in ("objective", "bound")
    )
    text = f"{run['seconds']:.2f} s" if is_proved(instance, run) else " / ".join(figures)
    return text + " FALSE" * is_false(instance, run) + " failed" * (run["status"] == "failed")


def report(chosen: list[Instance], runs: dict[str, dict[str, dict]]) -> None:
    heading("Model", "Best known", *(f"{name}: proof, or value / bound" for name in runs))
    for each in chosen:
        cells = (cell(each, by_model[each.path.name]) for by_model in runs.values())
        row(each.path.name, f"{each.best:.7g}", *cells)
    heading(
        *("Half", "Models", "Solver", "Proved", "Best known reached", "False", "Failed"),
        *("Proved by both", "Median s to proof", "Shifted geometric mean s"),
    )
    for half in ("tuning", "held-out", "both"):
        models = [each for each in chosen if half in (each.half, "both")]
        common = [e for e in models if all(is_proved(e, r[e.path.name]) for r in runs.values())]
        for name, by_model in runs.items() if models else ():
            pairs = [(each, by_model[each.path.name]) for each in models]
            times = [by_model[each.path.name]["seconds"] for each in common] or [math.nan]
            row(
                *(half, len(models), name),
                *(sum(test(*each) for each in pairs) for test in (is_proved, is_reached, is_false)),
                sum(run["status"] == "failed" for _, run in pairs),
                len(common),
                statistics.median(times),
                math.exp(statistics.fmean(math.log(each + SHIFT) for each in times)) - SHIFT,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--half", choices=["tuning", "held-out"])
    add("--match", default="", help="a pattern for the models' names")
    add("--sample", type=int, help="take only so many models, evenly spaced in the list")
    add("--seconds", type=float, default=10.0)
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    add("--at-once", type=int, default=2, help="models that SCIP alone runs at a time")
    add("--log", type=Path, help="a file of JSON lines; the runs that it holds are not repeated")
    add("--scip", help=argparse.SUPPRESS)
    add("--ranks", nargs="+", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.scip:
        return scip_alone(given.scip, given.seconds)
    if given.ranks:
        return two_ranks(given.ranks, given.seconds)

    models = sorted(instances("continuous") + instances("integer"))
    chosen = [
        e for e in models if given.half in (None, e.half) and re.search(given.match, e.path.name)
    ]
    count, runs = min(given.sample or len(chosen), len(chosen)), {n: {} for n in given.solvers}
    chosen = [chosen[k * len(chosen) // count] for k in range(count)]
    logged = given.log.read_text().splitlines() if given.log and given.log.exists() else []
    for run in map(json.loads, logged):
        if run["limit"] == given.seconds and run["solver"] in runs:
            runs[run["solver"]][run["model"]] = run
    for name, by_model in runs.items():
        left = [each for each in chosen if each.path.name not in by_model]
        for each, run in zip(left, SOLVERS[name](left, given.seconds, given.at_once), strict=True):
            by_model[each.path.name] = run
            print(name, each.path.name, cell(each, run), file=sys.stderr, flush=True)
            if given.log:
                named = {"solver": name, "model": each.path.name, "limit": given.seconds}
                with given.log.open("a") as log:
                    print(json.dumps(named | run), file=log)
    return report(chosen, runs)


if __name__ == "__main__":
    main()
