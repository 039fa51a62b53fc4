"""The same local searches on one process, on two ranks and on eight, for each class.

A reproducible run does the same work on any number of ranks. Its seconds begin once the problem is
read, so they include each rank's imports, kernels and tables.
"""

import json
import pkgutil
import statistics
import subprocess
import tempfile
from pathlib import Path

from common import MPIRUN, PGS, heading, main, row

# isort: split
import numpy as np

import pgs
from pgs import formats
from pgs.problems import FAMILIES

CLASSES = {
    "boxqp": {"size": 800},
    "clique": {"size": 1500},
    "knapsack": {"size": 250},
    "p-median": {"size": 2000},
    "bilevel": {"size": 40},
    "nlp": {"size": 25},
    "covariant": {"size": 500, "no_pure": True},
}


def start(ranks: int, path: Path, *limits: str) -> subprocess.Popen:
    launcher = [*MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    options = "--json", "-q", "--reproducible", "--bound=none", *limits
    options += ("--tolerance=0", "--no-screen") * (path.stem == "covariant")  # or it ends early
    return subprocess.Popen([*launcher, *PGS, "solve", path, *options], stdout=subprocess.PIPE)


def result(run: subprocess.Popen) -> dict:
    return json.loads(run.communicate()[0])


def classes(rounds: int = 2, seconds: float = 10.0) -> None:
    """The ceiling is the gain in throughput from running the one process twice, side by side."""
    heading("Class", "Local searches", "Ceiling", "2 ranks", "8 ranks", "8 ranks ÷ 2")
    for family, settings in CLASSES.items():
        ratios, searches = [], []
        for rng in map(np.random.default_rng, range(1000, 1000 + rounds)):
            problem = pkgutil.resolve_name(FAMILIES[family])(rng, **settings)[0]
            pgs.solve(problem, max_searches=3, bound="none")
            with tempfile.TemporaryDirectory() as folder:
                formats.save(problem, path := Path(folder, f"{family}.npz"), None)
                alone = result(start(1, path, f"--time-limit={seconds}"))
                same = f"--max-searches={alone['local_searches']}"
                twins = [result(run) for run in [start(1, path, same), start(1, path, same)]]
                runs = [result(start(ranks, path, same)) for ranks in (2, 8)]
            assert all(run["solution"] == alone["solution"] for run in runs)
            ceiling = sum(alone["seconds"] / twin["seconds"] for twin in twins)
            ratios.append([ceiling, *(alone["seconds"] / run["seconds"] for run in runs)])
            searches.append(alone["local_searches"])
        ceiling, two, eight = np.mean(ratios, axis=0).tolist()
        name = f"{family}, {settings['size']}"
        row(name, round(statistics.fmean(searches)), ceiling, two, eight, f"{eight / two:.0%}")


if __name__ == "__main__":
    main(__doc__, classes)
