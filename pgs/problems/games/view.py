"""How an equilibrium is shown: what each player plays."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pgs.aliases import Solution
from pgs.problems.views import Panel, Section, Series, View
from pgs.storage.json_text import fraction_text

if TYPE_CHECKING:
    from pgs.problems.games.game import GameProblem


def _title(game: "GameProblem") -> str:
    name = f": {game.names['title']}" if "title" in game.names else ""
    return f"{'×'.join(map(str, game.sizes))} {game.kind} game{name}"


def exact_lines(game: Any, exact: Solution) -> list[str]:
    """An equilibrium that has been confirmed in exact arithmetic, with all its digits."""
    lines = []
    for heading, rows in _sections(game, exact, fraction_text):
        width = max(len(name) for name, _ in rows)
        lines += [f"  {heading}", *(f"    {name:<{width}}  {fraction_text(p)}" for name, p in rows)]
    return lines


def _sections(
    game: "GameProblem", solution: Solution, text: Callable[[Any], str] = "{:.10g}".format
) -> list[Section]:
    players, names = game.names.get("players"), game.names.get("strategies")
    sections = []
    for player, own in enumerate(solution["strategies"]):
        who = (players and players[player]) or f"Player {player}"
        played = sorted(np.flatnonzero(own), key=lambda each: -round(own[each], 12))
        rows = [((names and names[player][i]) or f"strategy {i}", own[i]) for i in played]
        sections.append((f"{who} (payoff {text(solution['payoffs'][player])}) plays", rows))
    return sections


def _panels(game: "GameProblem", solution: Solution) -> list[Panel]:
    panels = []
    for heading, rows in _sections(game, solution):
        bars = Series("bars", [name for name, _ in rows], [share for _, share in rows])
        panels.append(Panel(heading, [bars], "strategies played", "probability"))
    return panels


VIEWS = dict.fromkeys(
    ("bimatrix", "normal-form", "polymatrix"), View(_title, _sections, _panels, "regret", "payoffs")
)
