"""Polymatrix games, bilinear programs, complementarity problems and bilevel programs."""

import statistics
from functools import partial

from common import drawn, heading, known, main, near, row, timed, timed_apart

# isort: split
import numpy as np
from scipy import sparse

import pgs
from pgs.formats.summary import title
from pgs.problems.bilevel.generators import hidden_kernels
from pgs.problems.games.generators import random_polymatrix
from pgs.problems.games.polymatrix.blocks import Blocks
from pgs.problems.games.polymatrix.papers import Linearised, MountainClimbing
from pgs.problems.lcp.generators import planted

CUTOFF = 60.0


def local_searches() -> None:
    """From the uniform profile, on the payoffs as generated, to the paper's accuracy."""
    heading("Strategies", "Games", "Local search", "Convex problems", "Mean s", "Mean regret sum")
    for size, count in ((5, 20), (20, 10), (50, 3), (100, 2), (200, 1)):
        searches = {
            "linearised": partial(Linearised, mu=0.0),
            "regularised": partial(Linearised, mu=3.0 * size * size),
            "YZγ": MountainClimbing,
        }
        for name, make in list(searches.items())[size > 50 :]:
            runs = []
            for game, _ in drawn(random_polymatrix, count, size):
                blocks = Blocks(game.payoffs, [size] * 3)
                start = blocks.lifted(np.full(3 * size, 1 / size))
                seconds, (point, steps) = timed(partial(make(blocks), start, bool))
                runs.append((steps, seconds, blocks.value(blocks.lifted(point[3:]))))
            row(f"3 × {size}", count, name, *np.mean(runs, axis=0))
    heading("Whole search, 10 games of 3 × 20", "Solved in 2 s", "Mean s")
    for name in pgs.PolymatrixGame.local_searches:
        solve = partial(pgs.solve, local_search=name, time_limit=2)
        solve(drawn(random_polymatrix, 1, 10)[0][0])
        results = [solve(game) for game, _ in drawn(random_polymatrix, 10, 20)]
        solved = sum(result.status == "optimal" for result in results)
        row(f"`{name}`", solved, statistics.fmean(result.seconds for result in results))


def polymatrix(peer_cutoff: float = CUTOFF) -> None:
    from quantecon.game_theory import PolymatrixGame, polym_lcp_solver

    def peers(game):
        return partial(polym_lcp_solver, PolymatrixGame(game.payoffs))

    warm = drawn(random_polymatrix, 1, 10)[0][0]
    pgs.solve(warm), peers(warm)()
    heading("Strategies", "pgs solved", "pgs s", "QuantEcon solved", "QuantEcon s", "Ratio")
    for size in (50, 100, 200):
        games = [game for game, _ in drawn(random_polymatrix, 10, size)]
        ours = [timed(partial(pgs.solve, game, time_limit=CUTOFF)) for game in games]
        cells = [f"{sum(r.status == 'optimal' for _, r in ours)}/10", sum(s for s, _ in ours)]
        if size == 100:
            theirs = [timed_apart(peers(game), peer_cutoff) for game in games]
            solved = sum(
                profile is not None
                and pgs.verify(game, {"strategies": profile}).status == "optimal"
                for game, (_, profile) in zip(games, theirs, strict=True)
            )
            seconds = sum(s for s, _ in theirs)
            cells += [f"{solved}/10", seconds, seconds / cells[1]]
        row(f"3 × {size}", *cells, *["not run"] * (5 - len(cells)))


def bilinear(cutoff: float = 20.0) -> None:
    import scip

    heading(
        "File",
        "pgs reached",
        "pgs s (worst of 5 seeds)",
        f"SCIP s (cut-off {cutoff:g})",
        "SCIP's value",
    )
    for path, _, value in known("bilinear"):
        problem = pgs.load(path)
        target = near(problem, value)
        solve = partial(pgs.solve, problem, target=target, time_limit=cutoff)
        solve(max_searches=2)
        results = [solve(seed=seed) for seed in range(5)]
        reached = sum(result.stop_reason == "target" for result in results)
        seconds, found = scip.reach(scip.quadratic_model(problem.data()), target, cutoff)
        row(
            path.stem,
            f"{reached}/5",
            max(r.seconds for r in results),
            seconds,
            f"{found or np.nan:.6g}",
        )


