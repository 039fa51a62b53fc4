"""Covariant games of three to ten players with no pure equilibrium, beside Gambit's methods."""

from functools import partial

from common import drawn, heading, main, row, timed, timed_apart

# isort: split
from gambit_games import equilibria, in_gambit

import pgs
from pgs.problems.games.generators import random_normal_form

REGRET = 1e-8


def games(players: int, size: int, count: int) -> list[pgs.NormalFormGame]:
    pairs = drawn(random_normal_form, count, size, players=players, no_pure=True)
    return [game for game, _ in pairs]


def ours(games: list[pgs.NormalFormGame], cutoff: float) -> tuple[str, float]:
    runs = [timed(partial(pgs.solve, game, time_limit=cutoff)) for game in games]
    solved = sum(result.status == "optimal" and result.objective <= REGRET for _, result in runs)
    return f"{solved}/{len(games)}", sum(seconds for seconds, _ in runs)


def gambit(count: int = 10, cutoff: float = 2.0) -> None:
    """Building Gambit's game is not timed. Its answers count at 100 times our regret."""
    import pygambit

    def regret(solver, game) -> float:
        return min((float(each.max_regret()) for each in equilibria(solver(game))), default=1.0)

    solvers = {name: getattr(pygambit.nash, f"{name}_solve") for name in ("logit", "gnm", "ipa")}
    heading("Players × strategies", "pgs", "s", *(x for n in solvers for x in (n, "s")), "Ratio")
    pgs.solve(games(3, 5, 1)[0])
    for players, size in ((3, 20), (4, 8), (5, 5), (10, 2)):
        cells = [*ours(drawn_games := games(players, size, count), cutoff)]
        theirs = list(map(in_gambit, drawn_games))
        for solver in solvers.values():
            runs = [timed_apart(partial(regret, solver, game), cutoff) for game in theirs]
            times = [s for s, found in runs if found is not None and found <= 100 * REGRET]
            cells += [f"{len(times)}/{count}", sum(times) + cutoff * (count - len(times))]
        row(f"{players} × {size}", *cells, min(cells[3::2]) / cells[1])


def large(count: int = 3, cutoff: float = 10.0) -> None:
    heading("Players × strategies", "Solved", "s")
    pgs.solve(games(3, 5, 1)[0])
    for players, size in ((3, 40), (4, 15), (6, 6), (14, 2)):
        row(f"{players} × {size}", *ours(games(players, size, count), cutoff))


if __name__ == "__main__":
    main(__doc__, gambit, large)
