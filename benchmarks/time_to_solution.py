"""The time to solution on a simulated cluster, beside ranks that search apart.

Hundreds of runs of 30 s are out of reach. So each class has a small instance that needs about as
many local searches as a large one gets through in 30 s. Those run for real, and are charged enough
times their cost that one rank takes 30 s. Messages and masters are charged their true costs.
"""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

from common import heading, row

# isort: split
import numpy as np
from scaling import costs
from simulated_cluster import Cluster, Costs, Stretched, timed

import pgs
from pgs.options import Options
from pgs.problems.bimatrix.generators import covariant
from pgs.problems.equations.generators import planted
from pgs.problems.lcp import generators
from pgs.search.engine import Search
from pgs.search.searcher import Searcher

SECONDS = 30.0
CLASSES = {
    "game": partial(covariant, size=80, rho=-0.9, no_pure=True),
    "equations": partial(planted, size=10, rows=20),
    "lcp": partial(generators.planted, size=40, hard=True),
}


@cache
def searcher(name: str) -> Searcher:
    problem = CLASSES[name](np.random.default_rng(1000))[0]
    pgs.solve(problem, max_searches=20)
    return Searcher(problem, Options())


def alone(name: str, seed: int) -> tuple[float, int]:
    """The seconds in local searches, and their number."""
    own = searcher(name)
    search, seconds = Search(own.problem, options := Options(seed=seed, max_searches=10**9)), 0.0
    own.options = options
    while tasks := search.next_tasks(1):
        spent, outcome = timed(partial(own.perform, tasks[0]))
        search.take(outcome)
        seconds += spent
    return seconds, search.state.searches


def together(
    name: str, ranks: int, factor: float, overheads: Costs, seed: int
) -> tuple[float, int]:
    own, options = searcher(name), Options(seed=seed, max_searches=10**9)
    run = Cluster(own.problem, options, ranks, overheads, Stretched(own, factor)).run()
    return run.seconds, run.searches


def first_to_finish(times: np.ndarray, count: int) -> float:
    """The mean of the least of `count` draws, without bias."""
    k = np.arange(len(times) - 1)
    later = np.append(1.0, np.cumprod(np.maximum(len(times) - count - k, 0) / (len(times) - k)))
    return float(later @ np.diff(np.sort(times), prepend=0.0))


def speed_up(one: np.ndarray, many: np.ndarray | None, count: int = 1) -> str:
    """For `count` runs at once, each like those of `many`; with the bootstrap's standard error."""
    rng = np.random.default_rng(0)

    def ratio(draw) -> float:
        first = draw(one)
        return first.mean() / first_to_finish(first if many is None else draw(many), count)

    error = np.std([ratio(lambda times: rng.choice(times, len(times))) for _ in range(300)])
    return f"{ratio(np.array):.1f} ± {error:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classes", nargs="*", default=list(CLASSES), metavar="|".join(CLASSES))
    parser.add_argument("--runs", type=int, default=400)
    given, overheads = parser.parse_args(), costs()
    print(overheads)
    heading("Class", "Ranks", "Local searches", "Speed-up", "Independent seeds", "8 pools of 8")
    for name in given.classes:
        searcher(name)
        with ProcessPoolExecutor(2) as pool:
            one, searches = np.array([*pool.map(partial(alone, name), range(given.runs))]).T
            factor, by_ranks = SECONDS / one.mean(), {}
            row(name, 1, round(statistics.fmean(searches)), 1, "", "")
            for ranks in (8, 64):
                seeds = range(ranks * given.runs, (ranks + 1) * given.runs)
                runs = pool.map(partial(together, name, ranks, factor, overheads), seeds)
                by_ranks[ranks], searches = np.array(list(runs)).T
                pools = speed_up(factor * one, by_ranks[8], 8) if ranks == 64 else ""
                ratios = speed_up(factor * one, by_ranks[ranks]), speed_up(one, None, ranks)
                row(name, ranks, round(statistics.fmean(searches)), *ratios, pools)


if __name__ == "__main__":
    main()
