"""Cliques, p-medians and knapsacks."""

import contextlib
import json
import re
import shutil
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from common import PGS, drawn, heading, known, main, measured, near, row, timed, timed_apart

# isort: split
import numpy as np
import programs
from scipy import sparse
from scipy.spatial import KDTree

import pgs
from pgs.problems.median.generators import square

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


def networkx(data: dict, value: float, cutoff: float) -> float:
    """Its branch and bound, stopped once it holds a clique of the known weight."""
    import networkx as nx

    class Watched(nx.algorithms.clique.MaxWeightClique):
        def update_incumbent_if_improved(self, clique, weight):
            if weight >= value:
                raise StopIteration
            super().update_incumbent_if_improved(clique, weight)

    def work():
        with contextlib.suppress(StopIteration):
            Watched(graph, "w").find_max_weight_clique()

    graph = nx.from_scipy_sparse_array(data["adjacency"])
    nx.set_node_attributes(graph, dict(enumerate(data["weights"].astype(int).tolist())), "w")
    return timed_apart(work, cutoff)[0]


def clique(seeds: int = 3, peer_cutoff: float = 3.0) -> None:
    pgs.solve(graph_of(*known("clique")[0][:2]), max_searches=2)
    peers = [cliquer] * bool(shutil.which("cliquer")) + [networkx]
    rows: dict[str, list] = {}
    for path, kind, value in known("clique"):
        problem, hard = graph_of(path, kind), path.name.startswith(("brock400", "brock800"))
        solve = partial(pgs.solve, problem, target=value, time_limit=60 if hard else 10)
        runs = [solve(seed=seed) for seed in range(1 if hard else seeds)]
        theirs = [peer(problem.data(), value, peer_cutoff) for peer in peers]
        rows.setdefault(path.name[:10] if hard else kind, []).append((runs, value, theirs))
    names = (f"{peer.__name__}: reached in {peer_cutoff:g} s, total s" for peer in peers)
    heading("Graphs", "Reached", "Total s (mean of seeds)", "Worst s", "Worst shortfall", *names)
    for name, entries in rows.items():
        runs = [(run, value) for each, value, _ in entries for run in each]
        times = np.array([theirs for _, _, theirs in entries]).T
        row(
            name,
            f"{sum(run.objective >= value for run, value in runs)}/{len(runs)}",
            sum(statistics.fmean(run.seconds for run in each) for each, _, _ in entries),
            max(run.seconds for run, _ in runs),
            max(value - run.objective for run, value in runs),
            *(f"{(t < peer_cutoff).sum()}/{len(t)}, {t.sum():.3g}" for t in times),
        )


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
            pgs.solve(problem, target=value, time_limit=10, seed=seed) for seed in range(seeds)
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
    files: dict[str, list] = {}
    for path, _, value in known("mknap"):
        name, _, index = path.name.partition("#")
        if "cb" not in name or int(index) < count:
            problem = pgs.load(path.with_name(name), index=int(index) if index.isdigit() else index)
            files.setdefault(name.split(".")[0], []).append((problem, value))
    pgs.solve(files["mknap1"][0][0])
    heading("Knapsacks", "Known value reached", "Mean shortfall", "HiGHS's", "Worst s")
    for name, instances in files.items():
        values, hard = np.array([value for _, value in instances]), "cb" in name
        runs = [
            pgs.solve(p, time_limit=cutoff, target=None if hard else near(p, v, 1e-9))
            for p, v in instances
        ]
        ours = 1 - np.array([run.objective for run in runs]) / values
        theirs = [
            -programs.on_highs(programs.knapsack(p.data()), cutoff)[1] for p, _ in instances if hard
        ]
        peer = f"{np.mean(1 - theirs / values):.3%}" if hard else "not run"
        row(
            name,
            f"{sum(ours < 1e-9)}/{len(runs)}",
            f"{ours.mean():.3%}",
            peer,
            max(r.seconds for r in runs),
        )


if __name__ == "__main__":
    main(__doc__, clique, sparse_graph, pmed, large_median, preferences, knapsack)
