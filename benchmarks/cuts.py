"""Maximum cuts and QUBOs, beside the annealing and the tabu search of dwave-samplers.

The peers' annealing is given the number of sweeps that fills the time, which a short run measures.
"""

import csv
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from common import DATA, PGS, heading, main, measured, row, timed

# isort: split
import numpy as np
from scipy import sparse

import pgs
from pgs.problems.discrete.generators import random_cut


def instances(folder: str) -> list[tuple[Path, float]]:
    with open(DATA / "models.csv") as table:
        rows = [each for each in csv.DictReader(table) if each["path"].startswith(f"{folder}/")]
    return [(DATA / each["path"], float(each["value"])) for each in rows]


def model_of(Q):
    import dimod

    return dimod.BinaryQuadraticModel.from_qubo(dict(sparse.dok_array(Q).items()))


def on_a_graph(instance: tuple[Path, float], seconds: float) -> list[float]:
    from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

    W = pgs.load(instance[0], "max-cut").weights
    box = pgs.QuadraticProgram(-2 * W, W.sum(axis=1), lb=0, ub=1, sense="max")
    ours = pgs.solve(box, time_limit=seconds, target=instance[1]).objective
    model = model_of(W - sparse.diags_array(W.sum(axis=1)))
    anneal = partial(SimulatedAnnealingSampler().sample, model, seed=0)
    short, long = (timed(partial(anneal, num_sweeps=count))[0] for count in (100, 2100))
    sweeps = int(seconds * 2000 / (long - short))
    tabu = TabuSampler().sample(model, timeout=int(1000 * seconds), seed=0)
    return [ours, -anneal(num_sweeps=sweeps).first.energy, -tabu.first.energy]


def gset(seconds: float = 10.0) -> None:
    """pgs gets each graph as a box QP. Two graphs run at a time, one on each core."""
    pgs.solve(random_cut(np.random.default_rng(0), 200)[0], max_searches=3, bound="none")
    heading("Graph", "Best known", "pgs", "Annealing", "Tabu")
    graphs, shortfalls = sorted(instances("gset"), key=lambda each: int(each[0].name[1:-7])), []
    with ProcessPoolExecutor(2) as pool:
        found = pool.map(partial(on_a_graph, seconds=seconds), graphs)
        for (path, best), values in zip(graphs, found, strict=True):
            row(path.name[:-7], *map(round, (best, *values)))
            shortfalls.append(100 * (1 - np.array(values) / best))
    row("Mean shortfall, %", "", *np.mean(shortfalls, axis=0).tolist())
    row("Best known reached", "", *np.sum(np.array(shortfalls) <= 0, axis=0).tolist())


def qubo(seeds: int = 20, cutoff: float = 2.0) -> None:
    """The peers make short runs until one reaches the value. Building their model is not timed."""
    from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

    def repeated(sample, best: float, seed: int) -> float:
        spent, run = 0.0, 1000 * seed
        while spent < cutoff:
            seconds, found = timed(partial(sample, seed=(run := run + 1)))
            spent += seconds
            if found.first.energy <= best:
                break
        return spent

    heading("QUBO", "pgs reached", "pgs, ms", "Annealing, ms", "Tabu, ms")
    for path, best in instances("qubo"):
        model = model_of((problem := pgs.load(path)).Q)
        solve = partial(pgs.solve, problem, target=best, time_limit=cutoff)
        solve()
        runs = [timed(partial(solve, seed=seed)) for seed in range(seeds)]
        anneal, tabu = SimulatedAnnealingSampler().sample, TabuSampler().sample
        peers = [
            [partial(anneal, model, num_sweeps=count) for count in (100, 1000)],
            [partial(tabu, model, timeout=1000 * int(cutoff), energy_threshold=best)],
        ]
        times = [
            min(statistics.fmean(repeated(s, best, k) for k in range(seeds)) for s in settings)
            for settings in peers
        ]
        reached = sum(result.objective <= best for _, result in runs)
        mean = statistics.fmean(seconds for seconds, _ in runs)
        row(path.name[:-10], f"{reached}/{seeds}", *(1e3 * each for each in (mean, *times)))


def memory(size: int = 200_000, degree: float = 10.0) -> None:
    edges = random_cut(np.random.default_rng(0), size, degree)[0].edges
    heading("Edges", "Seconds in all, with a limit of 5", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        lines = np.column_stack((edges.row + 1, edges.col + 1, edges.data))
        np.savetxt(path := f"{folder}/g.mc", lines, "%d", header=f"{size} {edges.nnz}", comments="")
        row(f"{edges.nnz:,}", *measured([*PGS, "solve", path, "-q", "--time-limit=5"])[:2])


if __name__ == "__main__":
    main(__doc__, gset, qubo, memory)
