"""What every class of game has in common."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan
from pgs.problems.games.certificate import certify_equilibrium, reply_pattern
from pgs.problems.games.data import LABELS, Players
from pgs.problems.games.directions import LEVELS, NEAR


class GameProblem(FullProblem):
    """A problem whose solutions are the equilibria of its `_game`."""

    seeks_zero = True
    default_tolerance = tolerances.EQUILIBRIUM
    labels = LABELS
    derived = ("payoffs",)
    _game: Players

    @property
    def sizes(self) -> tuple[int, ...]:
        return self._game.sizes

    @property
    def names(self) -> dict[str, Any]:
        return self._game.names

    def guess(self, options: Options) -> Solution:
        """A pure equilibrium if heuristics are on and the tables show one, else a uniform mix."""
        tables = self._tables() if options.initial_heuristic else ()
        if tables and (pure := pure_equilibrium(tables)):
            profile = [np.eye(1, n, i)[0] for n, i in zip(self.sizes, pure, strict=True)]
            return self._game.solution(profile)
        return self._game.uniform()

    def plan(self, options: Options) -> Plan:
        return Plan(
            direction_sets=dict.fromkeys((*NEAR, "dir1", "dir2"), sum(self.sizes)),
            default_sets=(*NEAR, "dir1"),
            levels=LEVELS,
            restart_after=10 * sum(self.sizes),
            trial_budget=2,
            has_root=True,
            least_strength=1.0,
        )

    def pattern(self, solution: Solution) -> Floats:
        return reply_pattern(self._game, solution["strategies"])

    def preference(self, name: str) -> Callable[[Solution], float]:
        return self._game.preference(name)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._game.read_solution(raw)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return certify_equilibrium(self._game, solution["strategies"], tolerance)

    def _tables(self) -> Sequence[Floats]:
        """Each player's payoff at every pure profile, if the game holds them in that form."""
        return ()


def pure_equilibrium(tables: Iterable[Floats]) -> tuple[int, ...] | None:
    """A strategy for each player that is a best reply to the others."""
    best = (table == table.max(axis=i, keepdims=True) for i, table in enumerate(tables))
    mutual = reduce(np.logical_and, best)
    first = np.unravel_index(mutual.argmax(), mutual.shape)
    return tuple(map(int, first)) if mutual[first] else None
