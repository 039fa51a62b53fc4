"""Bimatrix games, beside QuantEcon's capped Lemke–Howson and the paper's Table 4."""

import json
import statistics
import subprocess
import tempfile
import timeit
from collections.abc import Iterable
from functools import partial

from common import DATA, MPIRUN, PGS, ROOT, heading, main, measured, row, timed, timed_apart

# isort: split
import numpy as np
from gambit_games import equilibria, in_gambit, strategies

import pgs
from pgs.problems.games.generators import covariant, uniform

CUTOFF, SHORT_CUTOFF = 60.0, 10.0
FIRST_SEED = 1000  # the search was tuned on lower ones
# Size: local searches a game, in Strekalovsky and Orlov (2007), to an accuracy of 1e-4 or 1e-3.
TABLE_4 = {
    5: 11.9, 10: 18.9, 15: 11.1, 20: 9.4, 25: 11.7, 30: 15.9, 35: 15.8, 40: 25.2, 45: 30.2,
    50: 35.1, 55: 47.1, 60: 67.0, 65: 47.5, 70: 79.8, 75: 57.8, 80: 39.7, 85: 79.4, 90: 91.4,
    95: 105.2, 100: 233.2, 110: 112.5, 120: 81.0, 130: 81.5, 140: 149.0, 150: 158.0, 175: 204.0,
    200: 221.0,
}  # fmt: skip
Payoffs = tuple[np.ndarray, np.ndarray]


def is_equilibrium(A: np.ndarray, B: np.ndarray, profile: Iterable[np.ndarray] | None) -> bool:
    """The one judge of both sides."""
    if profile is None:
        return False
    x, y = profile
    regrets = ((A @ y).max() - x @ A @ y) / np.ptp(A), ((x @ B).max() - x @ B @ y) / np.ptp(B)
    return max(*regrets, -x.min(), -y.min(), abs(x.sum() - 1), abs(y.sum() - 1)) <= 1e-8


def drawn(family, count: int, size: int, **parameters) -> Iterable[Payoffs]:
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        game, _ = family(np.random.default_rng(seed), size, no_pure=True, **parameters)
        yield game.A, game.B


def solve(A: np.ndarray, B: np.ndarray, cutoff: float = CUTOFF, **options) -> pgs.Result:
    return pgs.solve(pgs.BimatrixGame(A, B), time_limit=cutoff, **options)


def race(name: str, games: Iterable[Payoffs], cutoff: float) -> None:
    """A wrong answer from the peer counts as unsolved, at the time that it took."""
    from quantecon.game_theory import NormalFormGame, Player, lemke_howson

    def peers(A, B):
        game = NormalFormGame([Player(np.ascontiguousarray(P, float)) for P in (A, B.T)])
        return partial(lemke_howson, game, capping=10, max_iter=10**12)

    warm = next(iter(drawn(covariant, 1, 60)))
    peers(*warm)(), solve(*warm), solve(*warm, screen=False)
    runs = []
    for A, B in games:
        ours, result = timed(partial(solve, A, B, cutoff))
        theirs, profile = timed_apart(peers(A, B), cutoff)
        solved = is_equilibrium(A, B, result.solution["strategies"])
        runs.append((ours, theirs, solved, is_equilibrium(A, B, profile)))
    ours, theirs, solved, peer_solved = map(sum, zip(*runs, strict=True))
    worst = max((a / b for a, b, *_ in runs if max(a, b) > 0.05), default="under 50 ms")
    count = len(runs)
    row(name, f"{solved}/{count}", ours, f"{peer_solved}/{count}", theirs, theirs / ours, worst)


def race_heading(cutoff: float) -> None:
    peer = f"QuantEcon s (cut-off {cutoff:g})"
    heading("Games", "pgs solved", "pgs s", "QuantEcon solved", peer, "Ratio", "Worst pgs ÷ peer")


def headline() -> None:
    race_heading(CUTOFF)
    race("covariant ρ = −0.5, 200×200", drawn(covariant, 10, 200, rho=-0.5), CUTOFF)
    race("uniform 1000×1000", drawn(uniform, 10, 1000), CUTOFF)


