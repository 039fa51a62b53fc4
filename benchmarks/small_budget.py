"""How much sooner real ranks reach the error that one process has after 50 evaluations a variable.

    python benchmarks/small_budget.py 8 64

The functions are bbob's in five variables, and each call waits as a simulator would, so two cores
can carry many ranks. One process does not wait, and is charged the wait for each call.
"""

import argparse
import json
import subprocess
import sys
import time

from common import MPIRUN, heading, row

# isort: split
import bbob
import numpy as np

import pgs

SIZE, BUDGET = 5, 50
SLACK = 1.1  # an error within this factor counts as reached, on both sides


def alone(number: int, instance: int) -> tuple[float, int]:
    """The error to reach, and the evaluations that it took."""
    bbob.by_pgs(f := bbob.Function(number, SIZE, instance, False, BUDGET), instance)
    goal = max(SLACK * f.errors[-1], 1e-8)
    return goal, 1 + int(np.argmax(np.array(f.errors) <= goal))


def on_each_rank(wait: float, cases: list) -> None:
    """A run is given up once it cannot be √ranks / 2 times as fast."""
    from mpi4py.MPI import COMM_WORLD as comm

    def waiting(x):
        time.sleep(wait)
        if (value := f.value(x)) <= target:
            reached.append(time.time())
        return value

    pgs.minimize(np.sum, [(0, 1)], comm=comm, time_limit=wait)  # loads the libraries
    for number, instance, goal, calls in cases:
        f, reached = bbob.Function(number, SIZE, instance, False, BUDGET), [np.inf]
        target, limit = f.least + goal, wait * (2 * calls / comm.size**0.5 + 1)
        comm.Barrier()
        began = time.time()
        pgs.minimize(waiting, f.bounds, comm=comm, seed=instance, target=target, time_limit=limit)
        seconds = min(comm.allgather(min(reached))) - began
        if not comm.rank:
            print(calls * wait / seconds, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ranks", type=int, nargs="+")
    parser.add_argument("--instances", type=int, nargs="+", default=[2])
    parser.add_argument("--tuning", action="store_true", help="take the odd functions")
    given = parser.parse_args()
    numbers = range(2 - given.tuning, 25, 2)
    cases = [(k, each, *alone(k, each)) for k in numbers for each in given.instances]
    heading("Ranks", "Wait, s", "Runs", "Given up", "Median speed-up", "Quartiles")
    for ranks in given.ranks:
        wait = max(0.25, ranks / 64)
        command = [*MPIRUN, "-n", str(ranks), sys.executable, __file__, json.dumps([wait, cases])]
        ratios = np.array(subprocess.check_output(command).split(), float)
        low, median, high = np.quantile(ratios, (0.25, 0.5, 0.75))
        row(ranks, wait, len(cases), (ratios == 0).sum(), median, f"{low:.1f}, {high:.1f}")


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("["):
        on_each_rank(*json.loads(sys.argv[1]))
    else:
        main()
