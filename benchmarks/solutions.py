"""Many equilibria of bimatrix games, beside Gambit and Lemke–Howson from every label."""

import multiprocessing
import statistics
import time
from functools import partial

from common import DATA, drawn, heading, main, row, timed

# isort: split
import numpy as np
from gambit_games import in_gambit, strategies

import pgs
from pgs.problems.games.generators import uniform


def games(count: int, size: int) -> list[pgs.BimatrixGame]:
    return [game for game, _ in drawn(uniform, count, size)]


def supports(profiles) -> set[bytes]:
    """In a nondegenerate game, these tell equilibria apart."""
    return {(np.array(each, float) > 1e-9).tobytes() for each in profiles}


def ours(game: pgs.BimatrixGame, **options) -> tuple[set[bytes], float]:
    result = pgs.solve(game, **{"solutions": 10**6} | options)
    profiles = (np.concatenate(each.solution["strategies"]) for each in result.solutions)
    return supports(profiles), result.seconds


def flat(profile) -> np.ndarray:
    return np.concatenate(strategies(profile))


def complete(seeds: int = 10) -> None:
    import pygambit

    (path,) = (DATA / "nfg").glob("vonstengel*")
    ours(coordination := pgs.BimatrixGame(np.eye(5), np.eye(5)), solutions=31)
    heading("Game", "Equilibria", "Runs that find all", "Mean s", "Worst s")
    for name, game, count in (
        ("Coordination", coordination, 31),
        ("von Stengel", pgs.load(path), 75),
    ):
        runs = [ours(game, solutions=count, seed=seed) for seed in range(seeds)]
        times = [seconds for _, seconds in runs]
        whole = sum(len(found) == count for found, _ in runs)
        row(name, count, f"{whole}/{seeds}", statistics.fmean(times), max(times))
    heading("Random games", "Gambit's equilibria", "Of those, found", "pgs s", "Gambit s")
    for size in (4, 8, 12):
        total, found, own, peers = 0, 0, 0.0, 0.0
        for game in games(seeds, size):
            enumerate_all = partial(pygambit.nash.enummixed_solve, in_gambit(game), rational=False)
            (spent, result), (listed, seconds) = timed(enumerate_all), ours(game)
            truth = supports(map(flat, result.equilibria))
            total, found = total + len(truth), found + len(truth & listed)
            own, peers = own + seconds, peers + spent
        row(f"{seeds} of {size}×{size}", total, found, own, peers)


def lemke_howson(game: pgs.BimatrixGame, report) -> None:
    from quantecon import game_theory

    players = game_theory.NormalFormGame([game_theory.Player(P) for P in (game.A, game.B.T)])
    for label in range(sum(game.sizes)):
        report(np.concatenate(game_theory.lemke_howson(players, init_pivot=label)))


def gambit(method: str, game, report) -> None:
    import pygambit

    solve = getattr(pygambit.nash, f"{method}_solve")
    solve(game, rational=False, nash_callback=lambda profile: report(flat(profile)))


def reported(work, game: pgs.BimatrixGame, seconds: float) -> int:
    """The distinct equilibria that a peer reports in time. Each is checked, afterwards."""
    context, found = multiprocessing.get_context("fork"), []
    receiver, sender = context.Pipe(duplex=False)
    (child := context.Process(target=work, args=(sender.send,))).start()
    sender.close()
    deadline = time.monotonic() + seconds
    try:
        while (left := deadline - time.monotonic()) > 0 and receiver.poll(left):
            found.append(receiver.recv())
    except EOFError:
        pass
    child.kill()
    child.join()
    solutions = [{"strategies": np.split(np.array(each), game.sizes[:1])} for each in found]
    passed = [pgs.verify(game, each, tolerance=1e-6).status == "optimal" for each in solutions]
    return len(supports(each for each, good in zip(found, passed, strict=True) if good))


def large(count: int = 2, seconds: float = 10.0) -> None:
    ours(small := games(1, 5)[0], max_searches=50)
    lemke_howson(small, len)
    heading("Game", "pgs", "Without paths", "Gambit, lcp", "enummixed", "Lemke–Howson", "Ratio")
    for size in (30, 60, 100):
        for game in games(count, size):
            theirs = in_gambit(game)
            peers = [partial(gambit, method, theirs) for method in ("lcp", "enummixed")]
            counts = [
                reported(each, game, seconds) for each in (*peers, partial(lemke_howson, game))
            ]
            own = [len(ours(game, time_limit=seconds, screen=each)[0]) for each in (True, False)]
            row(f"{size}×{size}", *own, *counts, own[0] / max(counts))


if __name__ == "__main__":
    main(__doc__, complete, large)
