"""What a new process costs. Run it straight after installing, to see a first run."""

import os
import subprocess
import sys
from statistics import median

from common import DATA, MPIRUN, PGS, ROOT, heading, main, row

PUMP = str(ROOT / "jobs/pump.nl")
SCIP = "import sys, pyscipopt as s; m = s.Model(); m.readProblem(sys.argv[1]); m.optimize()"
REPEATS = 7


def cost(command: list[str], success: str) -> tuple[float, float]:
    """The command's processor seconds, and the megabytes of its largest process."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    assert success in output, output
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def first_run() -> None:
    limits = ["--reproducible", "--max-searches=10", "--bound=none"]
    command = [*PGS, "solve", "-q", str(DATA / "minlp/blend531.nl.gz"), *limits]
    heading("272 variables", "First run, s", "Second run, s")
    row("blend531", *(cost(command, "10 local searches")[0] for _ in range(2)))


def tiny_model() -> None:
    """Medians, over runs that take turns."""
    ours = [*PGS, "solve", "-q", PUMP]
    commands = {
        "SCIP from Python": ([sys.executable, "-c", SCIP, PUMP], "optimal solution found"),
        "pgs": (ours, "7.13983"),
        "pgs on two MPI ranks": ([*MPIRUN, "-n", "2", *ours], "7.13983"),
    }
    turns = [[cost(*each) for each in commands.values()] for _ in range(REPEATS)]
    medians = [[*map(median, zip(*runs, strict=True))] for runs in zip(*turns, strict=True)]
    heading("pump.nl", "Processor s", "Ratio", "MB of a process")
    for name, (seconds, megabytes) in zip(commands, medians, strict=True):
        row(name, seconds, seconds / medians[0][0], megabytes)


if __name__ == "__main__":
    main(__doc__, first_run, tiny_model)
