"""Cliques, p-medians and knapsacks."""

import itertools
import json
import re
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from common import PGS, drawn, heading, known, main, measured, near, on_two_cores, row, timed

# isort: split
import numpy as np
import programs
from scipy import linalg, sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import pgs
from pgs.problems.discrete.generators import square

FOLDER = tempfile.TemporaryDirectory()


def graph_of(path: Path, kind: str) -> pgs.MaxClique:
    problem = pgs.load(path)
    size = len(problem.data()["weights"])
    return problem if kind == "clique" else pgs.load(path, weights=np.arange(1, size + 1) % 200 + 1)


def cliquer(data: dict, value: float, cutoff: float) -> float:
    """Its time to find one clique of the known weight, which it is told. Includes its reading."""
    path, edges = Path(FOLDER.name, "graph.clq"), sparse.triu(data["adjacency"]).tocoo()
    lines = [f"p edge {edges.shape[0]} {edges.nnz}"]
    lines += [f"n {v} {w:.0f}" for v, w in enumerate(data["weights"], 1)]
    path.write_text(
        "\n".join(lines + [f"e {u + 1} {v + 1}" for u, v in zip(*edges.coords, strict=True)]) + "\n"
    )
    command = ["cliquer", "-q", "-q", "-s", "-m", f"{value:.0f}", path]
    try:
        seconds, output = timed(
            partial(subprocess.check_output, command, timeout=cutoff, text=True)
        )
    except subprocess.TimeoutExpired:
        return cutoff
    assert int(re.search(r"weight=(\d+)", output)[1]) >= value
    return seconds