def series(name: str, instances: list, cutoff: float, *more: object) -> None:
    """Solve to a root, or to within 1e-6 of the known optimum."""
    results, gaps = [], []
    for problem, optimum in instances:
        target = None if problem.seeks_zero else near(problem, optimum)
        results.append(pgs.solve(problem, target=target, time_limit=cutoff))
        gaps.append(abs(results[-1].objective - optimum) / max(1.0, abs(optimum)))
    solved = sum(result.stop_reason in ("proved", "target") for result in results)
    seconds = [result.seconds for result in results]
    row(
        name,
        f"{solved}/{len(results)}",
        cutoff,
        statistics.fmean(seconds),
        max(seconds),
        max(gaps),
        *more,
    )


def lcp() -> None:
    pgs.solve(drawn(planted, 1, 30, hard=True)[0][0], max_searches=5)
    heading("Planted LCP", "Solved", "Cut-off s", "Mean s", "Worst s", "Worst residual")
    for size, count in ((400, 10), (1000, 3), (2000, 5)):
        series(f"n = {size}", drawn(planted, count, size), CUTOFF)
    series("mixed, n = 400", drawn(planted, 10, 400, mixed=True), CUTOFF)
    for size in (50, 100, 200, 400):
        series(f"large w, n = {size}", drawn(planted, 3, size, hard=True), 10.0)


def linked(program: pgs.BilevelProgram) -> pgs.BilevelProgram:
    """With one more row, which never binds but joins all the independent parts."""
    data, size = program.data(), program.nx
    A, b = data["upper_A"], data["upper_b"]
    A = A.toarray() if sparse.issparse(A) else A
    rows = np.vstack((A, A[:size].sum(axis=0))), np.append(b, b[:size].sum() + 1)
    return pgs.BilevelProgram(**data | dict(zip(("upper_A", "upper_b"), rows, strict=True)))


def bilevel() -> None:
    import scip

    pgs.solve(drawn(hidden_kernels, 1, 30)[0][0], max_searches=5)
    heading("Bilevel programs", "Solved", "Cut-off s", "Mean s", "Worst s", "Worst relative error")
    series("150 × 150", drawn(hidden_kernels, 10, 150), CUTOFF)
    series("150 × 150, linear leader", drawn(hidden_kernels, 2, 150, leader="linear"), CUTOFF)
    series(
        "150 × 150, quadratic follower", drawn(hidden_kernels, 1, 150, follower="quadratic"), CUTOFF
    )
    series("500 × 500", drawn(hidden_kernels, 3, 500), CUTOFF)
    series("1000 × 1000", drawn(hidden_kernels, 2, 1000), CUTOFF)
    for size, count in ((150, 3), (500, 1)):
        instances = [
            (linked(each), optimum) for each, optimum in drawn(hidden_kernels, count, size)
        ]
        series(f"{size} × {size}, linked", instances, CUTOFF)
    for size in (10, 25, 50):
        series(
            f"pessimistic, {size} × {2 * size}",
            drawn(hidden_kernels, 3, size, pessimistic=True),
            CUTOFF,
        )
    heading("SCIP on the KKT/SOS1 model", "Seconds", "Relative error")
    for problem, optimum in [*drawn(hidden_kernels, 1, 20), *drawn(hidden_kernels, 2, 150)]:
        seconds, found = scip.reach(scip.kkt_model(problem.data()), near(problem, optimum), CUTOFF)
        row(title(problem), seconds, "no point" if found is None else abs(found / optimum - 1))


if __name__ == "__main__":
    main(__doc__, local_searches, polymatrix, bilinear, lcp, bilevel)
