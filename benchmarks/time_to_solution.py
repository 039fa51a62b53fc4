"""The time to solution on many ranks, from replayed local searches, and a check of the replay.

Simulated runs are charged processor time, so two of them run at once. Loading is left out.
"""

import json
import math
import random
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from common import DATA, MPIRUN, PGS, drawn, heading, main, on_two_cores, row, with_error

# isort: split
import numpy as np
from replay import Record, Recorder, Replay
from simulated_cluster import Cluster, costs

import pgs
from pgs import formats
from pgs.engine.options import Options
from pgs.problems.games.generators import covariant, random_polymatrix

LIMIT = 1000.0  # seconds; without a budget, a search may give up


class Case(NamedTuple):
    name: str
    problem: pgs.Problem
    target: float | None = None

    def options(self, seed: int, limit: float = LIMIT) -> Options:
        return Options(seed=seed, target=self.target, time_limit=limit, bound="none")


class Recorded(NamedTuple):
    seconds: float
    entries: list
    goal: float  # the merit at which the run ended
    building: float


def game(size: int) -> Case:
    return Case(f"Covariant game, {size}", drawn(covariant, 1, size, no_pure=True)[0][0])


def polymatrix(size: int) -> Case:
    return Case(f"Polymatrix game, 3 × {size}", drawn(random_polymatrix, 1, size)[0][0])


def clique(file: str, size: int) -> Case:
    return Case(f"Clique, {file.split('.')[0]}", pgs.load(DATA / "clique" / file), size)


def real_runs(case: Case, ranks: int, count: int) -> list[Recorded]:
    def one(seed: int) -> Recorded:
        recorder = Recorder(case.problem, options := case.options(seed))
        cluster = Cluster(case.problem, options, ranks, costs(), recorder)
        seconds, goal = cluster.run().seconds, cluster.search.state.record
        return Recorded(seconds, recorder.record, goal, recorder.building)

    costs()
    pgs.solve(case.problem, max_searches=3, bound="none", tolerance=0)  # loads the libraries
    return on_two_cores(one, range(1000 * ranks, 1000 * ranks + count))


def replayed(case: Case, record: Record, ranks: int, luck: float, seed: int, limit=LIMIT) -> float:
    options = case.options(seed, limit)
    return Cluster(case.problem, options, ranks, costs(), Replay(record, luck, seed)).run().seconds


def first_to_finish(case: Case, record: Record, count: int, luck: float, seed: int) -> float:
    """Of so many runs of one rank, the luckiest first. Each stops at the best time so far."""
    rng, best, own = random.Random(seed), LIMIT, 0.0
    for left in range(count, 0, -1):
        own, luck = own + luck / left, rng.expovariate(1)
        best = min(best, replayed(case, record, 1, own, rng.getrandbits(32), best))
    return best


def predictions(case: Case, runs: list[Recorded], setups: list, batches: int, each: int):
    """Mean times, by batch and set-up. Each batch replays its own resample of the recorded runs."""

    def batch(number: int) -> list[float]:
        rng, goal = random.Random(number), max(run.goal for run in runs)
        entries = [entry for run in rng.choices(runs, k=len(runs)) for entry in run.entries]
        rng.shuffle(entries)
        record = Record(entries, goal, float(np.median([run.building for run in runs])))
        lucks = {number * each + k: -math.log1p(-(k + rng.random()) / each) for k in range(each)}
        return [
            np.mean([how(case, record, ranks, luck, seed) for seed, luck in lucks.items()])
            for how, ranks in setups
        ]

    return np.array(on_two_cores(batch, range(batches)))


def mpi_seconds(case: Case, ranks: int, count: int) -> list[float]:
    """In one launch. The first job loads the libraries, and is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        formats.save(case.problem, Path(folder, "problem.npz"), None)
        jobs = [Path(folder, f"{seed}.toml") for seed in range(count + 1)]
        for seed, job in enumerate(jobs):
            job.write_text(f'[problem]\nfile = "problem.npz"\n[search]\nseed = {seed}')
        command = [*MPIRUN, "-n", str(ranks), *PGS, "solve", "--json", "-q", *jobs]
        command += ["--bound=none", f"--time-limit={LIMIT}"]
        output = subprocess.check_output(command + [f"--target={case.target}"] * bool(case.target))
    return [json.loads(line)["seconds"] for line in output.splitlines()[1:]]


def mean_of(seconds: list[float]) -> str:
    return with_error(np.mean(seconds), np.std(seconds, ddof=1) / math.sqrt(len(seconds)))


def validation(counts=((1, 100), (2, 100), (8, 40), (64, 6))) -> None:
    """Only the runs on one rank are recorded, so the other rows are predictions."""
    heading("Problem", "Ranks", "Real runs", "Their mean s", "Replayed, mean s")
    for case in (game(450), polymatrix(250), clique("brock400_2.clq", 29)):
        alone = real_runs(case, *counts[0])
        means = predictions(case, alone, [(replayed, ranks) for ranks, _ in counts], 10, 20)
        for (ranks, count), mean in zip(counts, means.T, strict=True):
            if ranks == 2:
                real = mpi_seconds(case, ranks, count)
            else:
                runs = alone if ranks == 1 else real_runs(case, ranks, count)
                real = [run.seconds for run in runs]
            title = f"{ranks}, {'on MPI' if ranks == 2 else 'simulated'}"
            row(case.name, title, count, mean_of(real), with_error(mean.mean(), mean.std(ddof=1)))


def speed_up(counts=((1, 6), (8, 8), (64, 4))) -> None:
    """The real runs are those from which the record is made."""
    columns = "Real runs, mean s", "Replayed, mean s", "Speed-up", "Of independent seeds"
    heading("Problem", "Ranks (simulated)", *columns)
    setups = [(replayed, n) for n, _ in counts] + [(first_to_finish, n) for n, _ in counts[1:]]
    for case, each in (game(1000), 20), (polymatrix(850), 20), (clique("brock800_2.clq.b", 24), 5):
        runs = [real_runs(case, *count) for count in counts]
        means = predictions(case, [run for some in runs for run in some], setups, 10, each)
        ratios, errors = means[:, 0].mean() / means.mean(axis=0), (means[:, :1] / means).std(axis=0)
        cells = ["1", *map(with_error, ratios[1:], errors[1:])]
        for k, (ranks, _) in enumerate(counts):
            real = mean_of([run.seconds for run in runs[k]])
            seeds = cells[k + len(counts) - 1] if k else "1"
            row(case.name, ranks, real, means[:, k].mean(), cells[k], seeds)


if __name__ == "__main__":
    main(__doc__, validation, speed_up)
