"""Speed-up on open models of MINLPLib: eight real ranks, 64 simulated ones, and independent seeds.

Ranks that share cores behave as slow cores, so a run's time is the processor time of all its ranks,
divided by their number. Every run has the same processor time. Two runs are compared by when each
reached the worse of their final values, which favours neither for having set the mark.
"""

import argparse
import itertools
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

from common import MPIRUN, heading, on_two_cores, row, with_error

# isort: split
import numpy as np

import pgs

# In a first run of 5 s, one process was still gaining on these. The second six are held out.
LONG = """crudeoil_li05 polygon100 portfol_shortfall200_05 waternd_fossiron chp_partload
procurement1large ndcc13 nuclear25a qapw routingdelay_proj supplychainr1_053050 waterno1_24"""
# It reached the best known value of these after 2 s or more. The last five are held out.
SHORT = "deb9 faclay35 sepasequ_complex autocorr_bern55-41 crudeoil_li02 elec200 faclay30h gams02"
SETS = {"long": (LONG.split(), 30.0), "short": (SHORT.split(), 10.0)}  # with processor seconds

Trace = list[tuple[float, float]]  # the seconds and sign·objective of each gain, and the run's end


def instance(name: str):
    import models

    known = models.instances("open") + models.instances("open-large")
    return next(each for each in known if each.path.name.startswith(f"{name}."))


def as_rank(path: str, target: float, seconds: float, seed: int, ranks: int) -> None:
    """One whole process of a real run. Every rank reads, so that no rank's waiting is free."""
    comm, processes = None, [os.getpid()]
    if ranks > 1:
        from mpi4py.MPI import COMM_WORLD as comm

        processes = comm.allgather(os.getpid())
    problem, trace = pgs.load(path), []

    def note(result: pgs.Result) -> None:
        used = sum(time.clock_gettime(~pid << 3 | 2) for pid in processes)  # Linux's clock of each
        value = problem.sign * result.objective if result.status != "unsolved" else math.inf
        trace.append((used / ranks, value))
        if used > seconds and not result.stop_reason:
            raise StopIteration

    result = pgs.solve(problem, comm=comm, seed=seed, target=target, time_limit=1e6, progress=note)
    if not (comm and comm.rank):
        if result.stop_reason != "signal":
            note(result)
        print(json.dumps(trace), flush=True)
    if comm:
        comm.Barrier()


def real(name: str, ranks: int, seconds: float, seed: int) -> Trace:
    model = instance(name)
    arguments = json.dumps([str(model.path), model.target, seconds, seed, ranks])
    command = [*MPIRUN, "-n", str(ranks)] * (ranks > 1) + [sys.executable, __file__, arguments]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout.splitlines()[0])


def simulated(name: str, ranks: int, seconds: float, seed: int) -> Trace:
    """From the end of reading, with every local search run for real."""
    from replay import Recorder
    from simulated_cluster import Cluster, costs

    model = instance(name)
    problem = pgs.load(model.path)
    begun = time.process_time()
    problem.plan(options := pgs.Options(seed=seed, target=model.target, time_limit=seconds / ranks))
    begun = time.process_time() - begun
    cluster = Cluster(problem, options, ranks, costs(), Recorder(problem, options, ranks))
    search, trace, take = cluster.search, [], cluster.search.take

    def noted(outcome, now: float) -> None:
        take(outcome, now)
        if best := search.answer.incumbent():
            trace.append((begun + now, best.value))

    search.take = noted
    end = begun + cluster.run().seconds
    return [*trace, (end, trace[-1][1] if trace else math.inf)]


def reading(trace: Trace, name: str) -> Trace:
    """A real run from the end of its reading, to set beside simulated ones."""
    began = real(name, 1, 0.0, 0)[0][0] - 0.0
    return [(max(when - began, 1e-3), value) for when, value in trace]


def time_to(trace: Trace, value: float) -> float:
    """A run that never got there is charged its whole time."""
    near = value + 1e-4 * max(1.0, abs(value))
    return next((when for when, each in trace if each <= near and each < math.inf), trace[-1][0])


def ratio(alone: Trace, many: Trace) -> float:
    value = max(alone[-1][1], many[-1][1])
    if value == math.inf:  # the mark is then the other's first point
        value = max((v for _, v in alone + many if v < math.inf), default=value)
    return time_to(alone, value) / time_to(many, value)


def best_of(traces: list[Trace], seconds: float) -> Trace:
    """Of independent runs side by side, for so long."""
    steps = sorted((when, value) for trace in traces for when, value in trace if when <= seconds)
    values = itertools.accumulate((value for _, value in steps), min)
    trace = [(when, value) for (when, _), value in zip(steps, values, strict=True)]
    return [*trace, (seconds, trace[-1][1] if trace else math.inf)]


def mean_log(alone: list[Trace], many: list[Trace]) -> float:
    return float(np.mean([math.log(ratio(a, m)) for a in alone for m in many]))


def mean_ratio(logs: list[float]) -> str:
    """The geometric mean over the models, with its standard error."""
    mean = math.exp(np.mean(logs))
    return with_error(mean, mean * np.std(logs, ddof=1) / math.sqrt(len(logs)))


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("["):
        as_rank(*json.loads(sys.argv[1]))
