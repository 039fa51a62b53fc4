"""Speed-up on real ranks and on a simulated cluster, and how promptly a run stops."""

import collections
import functools
import itertools
import json
import math
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from common import MPIRUN, PGS, heading, main, row, timed

# isort: split
import numpy as np
from replay import Record, Recorder, Replay
from simulated_cluster import Cluster, costs

import pgs
from pgs import formats
from pgs.engine.options import Options
from pgs.problems.games.generators import covariant

SIZE, GAMES, FIRST_SEED = 500, 30, 1000
FOLDER = tempfile.TemporaryDirectory()


def game(seed: int, size: int = SIZE) -> pgs.BimatrixGame:
    return covariant(np.random.default_rng(FIRST_SEED + seed), size, no_pure=True)[0]


@functools.cache
def game_file(seed: int, size: int = SIZE) -> str:
    formats.save(game(seed, size), path := Path(FOLDER.name, f"{size}-{seed}.npz"), 0.0)
    return str(path)


def launch(ranks: int, *arguments: str) -> list[str]:
    return [
        *([*MPIRUN, "-n", str(ranks)] if ranks > 1 else []),
        *PGS,
        "solve",
        "--json",
        "-q",
        *arguments,
    ]


def solve(ranks: int, seeds: range, options: tuple[str, ...], size: int = SIZE) -> list[dict]:
    """One launch for all the games. A first job loads the libraries, and is not counted."""
    warm = Path(FOLDER.name, "warm.toml")
    warm.write_text(f'[problem]\nfile = "{game_file(-1, 200)}"\n[search]\nmax_searches = 1200')
    pgs.solve(game(-1, 200))
    command = launch(ranks, *options, str(warm), *(game_file(seed, size) for seed in seeds))
    lines = subprocess.run(command, capture_output=True).stdout.splitlines()
    assert len(lines) == len(seeds) + 1
    return [json.loads(line) for line in lines[1:]]


def throughput(rounds: int = 4, games: int = 3, searches: int = 1500) -> None:
    """Each round times every set-up, so that the machine's moods fall on all alike.

    All do the same number of local searches: those late in a run are cheaper than the first ones.
    """
    seconds: dict[str, float] = collections.Counter()
    options = "--no-screen", "--tolerance=0", f"--max-searches={searches}"
    for first in range(0, rounds * games, games):
        seeds = range(first, first + games)
        run = functools.partial(solve, seeds=seeds, options=options, size=200)
        seconds["one process"] += sum(each["seconds"] for each in run(1))
        for ranks in (2, 8):
            seconds[f"{ranks} ranks"] += sum(each["seconds"] for each in run(ranks))
        for seed, ranks in itertools.product(seeds, (1, 2)):
            limits = Options(screen=False, tolerance=0, max_searches=searches)
            cluster = Cluster(game(seed, 200), limits, ranks, costs())
            seconds[f"{ranks}, simulated"] += cluster.run().seconds
    heading("Set-up", "Local searches a second", "÷ one process")
    for name, spent in seconds.items():
        alone = seconds["1, simulated" if "simulated" in name else "one process"]
        row(name, rounds * games * searches / spent, alone / spent)


def real() -> None:
    heading("Ranks", "Solved", "Mean s", "Speed-up", "Mean local searches")
    setups = [(1, ()), (2, ()), (8, ()), (1, ("--reproducible",)), (2, ("--reproducible",))]
    alone = None
    for ranks, options in setups:
        results = solve(ranks, range(GAMES), ("--time-limit=60", *options))
        seconds, searches = (
            statistics.fmean(r[key] for r in results) for key in ("seconds", "local_searches")
        )
        solved, alone = sum(r["status"] == "optimal" for r in results), alone or seconds
        row(
            " ".join([str(ranks), *options]),
            f"{solved}/{GAMES}",
            seconds,
            alone / seconds,
            searches,
        )


def groups(size: int = 420, recorded: int = 400) -> None:
    """The masters run for real, on local searches that are replayed."""
    problem, overheads = game(0, size), costs()
    pgs.solve(problem, screen=False, max_searches=3)
    recorder = Recorder(problem, unpolished := Options(screen=False, max_searches=recorded))
    Cluster(problem, unpolished, 1, overheads, recorder).run()
    entries = [each for each in recorder.record if each.outcome.found and each.outcome.found.value]
    record = Record(entries, -math.inf, 0.0)
    seconds = statistics.fmean(each.seconds for each in entries)
    print(f"\n{overheads}; a local search takes {1e3 * seconds:.3g} ms")
    heading(
        "Ranks (simulated)", "Masters", "Local searches a second", "Of linear", "Busiest master"
    )
    setups = [(1, True, 40.0), (16, True, 2.0), (64, False, 2.0), (64, True, 2.0)]
    for ranks, grouped, seconds in (
        *setups,
        (256, False, 3.0),
        (256, True, 1.0),
        (1024, True, 0.8),
    ):
        replay = Replay(record, math.inf, 0)
        cluster = Cluster(problem, Options(time_limit=seconds), ranks, overheads, replay, grouped)
        run = cluster.run()
        cost = statistics.fmean(replay.times[len(replay.times) // 2 :])
        row(
            ranks,
            len(cluster.desks),
            run.rate,
            f"{run.rate * cost / ranks:.0%}",
            f"{run.busy:.0%}",
        )


def stopping() -> None:
    """One local search in a 2500×2500 game lasts far longer than any of these waits."""
    heading("Stop", "Game", "Ranks", "Exit code", "Seconds to exit, or past the limit")
    pgs.solve(game(-1, 200))
    for size, ranks in ((1200, 1), (1200, 8), (2500, 1), (2500, 2)):
        path = Path(FOLDER.name, "run.h5")
        command = launch(ranks, game_file(0, size), "--checkpoint", str(path))
        for number in (signal.SIGTERM, signal.SIGUSR1):
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as job:
                while not path.exists():
                    time.sleep(0.05)
                time.sleep(3)
                job.send_signal(number)
                seconds, code = timed(job.wait)
            row(number.name, f"{size}×{size}", ranks, code, seconds)
            path.unlink()
        done = subprocess.run([*command, "--time-limit=3"], capture_output=True)
        row(
            "`--time-limit 3`",
            f"{size}×{size}",
            ranks,
            done.returncode,
            json.loads(done.stdout)["seconds"] - 3,
        )
        path.unlink()


if __name__ == "__main__":
    main(__doc__, throughput, real, groups, stopping)
