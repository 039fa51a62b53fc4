"""What every class of game does with a profile."""

from collections.abc import Callable, Mapping
from typing import Any

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.protocol import FullProblem
from pgs.problems.games.certificate import certify_equilibrium, reply_pattern
from pgs.problems.games.data import Players


class GameProblem(FullProblem):
    """A problem whose solutions are the equilibria of its `_game`."""

    _game: Players

    def pattern(self, solution: Solution) -> Floats:
        return reply_pattern(self._game, solution["strategies"])

    def preference(self, name: str) -> Callable[[Solution], float]:
        return self._game.preference(name)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self._game.read_solution(raw)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return certify_equilibrium(self._game, solution["strategies"], tolerance)
