"""The local searches of each class in ten seconds, on one process and on two ranks.

The time begins once the problem is read, so it includes each rank's tables. Two runs of one
process, side by side, show how much the machine's second core adds.
"""

import json
import pkgutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import MPIRUN, PGS, heading, main, row

# isort: split
import numpy as np

from pgs import formats
from pgs.problems import FAMILIES

CLASSES = {
    "boxqp": {"size": 800},
    "bilinear": {"size": 100},
    "nlp": {"size": 25},
    "bilevel": {"size": 40},
    "control": {"size": 16},
    "clique": {"size": 1500},
    "knapsack": {"size": 250},
    "p-median": {"size": 2000},
    "max-cut": {"size": 2000},
    "covariant": {"size": 500, "no_pure": True},
}


def rate(ranks: int, path: Path, seconds: float) -> float:
    launcher = [*MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    options = ["--json", "-q", "--bound=none", f"--time-limit={seconds}"]
    options += ["--tolerance=0", "--no-screen"] * (path.stem == "covariant")  # or it ends early
    done = subprocess.run([*launcher, *PGS, "solve", path, *options], capture_output=True)
    result = json.loads(done.stdout)
    return result["local_searches"] / result["seconds"]


def classes(seconds: float = 10.0) -> None:
    heading("Class", "Local searches a second", "Two ranks", "Two separate runs")
    for family, settings in CLASSES.items():
        problem = pkgutil.resolve_name(FAMILIES[family])(np.random.default_rng(1000), **settings)[0]
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
            formats.save(problem, path := Path(folder, f"{family}.npz"), None)
            one, two = (rate(ranks, path, seconds) for ranks in (1, 2))
            apart = sum(pool.map(rate, (1, 1), (path, path), (seconds, seconds)))
        row(f"{family}, {settings['size']}", one, two / one, apart / one)


if __name__ == "__main__":
    main(__doc__, classes)
