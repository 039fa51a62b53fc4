"""How a black box is shown."""

from pgs.aliases import Solution
from pgs.problems.black_box.problem import BlackBox
from pgs.problems.views import Section, View, vector


def _title(problem: BlackBox) -> str:
    return f"black box of {len(problem.model.lb):,} variables"


def _sections(problem: BlackBox, solution: Solution) -> list[Section]:
    return [vector("x", solution["x"], solution.get("names"))]


VIEWS = {"black-box": View(_title, _sections)}
