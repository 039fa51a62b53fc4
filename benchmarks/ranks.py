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


def solve(ranks: int, path: Path, *limits: str) -> dict:
    launcher = [*MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    options = "--json", "-q", "--reproducible", "--window=128", "--bound=none", "--tolerance=0"
    options = options if path.stem == "covariant" else options[:-1]  # a game would end early
    done = subprocess.run([*launcher, *PGS, "solve", path, *options, *limits], capture_output=True)
    return json.loads(done.stdout)


def classes(rounds: int = 1, seconds: float = 10.0) -> None:
    heading("Class", "Local searches", "2 ranks", "8 ranks", "8 ranks ÷ 2")
    for family, settings in CLASSES.items():
        ratios, searches = [], []
        for rng in map(np.random.default_rng, range(1000, 1000 + rounds)):
            problem = pkgutil.resolve_name(FAMILIES[family])(rng, **settings)[0]
            pgs.solve(problem, max_searches=3, bound="none")
            with tempfile.TemporaryDirectory() as folder:
                formats.save(problem, path := Path(folder, f"{family}.npz"), None)
                alone = solve(1, path, f"--time-limit={seconds}")
                runs = [solve(n, path, f"--max-searches={alone['local_searches']}") for n in (2, 8)]
            assert all(run["solution"] == alone["solution"] for run in runs)
            ratios.append([alone["seconds"] / run["seconds"] for run in runs])
            searches.append(alone["local_searches"])
        two, eight = np.mean(ratios, axis=0).tolist()
        name = f"{family}, {settings['size']}"
        row(name, round(statistics.fmean(searches)), two, eight, f"{eight / two:.0%}")


if __name__ == "__main__":
    main(__doc__, classes)