def steiner_graph() -> pgs.MaxClique:
    """The clique form of covering the Steiner triple system on 45 points, as in MANN_a45.

    The system is the product of Bose's on 15 points with the one on 3. A vertex is a point, which
    stands for leaving it out of the cover, or a place in a triple. The least cover has 30 points.
    """
    small = [(x, 5 + x, 10 + x) for x in range(5)] + [
        (5 * i + x, 5 * i + y, 5 * ((i + 1) % 3) + 3 * (x + y) % 5)
        for i in range(3)
        for x, y in itertools.combinations(range(5), 2)
    ]
    layers = [*itertools.permutations(range(3)), (0, 0, 0), (1, 1, 1), (2, 2, 2)]
    triples = [15 * np.array(each) + triple for triple in small for each in layers]
    points = np.ravel(triples + [15 * np.arange(3) + x for x in range(15)])
    apart = linalg.block_diag(np.eye(45), *[np.ones((3, 3))] * (len(points) // 3))
    apart[points, 45 + np.arange(len(points))] = 1
    return pgs.MaxClique(apart + apart.T == 0)


def clique_race(name: str, graphs: list[tuple], seeds: int, cutoff: float) -> None:
    runs, theirs = [], []
    for problem, value in graphs:
        solve = partial(pgs.solve, problem, target=value, time_limit=cutoff)
        runs += [(solve(seed=seed), value) for seed in range(seeds)]
        theirs.append(cliquer(problem.data(), value, cutoff))
    row(
        name,
        cutoff,
        f"{sum(run.objective >= value for run, value in runs)}/{len(runs)}",
        sum(run.seconds for run, _ in runs) / seeds,
        max(run.seconds for run, _ in runs),
        f"{sum(seconds < cutoff for seconds in theirs)}/{len(theirs)}",
        sum(theirs),
    )


def clique() -> None:
    """A graph that comes in two formats counts once."""
    pgs.solve(graph_of(*known("clique")[0][:2]), max_searches=2)
    files = {(p.name.split(".clq")[0], kind): (p, value) for p, kind, value in known("clique")}
    rows: dict[str, list] = {}
    for (name, kind), (path, value) in files.items():
        title = name if name == "brock800_2" else kind
        rows.setdefault(title, []).append((graph_of(path, kind), value))
    rows["Steiner triples, 1,035 vertices"] = [(steiner_graph(), 345)]
    heading(
        "Graphs", "Cut-off s", "Reached", "Total s", "Worst s", "Cliquer reached", "Its total s"
    )
    for name, graphs in rows.items():
        clique_race(name, graphs, *((3, 10.0) if len(graphs) > 1 else (6, 60.0)))


def large(name: str, path: Path, *options: str) -> None:
    seconds, megabytes, output = measured([*PGS, "solve", "-q", "--json", str(path), *options])
    result = json.loads(output)
    gap = abs(result["objective"] - result["bound"]) / result["objective"]
    heading(name, "Objective", "Proved gap", "Seconds, reading included", "MB")
    row(f"`{result['status']}`", result["objective"], f"{gap:.2%}", seconds, megabytes)


def sparse_graph() -> None:
    """Degrees with a heavy tail, and a planted clique of 15."""
    rng, n, path = np.random.default_rng(1000), 200_000, Path(FOLDER.name, "large.clq")
    planted = rng.choice(n, 15, replace=False)[np.transpose(np.triu_indices(15, 1))]
    edges = np.vstack(((n * rng.random((10**6, 2)) ** 2).astype(int), planted)) + 1
    np.savetxt(path, edges, "e %d %d", header=f"p edge {n} {len(edges)}", comments="")
    large("A million edges", path, "--time-limit=30")


def pmed(seeds: int = 3, peer_cutoff: float = 15.0) -> None:
    pgs.solve(pgs.load(known("pmed")[0][0]))
    ours, theirs = [], []
    for path, _, value in known("pmed"):
        problem = pgs.load(path)
        ours += [
            pgs.solve(problem, target=value, time_limit=peer_cutoff, seed=seed)
            for seed in range(seeds)
        ]
        theirs.append(
            programs.on_highs(programs.median(problem.data()), peer_cutoff, value + 0.5)[0]
        )
    heading("`pmed`", "Reached", "Total s", "Worst s")
    reached = sum(run.stop_reason in ("target", "proved") for run in ours)
    row(
        "pgs",
        f"{reached}/{len(ours)}",
        sum(r.seconds for r in ours) / seeds,
        max(r.seconds for r in ours),
    )
    row(
        f"HiGHS (cut-off {peer_cutoff:g})",
        f"{sum(s < peer_cutoff for s in theirs)}/20",
        sum(theirs),
        max(theirs),
    )


def fasterpam(seconds: float = 5.0, count: int = 4) -> None:
    """The peer restarts until its time is up, and its last run may overrun. Its matrix is free."""
    import kmedoids

    pgs.solve(pgs.PMedian(points=np.random.default_rng(0).random((500, 2)), p=5), max_searches=50)
    heading("Points", "p", "pgs better, level, worse", "Mean of pgs ÷ FasterPAM − 1")
    for size, p in ((1000, 50), (3000, 10), (3000, 100), (5000, 500)):
        gaps = []
        for seed in range(1000, 1000 + count):
            points = np.random.default_rng(seed).random((size, 2))
            ours = pgs.solve(pgs.PMedian(points=points, p=p), time_limit=seconds).objective
            restart = partial(kmedoids.fasterpam, cdist(points, points), p, n_cpu=1)
            losses, end = [], time.perf_counter() + seconds
            while time.perf_counter() < end:
                losses.append(restart(random_state=len(losses)).loss)
            gaps.append(ours / min(losses) - 1)
        signs = np.sign(np.round(gaps, 9))
        tally = ", ".join(str(sum(signs == each)) for each in (-1, 0, 1))
        row(size, p, tally, f"{np.mean(gaps):.3%}")


def large_median(n: int = 50_000, arcs: int = 100, p: int = 2500) -> None:
    """Points in a square, each with arcs from its nearest."""
    from pgs import formats

    points, path = np.random.default_rng(1000).random((n, 2)), Path(FOLDER.name, "large.h5")
    costs, sites = KDTree(points).query(points, arcs)
    matrix = sparse.csr_array((costs.ravel(), sites.ravel(), arcs * np.arange(n + 1)))
    formats.save(pgs.PMedian(matrix, p), path, None)
    large(f"{p:,} of {n:,} sites, {n * arcs:,} arcs", path, "--time-limit=600", "--tolerance=0.01")


def preferences(cutoff: float = 15.0) -> None:
    heading(
        "Sites, p = 10",
        "pgs",
        "s, no budget",
        "Its bound",
        f"HiGHS ({cutoff:g} s)",
        "Its bound",
        "s",
    )
    for size in (25, 50, 100, 250, 500):
        problem = drawn(square, 1, size, preferences=True)[0][0]
        ours = pgs.solve(problem)
        seconds, *theirs = (
            programs.on_highs(programs.median(problem.data()), cutoff)
            if size <= 100
            else ["not run"] * 3
        )
        row(
            size,
            f"{ours.objective:.0f}",
            ours.seconds,
            f"{ours.bound:.0f}",
            *(t if isinstance(t, str) else f"{t:.0f}" for t in theirs),
            seconds,
        )


def knapsack(cutoff: float = 10.0, count: int = 5) -> None:
    """Two instances run at a time, one on each core."""
    files: dict[str, list] = {}
    for path, _, value in known("mknap"):
        name, _, index = path.name.partition("#")
        if "cb" not in name or int(index) < count:
            problem = pgs.load(path.with_name(name), index=int(index) if index.isdigit() else index)
            files.setdefault(name.split(".")[0], []).append((problem, value))
    pgs.solve(files["mknap1"][0][0])

    def race(job: tuple[str, int]) -> tuple[float, float, float]:
        """Each side's shortfall, and pgs's seconds."""
        (problem, value), hard = files[job[0]][job[1]], "cb" in job[0]
        target = None if hard else near(problem, value, 1e-9)
        run = pgs.solve(problem, time_limit=cutoff, target=target)
        peer = -programs.on_highs(programs.knapsack(problem.data()), cutoff)[1] if hard else np.nan
        return 1 - run.objective / value, 1 - peer / value, run.seconds

    jobs = [(name, k) for name, instances in files.items() for k in range(len(instances))]
    runs = np.array(on_two_cores(race, jobs))
    heading("Knapsacks", "Known value reached", "Mean shortfall", "HiGHS's", "Worst s")
    for name in files:
        ours, theirs, seconds = runs[[job[0] == name for job in jobs]].T
        peer = f"{theirs.mean():.3%}" if "cb" in name else "not run"
        row(name, f"{sum(ours < 1e-9)}/{len(ours)}", f"{ours.mean():.3%}", peer, seconds.max())


if __name__ == "__main__":
    main(__doc__, clique, sparse_graph, pmed, fasterpam, large_median, preferences, knapsack)
