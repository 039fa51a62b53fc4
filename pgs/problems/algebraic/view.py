"""How the algebraic models are shown."""

from typing import TYPE_CHECKING

from pgs.problems.views import View

if TYPE_CHECKING:
    from pgs.problems.algebraic.equations import EquationSystem
    from pgs.problems.algebraic.problem import Program


def _program_title(problem: "Program") -> str:
    """It names the structure, which chooses the search."""
    model = getattr(problem, "stated", problem.model)
    name = problem.structure.name if model is problem.model else "disjunctive"
    integers = int(model.integer.sum())
    variables = f"{model.size:,} variables" + f" ({integers:,} integer)" * bool(integers)
    return f"{name} model: {variables}, {len(model.lower):,} constraints"


def _equations_title(problem: "EquationSystem") -> str:
    count, size = problem.count, len(problem.names)
    return f"system of {count:,} equations in {size:,} variables"


VIEWS = {
    **dict.fromkeys(("qp", "bilinear", "dc", "nlp"), View(_program_title)),
    "equations": View(_equations_title, measure="residual", telling="x"),
}
