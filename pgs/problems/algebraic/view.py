"""How the algebraic models are shown."""

from typing import TYPE_CHECKING, cast

from pgs.problems.views import View

if TYPE_CHECKING:
    from pgs.problems.algebraic.equations import EquationSystem
    from pgs.problems.algebraic.kinds.bilinear import BilinearProgram
    from pgs.problems.algebraic.kinds.dc import DCProgram
    from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
    from pgs.problems.algebraic.kinds.qp import QuadraticProgram


def _qp_title(problem: "QuadraticProgram") -> str:
    _, c, _, region, rows = problem.program
    counts = f"{len(region.lower):,} linear and {len(rows.lower):,} quadratic constraints"
    return f"{problem.structure.name} quadratic program: {len(c):,} variables, {counts}"


def _bilinear_title(problem: "BilinearProgram | QuadraticProgram") -> str:
    if hasattr(problem, "program"):  # it came from a model file
        return _qp_title(cast("QuadraticProgram", problem))
    return "bilinear program in {} + {} variables".format(*problem.shape)


def _dc_title(problem: "DCProgram") -> str:
    size, constraints = len(problem.names), len(problem.model.lower)
    return f"d.c. program: {size:,} variables, {constraints:,} constraints"


def _nlp_title(problem: "NonlinearProgram") -> str:
    size, integers = len(problem.names), int(problem.model.integer.sum())
    variables = f"{size:,} variables" + f" ({integers:,} integer)" * bool(integers)
    return f"nonlinear program: {variables}, {len(problem.model.lower):,} constraints"


def _equations_title(problem: "EquationSystem") -> str:
    count, size = problem.count, len(problem.names)
    return f"system of {count:,} equations in {size:,} variables"


VIEWS = {
    "qp": View(_qp_title),
    "bilinear": View(_bilinear_title),
    "dc": View(_dc_title),
    "nlp": View(_nlp_title),
    "equations": View(_equations_title, measure="residual", telling="x"),
}
