"""How a bilevel program is shown."""

from pgs.aliases import Solution
from pgs.problems.bilevel.program import BilevelProgram
from pgs.problems.views import Section, View, vector


def _title(problem: BilevelProgram) -> str:
    outlook = "pessimistic" if problem.pessimistic else "optimistic"
    return f"{outlook} bilevel program in {problem.nx} + {len(problem.lb) - problem.nx} variables"


def _sections(problem: BilevelProgram, solution: Solution) -> list[Section]:
    names, nx = problem.names or [], problem.nx
    return [vector("x", solution["x"], names[:nx]), vector("y", solution["y"], names[nx:])]


VIEWS = {"bilevel": View(_title, _sections)}
