"""This checkout beside an earlier release, on the README's problems, taking turns in one run.

The release is a folder, such as `git archive b6dddeb` unpacks. Both get the same files, seeds and
options, and only the public interface is used.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import ROOT, drawn, heading, known, row

# isort: split
import numpy as np

from pgs import formats
from pgs.problems.games.generators import covariant, random_polymatrix, uniform

SOLVER = """
import json, sys, time, pgs
for line in sys.stdin:
    path, options = json.loads(line)
    problem, began = pgs.load(path), time.perf_counter()
    result = pgs.solve(problem, time_limit=60, **options)
    figures = time.perf_counter() - began, result.local_searches, result.stop_reason != "time_limit"
    print(json.dumps(figures), flush=True)
"""
Run = tuple[Path, dict]


def games(
    folder: str, family, count: int, size: int, seeds: int = 1, **parameters
) -> Iterator[Run]:
    """To the regret at which the release stops. Exact equilibria are measured apart."""
    for game, _ in drawn(family, count, size, **parameters):
        formats.save(game, path := Path(folder, "game.npz"), None)
        yield from ((path, {"tolerance": 1e-8, "seed": seed}) for seed in range(seeds))


def public(name: str, sign: float, seeds: int, keep=lambda path, kind: True) -> Iterator[Run]:
    for path, kind, value in known(name):
        if keep(path, kind):
            target = value + sign * 1e-6 * abs(value)
            yield from ((path, {"target": target, "seed": seed}) for seed in range(seeds))


def is_easy_graph(path: Path, kind: str) -> bool:
    return kind == "clique" and not path.name.startswith(("brock400", "brock800"))


def compare(name: str, runs: Iterator[Run], solvers: list[subprocess.Popen]) -> None:
    def ask(solver: subprocess.Popen, run: Run) -> list[float]:
        print(json.dumps(run, default=str), file=solver.stdin, flush=True)
        return json.loads(solver.stdout.readline())

    figures = []
    for run in runs:
        for solver in [] if figures else solvers:
            ask(solver, (run[0], {"max_searches": 3, "tolerance": 0}))  # loads the libraries
        turn = -1 if len(figures) % 2 else 1
        figures.append([ask(solver, run) for solver in solvers[::turn]][::turn])
    (old, new), rng = np.transpose(figures, (1, 2, 0)), np.random.default_rng(0)
    samples = rng.integers(len(figures), size=(2000, len(figures)))
    error = np.std(new[0][samples].sum(axis=1) / old[0][samples].sum(axis=1))
    ratio = f"{new[0].sum() / old[0].sum():.2f} ± {error:.2f}"
    solved = f"{old[2].sum():.0f}, {new[2].sum():.0f} of {len(figures)}"
    row(
        name, solved, f"{old[1].mean():.0f}, {new[1].mean():.0f}", old[0].sum(), new[0].sum(), ratio
    )


def main(release: Path, chosen: str) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    solvers = [
        subprocess.Popen([sys.executable, "-c", SOLVER], cwd=tree, **pipes)
        for tree in (release, ROOT)
    ]
    both = "release, now"
    heading("Problems", f"Solved: {both}", f"Mean searches: {both}", "Release s", "Now s", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name, runs in {
            "Covariant games, 200×200": games(folder, covariant, 40, 200, no_pure=True),
            "Uniform games, 1000×1000": games(folder, uniform, 20, 1000, no_pure=True),
            "Covariant games, 100×100": games(folder, covariant, 100, 100, no_pure=True),
            "Polymatrix games, 3 × 100": games(folder, random_polymatrix, 40, 100),
            "Box QPs, n ≥ 70": public("boxqp", -1, 10, lambda path, _: int(path.name[4:7]) >= 70),
            "DIMACS cliques": public("clique", -1, 10, is_easy_graph),
            "p-medians": public("pmed", 1, 5),
        }.items():
            if chosen in name:
                compare(name, runs, solvers)
    for solver in solvers:
        solver.communicate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the folder of the earlier release")
    parser.add_argument("--only", default="", help="a part of the names of the rows to run")
    args = parser.parse_args()
    main(args.release, args.only)
