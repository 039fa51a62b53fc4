"""Speed-up on open models of MINLPLib: eight real ranks, 64 simulated ones, and independent seeds.

Ranks that share cores behave as slow cores, so a real run's time is the processor time of all its
ranks, divided by their number. Run this on one core, as with `taskset -c 0`, so that the bound's
share of the clock is the same for every run.
"""

import itertools
import json
import math
import os
import subprocess
import sys
import time
from functools import cache, partial

from common import MPIRUN, heading, main, row, timed_apart, with_error

# isort: split
import pgs
from pgs.cli.speed_up import SpeedUp, Trace, mean_log

# In a first run of 5 s, one process was still gaining on these. The second half is held out.
LONG = """crudeoil_li05 polygon100 portfol_shortfall200_05 waternd_fossiron chp_partload
procurement1large ndcc13 nuclear25a qapw routingdelay_proj supplychainr1_053050 waterno1_24"""
# It reached the best known value of these after 2 s or more. The last five are held out.
SHORT = "deb9 faclay35 sepasequ_complex autocorr_bern55-41 crudeoil_li02 elec200 faclay30h gams02"


def as_rank(path: str, target: float, seconds: float, seed: int, ranks: int) -> None:
    """One whole process of a real run. Every rank reads, so that no rank's waiting is free."""
    comm, processes = None, [os.getpid()]
    if ranks > 1:
        from mpi4py.MPI import COMM_WORLD as comm

        processes = comm.allgather(os.getpid())
    problem, solve = pgs.load(path), pgs.solve
    trace = [(time.process_time(), math.inf)]

    def note(result: pgs.Result) -> None:
        used = sum(time.clock_gettime(~pid << 3 | 2) for pid in processes)  # Linux's clock of each
        value = problem.sign * result.objective if result.status != "unsolved" else math.inf
        trace.append((used / ranks, value))
        if used > seconds and not result.stop_reason:
            raise StopIteration

    result = solve(problem, comm=comm, seed=seed, target=target, time_limit=1e6, progress=note)
    if not (comm and comm.rank):
        if result.stop_reason != "signal":
            note(result)
        print(json.dumps(trace), flush=True)
    if comm:
        comm.Barrier()


@cache
def instance(name: str):
    import libraries

    known = libraries.instances("open") + libraries.instances("open-large")
    return next(each for each in known if each.path.name.startswith(f"{name}."))


def real(name: str, target: float, seconds: float, seed: int, ranks: int = 1) -> Trace:
    """Its first entry is the end of the reading."""
    arguments = json.dumps([str(instance(name).path), target, seconds, seed, ranks])
    command = [*MPIRUN, "-n", str(ranks)] * (ranks > 1) + [sys.executable, __file__, arguments]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout.splitlines()[0])


def simulated(name: str, target: float, seconds: float, seeds: range, ranks: int) -> list[Trace]:
    """From the end of the reading, with every local search run for real."""
    from replay import Recorder, timed
    from simulated_cluster import Cluster, costs

    def run(seed: int) -> Trace:
        options = pgs.Options(
            seed=seed, target=target, time_limit=max(seconds / ranks - begun, 0.01)
        )
        cluster = Cluster(problem, options, ranks, costs(), Recorder(problem, options, ranks))
        end = begun + cluster.run().seconds
        gains = (each for each in cluster.search.state.history if each.feasible)
        trace = [(begun + each.seconds, problem.sign * each.objective) for each in gains]
        return [*trace, (end, trace[-1][1] if trace else math.inf)]

    problem = pgs.load(instance(name).path)
    begun = timed(partial(problem.plan, pgs.Options()))[0]
    costs()
    return [timed_apart(partial(run, seed), 60 + 20 * seconds)[1] for seed in seeds]


def best_of(traces: list[Trace], seconds: float = math.inf) -> Trace:
    """Of independent runs side by side, for at most so long."""
    end = min(seconds, max(trace[-1][0] for trace in traces))
    steps = sorted((when, value) for trace in traces for when, value in trace if when <= end)
    values = itertools.accumulate((value for _, value in steps), min)
    trace = [(when, value) for (when, _), value in zip(steps, values, strict=True)]
    return [*trace, (end, trace[-1][1] if trace else math.inf)]


def long_runs(name: str, seconds: float) -> dict[str, list[Trace]]:
    """Ranks go on to the better final value of one process, for up to 2 or 4 times its time."""
    model = instance(name)
    alone = [real(name, model.target, seconds, seed) for seed in (1, 2)]
    best = min(trace[-1][1] for trace in alone)
    mark = model.sign * (best + 1e-4 * max(1.0, abs(best)))
    return {
        "1": alone,
        "8": [real(name, mark, 2 * seconds, seed, 8) for seed in (3, 4)],
        "8 seeds": [best_of([real(name, mark, seconds / 8, seed) for seed in range(5, 13)])],
        "64": simulated(name, mark, 4 * seconds, range(13, 14), 64),
        "64 seeds": [best_of(simulated(name, mark, seconds / 64, range(14, 78), 1))],
    }


def long_logs(runs: dict[str, list[Trace]], ranks: int, seconds: float) -> list[float]:
    """To one process's final value; at equal time; and of independent seeds, at equal time."""
    alone, many, seeds = runs["1"], runs[f"{ranks}"], runs[f"{ranks} seeds"]
    if ranks == 64:  # a simulated run has no start-up
        alone = [[(when - trace[0][0], value) for when, value in trace] for trace in alone]
    cut = [[best_of([trace], seconds / ranks) for trace in each] for each in (many, seeds)]
    return [mean_log(alone, each) for each in (many, *cut)]


def cell(logs: list[float]) -> str:
    return with_error(*SpeedUp.of(0, logs)[1:])


def long(seconds: float = 30.0, runs_of=long_runs) -> None:
    columns = "To one process's final value", "At equal time", "Independent seeds"
    heading("Model", "Ranks", *columns)
    logs: dict[int, list[list[float]]] = {8: [], 64: []}
    for name in LONG.split():
        runs = runs_of(name, seconds)
        for ranks, found in logs.items():
            found.append(long_logs(runs, ranks, seconds))
            row(name, ranks, *map(math.exp, found[-1]))
    for ranks, found in logs.items():
        for half, part in ("Tuned on", found[:6]), ("Held out", found[6:]), ("All", found):
            row(half, ranks, *map(cell, zip(*part, strict=True)))


def short(seconds: float = 10.0, seeds: int = 3) -> None:
    """To the best known value, start-up included. Ranks get twice the processor time."""
    heading("Model", "8 ranks", "Independent seeds")
    logs = []
    for name in SHORT.split():
        run = partial(real, name, instance(name).target)
        alone = [run(seconds, seed) for seed in range(seeds)]
        many = [run(2 * seconds, seed, 8) for seed in range(seeds, 2 * seeds)]
        longest = max(trace[-1][0] for trace in many)
        others = [run(longest, seed) for seed in range(2 * seeds, 2 * seeds + 8)]
        logs.append((mean_log(alone, many), mean_log(alone, [best_of(others)])))
        row(name, *map(math.exp, logs[-1]))
    for half, part in ("Tuned on", logs[:3]), ("Held out", logs[3:]), ("All", logs):
        row(half, *map(cell, zip(*part, strict=True)))


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("["):
        as_rank(*json.loads(sys.argv[1]))
    else:
        from models import warm_up

        warm_up()
        main(__doc__, long, short)
