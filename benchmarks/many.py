"""A sweep of small models with one rank each: on two real ranks, and on 64 simulated ones."""

import heapq
import json
import pickle
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from common import MPIRUN, PGS, heading, main, row, timed

# isort: split
from simulated_cluster import costs
from sweep import FAMILIES, drawn

import pgs
from pgs.runtime.teams import Teams
from pgs.runtime.transport import LONGEST_NAP

MODELS = 200
# Two naps, and the wait of the dispatcher's thread for the one that searches beside it.
LATENCY = 2 * LONGEST_NAP + sys.getswitchinterval()


def solved(paths: list[Path], *launcher: str) -> tuple[float, list[dict]]:
    """A whole command. The bound is left out, since its timing could change an answer."""
    command = [*launcher, *PGS, "solve", *paths, "--json", "-q", "--bound=none"]
    seconds, output = timed(
        lambda: subprocess.check_output(command + ["--ranks-each=1"] * bool(launcher))
    )
    return seconds, [json.loads(line) for line in output.splitlines()]


def simulated(durations: list[float], ranks: int, duty: float) -> float:
    """The seconds of a batch, if each input takes `duty` seconds of the dispatcher, on rank 0."""
    teams, ends, now, owed = Teams(ranks, 1, [False] * len(durations)), [], 0.0, 0.0
    while teams.waiting or teams.running:
        for index, (rank,) in teams.assign():
            lost, owed = (0.0, owed) if rank else (owed, 0.0)
            heapq.heappush(ends, (now + LATENCY + durations[index] + lost, index))
        end, index = heapq.heappop(ends)
        now, owed = max(now, end) + duty, owed + duty
        teams.finish(index)
    return now


def sweep() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{seed}.nl") for seed in range(MODELS)]
        for seed, path in enumerate(paths):
            drawn(FAMILIES[seed % len(FAMILIES)], seed).write(str(path))
        (alone, first), (together, second) = solved(paths), solved(paths, *MPIRUN, "-n", "2")
        result = pgs.solve(pgs.load(paths[0]))
    same = sum(a["solution"] == b["solution"] for a, b in zip(first, second, strict=True))
    heading("Set-up", "Models", "Seconds", "Speed-up", "Of linear")
    row("One process", MODELS, alone, 1, "")
    row(
        f"Two ranks, {same} equal answers",
        MODELS,
        together,
        alone / together,
        f"{alone / together / 2:.0%}",
    )
    stretch = alone / sum(each["seconds"] for each in first)  # for reading and writing
    duty = timed(lambda: pickle.loads(pickle.dumps(result)).to_json())[0] + 2 * costs().message
    for count in (MODELS, 32 * MODELS):
        durations = random.Random(0).choices([stretch * r["seconds"] for r in first], k=count)
        ratio = sum(durations) / (seconds := simulated(durations, 64, duty))
        row("64 ranks, simulated", count, seconds, ratio, f"{ratio / 64:.0%}")


if __name__ == "__main__":
    main(__doc__, sweep)