def large() -> None:
    solve(*next(iter(drawn(covariant, 1, 100))))
    heading("Games", "Solved", "Mean s", "Worst s")
    for name, games in (
        *((f"covariant ρ = −0.5, {n}×{n}", drawn(covariant, 10, n)) for n in (300, 500, 700)),
        ("uniform 5000×5000", drawn(uniform, 3, 5000)),
    ):
        runs = [
            (result := solve(*game), is_equilibrium(*game, result.solution["strategies"]))
            for game in games
        ]
        seconds = [result.seconds for result, _ in runs]
        row(
            name,
            f"{sum(good for _, good in runs)}/{len(runs)}",
            statistics.fmean(seconds),
            max(seconds),
        )


def gambit(count: int = 3, cutoff: float = CUTOFF) -> None:
    """Gambit's methods that find one equilibrium. Building its game is not timed."""
    import pygambit

    nash, games = pygambit.nash, list(drawn(covariant, count, 100))
    solvers = {
        "lcp": partial(nash.lcp_solve, rational=False, stop_after=1),
        "logit": nash.logit_solve,
        "ipa": nash.ipa_solve,
        "gnm": nash.gnm_solve,
    }

    def first(solver, game):
        return next(map(strategies, equilibria(solver(game))), None)

    solve(*games[0])
    heading(
        "Covariant ρ = −0.5, 100×100", "Answered", "Regret ≤ 1e-8", f"Total s (cut-off {cutoff:g})"
    )
    runs = {"pgs": [timed(lambda game=game: solve(*game).solution["strategies"]) for game in games]}
    theirs = [in_gambit(pgs.BimatrixGame(*game)) for game in games]
    for name, solver in solvers.items():
        runs[f"Gambit's {name}"] = [
            timed_apart(partial(first, solver, game), cutoff) for game in theirs
        ]
    for name, each in runs.items():
        exact = sum(
            is_equilibrium(*game, found) for game, (_, found) in zip(games, each, strict=True)
        )
        answered = sum(found is not None for _, found in each)
        row(name, f"{answered}/{count}", f"{exact}/{count}", sum(seconds for seconds, _ in each))


def kernel(pivots: int = 20_000) -> None:
    """A pivot reads k columns in double precision, k rows in single, and its block four times."""
    from pgs.engine.options import Options

    heading(
        "Game",
        "Support k",
        "µs a pivot",
        "GB/s",
        "A dot product of as many bytes, GB/s",
        "Of 400 MB",
    )
    rng, huge = np.random.default_rng(0), np.ones(50_000_000)
    for n in (200, 500, 1000):
        decomposition = pgs.BimatrixGame(*next(iter(drawn(covariant, 1, n)))).decomposition(
            Options()
        )
        decomposition.local_search(decomposition.random_point(rng), pgs.Trial(rng, index=1))
        lp, other = decomposition.lps
        objective, done, supports, seconds = decomposition._coupling(1, other.values()), 0, 0, 0.0
        while done < pivots:
            spent, count = timed(partial(lp.maximise, objective * rng.uniform(0.9, 1.1, n + 1)))
            done, supports, seconds = (
                done + count,
                supports + count * lp.vertex.size,
                seconds + spent,
            )
        k = supports / done
        moved = 12 * k * n + 32 * k * k
        same = np.ones(int(moved / 8))
        cached = min(timeit.repeat(partial(np.dot, same, same), number=200, repeat=5)) / 200
        memory = min(timeit.repeat(partial(np.dot, huge, huge), number=1, repeat=3))
        row(
            f"{n}×{n}",
            k,
            1e6 * seconds / done,
            moved * done / seconds / 1e9,
            moved / cached / 1e9,
            0.4 / memory,
        )


