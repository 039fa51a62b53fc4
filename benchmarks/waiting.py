"""Real speed-up on a function that waits, as an outside simulator would.

    python benchmarks/waiting.py 8 32 64

Such ranks need little of a processor, so two cores can carry many. The rates are measured once all
ranks have begun to call the function.
"""

import json
import subprocess
import sys
import time

from common import MPIRUN, heading, row

# isort: split
import numpy as np

import pgs
from pgs.runtime.groups import partition

WAIT, SECONDS = 0.1, 20.0  # of a call, and of a run
SIZE = 2  # so that many local searches end within a run
calls: list[float] = []  # when each on this rank ended


def simulator(x):
    time.sleep(WAIT)
    calls.append(time.time())
    return 1 + np.sum((x - 0.3) ** 2 - np.cos(5 * (x - 0.3)) + 1)


def equations(comm):
    """It has no root. Its ranks form groups."""
    system = pgs.EquationSystem({f"x{k}": [-5, 5] for k in range(SIZE)}, lambda x: [simulator(x)])
    calls.clear()
    pgs.solve(system, comm=comm, time_limit=SECONDS)


def minimize(comm):
    """A black box has one master on any number of ranks."""
    calls.clear()
    pgs.minimize(simulator, [(-5, 5)] * SIZE, comm=comm, time_limit=SECONDS)


def calls_a_second(comm, solve) -> float:
    """Over the second half of the first run in which every rank that searches has begun by then."""
    leaders = len(partition(comm.size)) - 1
    for _ in range(10):
        middle = comm.bcast(time.time()) + SECONDS / 2
        solve(comm)
        if comm.allreduce(int(any(each < middle for each in calls))) >= comm.size - leaders:
            late = sum(middle < each <= middle + SECONDS / 2 for each in calls)
            return comm.allreduce(late) / (SECONDS / 2)
    raise RuntimeError("some ranks never called the function")


def on_each_rank() -> None:
    from mpi4py import MPI

    for solve in (equations, minimize):
        rate = calls_a_second(MPI.COMM_WORLD, solve)
        if not MPI.COMM_WORLD.rank:
            print(json.dumps(rate), flush=True)


def table(counts: list[int]) -> None:
    heading("Ranks", "`equations`: calls a second", "Speed-up", "`minimize`", "Speed-up")
    alone = None
    for ranks in (1, *counts):
        command = [*MPIRUN, "-n", str(ranks), sys.executable, __file__, "--rank"]
        rates = [*map(json.loads, subprocess.check_output(command).splitlines())]
        alone = alone or rates
        row(ranks, rates[0], rates[0] / alone[0], rates[1], rates[1] / alone[1])


if __name__ == "__main__":
    if "--rank" in sys.argv:
        on_each_rank()
    else:
        table([int(each) for each in sys.argv[1:]] or [8, 32, 64])
