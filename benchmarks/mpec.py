"""MacMPEC's programs with complementarity constraints, each until its listed value is reached.

    python benchmarks/mpec.py --seed 1

A run has 10 s, reading included, and its processor time is shown. CasADi evaluates each point. The
even rows of mpec.csv, counted from 0, are the first half.
"""

import argparse
import csv
import gzip
import re
import statistics
import tempfile
import time
from pathlib import Path

import casadi
import numpy as np
from common import DATA, heading, row

import pgs

SECONDS, TOLERANCE = 10, 1e-6
PAIR = re.compile(r"5 ([12]) (\d+)")  # the data has no other kinds


def judged(path: Path, x: np.ndarray) -> tuple[float, float]:
    """The objective as a minimisation, and the worst violation."""
    lines = gzip.decompress(path.read_bytes()).decode().split("\n")
    nlp, first, pairs = casadi.NlpBuilder(), lines.index("r") + 1, []
    for i, line in enumerate(lines[first : lines.index("b")]):
        if pair := PAIR.fullmatch(line):
            pairs.append((i, int(pair[2]) - 1, pair[1] == "1"))
            lines[first + i] = "2 0" if pair[1] == "1" else "1 0"
    with tempfile.NamedTemporaryFile("w", suffix=".nl") as file:
        print(*lines, sep="\n", file=file, flush=True)
        nlp.import_nl(file.name)
    functions = casadi.Function("f", [casadi.vertcat(*nlp.x)], [nlp.f, casadi.vertcat(*nlp.g)])
    f, g = (each.full().ravel() for each in functions(x))
    gaps = [min(abs(g[i]), abs(x[j] - (nlp.x_lb if low else nlp.x_ub)[j])) for i, j, low in pairs]
    return f[0], max(np.r_[nlp.g_lb - g, g - nlp.g_ub, nlp.x_lb - x, x - nlp.x_ub, gaps])


def attempt(listed: dict[str, str], seed: int) -> tuple[bool, bool, bool, float]:
    """Whether pgs reaches the value, whether its first search does, the peer, and the seconds."""
    path, sign = DATA / "mpec" / f"{listed['name']}.nl.gz", 1 if listed["sense"] == "min" else -1
    most, began = sign * float(listed["value"]) + float(listed["tolerance"]), time.process_time()
    problem = pgs.load(path)
    left = SECONDS - (time.process_time() - began)
    result = pgs.solve(problem, time_limit=left, target=sign * most, seed=seed)
    seconds, (value, violation) = time.process_time() - began, judged(path, result.solution["x"])
    reached = value <= most and violation <= TOLERANCE
    figures = f"{sign * value:.7g}", f"{violation:.0e}", result.local_searches, seconds
    row(listed["name"], listed["value"], *figures, "" if reached else "missed")
    by_peer = sign * float(listed["scholtes_one_start"] or sign * np.inf) <= most
    return reached, reached and result.local_searches <= 1, by_peer, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    heading("Model", "Listed", "pgs", "Violation", "Searches", "s", "")
    with open(DATA / "mpec.csv") as table:
        runs = [attempt(listed, seed) for listed in csv.DictReader(table)]
    heading("Half", "Models", "Reached", "By the first search", "By Ipopt", "Median s", "Most s")
    for name, half in (("First", runs[::2]), ("Second", runs[1::2])):
        *counts, seconds = zip(*half, strict=True)
        slowest = max(each for each, run in zip(seconds, half, strict=True) if run[0])
        row(name, len(half), *map(int, map(sum, counts)), statistics.median(seconds), slowest)


if __name__ == "__main__":
    main()