def families() -> None:
    from quantecon import game_theory as qe

    def without_pure(make, count: int = 5) -> Iterable[Payoffs]:
        for seed in range(FIRST_SEED, FIRST_SEED + 1000):
            A, B = make(random_state=seed).payoff_arrays
            if not ((A.max(0) == A) & (B.max(0) == B).T).any():
                yield A, B.T
                if not (count := count - 1):
                    return

    race_heading(SHORT_CUTOFF)
    for rho, size, count in ((-0.9, 100, 20), (-0.9, 200, 10), (-0.7, 100, 20), (-0.7, 200, 10)):
        games = drawn(covariant, count, size, rho=rho)
        race(f"covariant ρ = {rho}, {size}×{size}", games, SHORT_CUTOFF)
    for name, make in {
        "blotto_game(4, 12, −0.5)": partial(qe.blotto_game, 4, 12, -0.5),
        "ranking_game(500)": partial(qe.ranking_game, 500),
        "tournament_game(40, 2)": partial(qe.tournament_game, 40, 2),
        "unit_vector_game(500)": partial(qe.unit_vector_game, 500, True),
    }.items():
        race(name, without_pure(make), SHORT_CUTOFF)
    sgc = [qe.sgc_game(k).payoff_arrays for k in (25, 50, 100, 150, 250)]
    race("sgc_game(25 to 250)", [(A, B.T) for A, B in sgc], SHORT_CUTOFF)


def table4() -> None:
    """Screens are off here: they would solve nearly all of these games without a local search."""
    heading("Size", "Games", "Unsolved", "The paper", "`--method paper`", "Tuned, `--no-screen`")
    for size, printed in TABLE_4.items():
        games = list(drawn(uniform, 100 if size <= 50 else 20, size))
        means, unsolved = [], 0
        for options in ({"method": "paper"}, {"screen": False}, {}):
            results = [solve(*game, **options) for game in games]
            means.append(statistics.fmean(result.local_searches for result in results))
            for game, result in zip(games, results, strict=True):
                unsolved += not is_equilibrium(*game, result.solution["strategies"])
        row(size, len(games), unsolved, printed, *means[:2])


def whole_race(count: int = 10) -> None:
    """Each side is a new process that reads the game. A first game fills the peer's cache."""
    peer = (
        "import sys, numpy as np, quantecon.game_theory as qe; data = np.load(sys.argv[1]); "
        "players = [qe.Player(np.ascontiguousarray(P)) for P in (data['A'], data['B'].T)]; "
        "qe.lemke_howson(qe.NormalFormGame(players), capping=10, max_iter=10**12)"
    )
    heading("Whole processes", "pgs s", "QuantEcon s", "Ratio")
    times, run = [], partial(subprocess.run, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        for A, B in [*drawn(uniform, 1, 50), *drawn(uniform, count, 1000)]:
            np.savez(path := f"{folder}/game.npz", A=A, B=B)
            commands = [*PGS, "solve", "-q", path, "--kind=bimatrix"], [PGS[0], "-c", peer, path]
            times.append([timed(partial(run, command))[0] for command in commands])
    ours, theirs = np.sum(times[1:], axis=0).tolist()
    row(f"{count} uniform games, 1000×1000", ours, theirs, theirs / ours)


def processes() -> None:
    def seconds(*arguments: str) -> float:
        run = partial(subprocess.run, [*PGS, *arguments], check=True, capture_output=True)
        return statistics.median(timed(run)[0] for _ in range(11))

    heading("Whole process", "Measured")
    row("`--help`, median s", seconds("--help"))
    row(
        "a 2×2 game with no pure equilibrium, median s",
        seconds("solve", f"{ROOT}/jobs/penalty.nfg"),
    )
    with tempfile.TemporaryDirectory() as folder:
        game = f"{folder}/game.npz"
        subprocess.run(
            [*PGS, "generate", "uniform", "--size", "1000", "--no-pure", "-o", game],
            capture_output=True,
            check=True,
        )
        for ranks in (1, 8):
            command = [*MPIRUN, "-n", str(ranks), *PGS, "solve", game, "-q", "--no-screen"]
            row(f"uniform 1000×1000 on {ranks} rank(s), MB of the largest", measured(command)[1])
    files = [str(path) for path in sorted(DATA.glob("nfg/*.nfg"))]
    for ranks in (1, 8) if files else ():
        command = [*MPIRUN, "-n", str(ranks), *PGS, "solve", "--json", "-q", *files]
        results = map(json.loads, subprocess.run(command, capture_output=True).stdout.splitlines())
        solved = [each["status"] == "optimal" for each in results if each["kind"] == "bimatrix"]
        row(f"Gambit's two-player files solved on {ranks} rank(s)", f"{sum(solved)}/{len(solved)}")


if __name__ == "__main__":
    main(__doc__, headline, large, gambit, kernel, families, table4, whole_race, processes)
