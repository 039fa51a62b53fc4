"""The same local searches on one process, on two ranks and on eight, for each class.

A reproducible run does the same work on any number of ranks. Its seconds begin once the problem is
read, so they include each rank's imports and tables. Two such runs of one process, side
by side, show how much the machine's second core adds.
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


def solve(ranks: int, path: Path, limit: str) -> dict:
    launcher = [*MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    options = "--json", "-q", "--reproducible", "--window=128", "--bound=none", limit
    options += ("--tolerance=0", "--no-screen") * (path.stem == "covariant")  # or it ends early
    done = subprocess.run([*launcher, *PGS, "solve", path, *options], capture_output=True)
    return json.loads(done.stdout)


def ceiling(path: Path, searches: int) -> float:
    """The mean seconds of two runs, side by side, that have nothing to say to each other."""
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(solve, (1, 1), (path, path), [f"--max-searches={searches}"] * 2)
        return sum(run["seconds"] for run in runs) / 2


def classes(rounds: int = 2, seconds: float = 10.0) -> None:
    """A first run only counts the searches that fill the time: it also begins one more."""
    columns = "2 ranks", "8 ranks", "8 ranks ÷ 2", "Two separate runs"
    heading("Class", "Local searches", "One process, s", *columns)
    for family, settings in CLASSES.items():
        totals, searches = np.zeros(4), 0
        for rng in map(np.random.default_rng, range(1000, 1000 + rounds)):
            problem = pkgutil.resolve_name(FAMILIES[family])(rng, **settings)[0]
            pgs.solve(problem, max_searches=3, bound="none")
            with tempfile.TemporaryDirectory() as folder:
                formats.save(problem, path := Path(folder, f"{family}.npz"), None)
                searches = searches or solve(1, path, f"--time-limit={seconds}")["local_searches"]
                runs = [solve(ranks, path, f"--max-searches={searches}") for ranks in (1, 2, 8)]
                apart = ceiling(path, searches)
            assert all(run["solution"] == runs[0]["solution"] for run in runs)
            totals += [*(run["seconds"] for run in runs), apart / 2]
        two, eight, most = (totals[0] / totals[1:]).tolist()
        name = f"{family}, {settings['size']}"
        row(name, searches, totals[0] / rounds, two, eight, f"{eight / two:.0%}", most)


if __name__ == "__main__":
    main(__doc__, classes)
