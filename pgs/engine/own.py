"""A user's own class, as the engine sees it."""

from collections.abc import Mapping
from typing import Any

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan, Problem
from pgs.engine.theory import Decomposition
from pgs.errors import InputError


class OwnProblem(FullProblem):
    """It passes on the public protocol alone, so the class may use any other name as it likes."""

    is_unscaled = True

    def __init__(self, own: Problem) -> None:
        self.own, self.kind, self.sign, self.is_curved = own, own.kind, own.sign, own.is_curved
        self.source, self.rebuild = getattr(own, "_pgs_origin", (None, None))

    def unwrapped(self) -> Problem:
        """The user's object, for `pgs.load` to return. It remembers the job that built it."""
        object.__setattr__(self.own, "_pgs_origin", (self.source, self.rebuild))
        return self.own

    def data(self) -> dict[str, Any]:
        return self.own.data()

    def decomposition(self, options: Options) -> Decomposition:
        return self.own.decomposition(options)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return self.own.certify(solution, tolerance)

    def plan(self, options: Options) -> Plan:
        return self.own.plan(options)

    def solution(self, point: Floats) -> Solution:
        return self.own.solution(point)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self.own.read_solution(raw)

    def start_point(self, solution: Solution) -> Floats | None:
        return self.own.start_point(solution)

    def pattern(self, solution: Solution) -> Floats:
        return self.own.pattern(solution)


def in_full(problem: object) -> FullProblem:
    """Whatever a user passes as a problem comes through here."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a problem such as pgs.BimatrixGame(A, B) or pgs.load(path), "
            f"not {type(problem).__name__}"
        )
    return problem if isinstance(problem, FullProblem) else OwnProblem(problem)
