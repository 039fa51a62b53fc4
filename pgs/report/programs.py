"""Problems whose solutions are plain vectors."""

from typing import TYPE_CHECKING, cast

from pgs.aliases import Solution
from pgs.report.panels import Section, View, vector

if TYPE_CHECKING:
    from pgs.problems.bilevel import BilevelProgram
    from pgs.problems.bilinear import BilinearProgram
    from pgs.problems.dc import DCProgram
    from pgs.problems.equations import EquationSystem
    from pgs.problems.nlp import NonlinearProgram
    from pgs.problems.qp import QuadraticProgram


def _qp_title(problem: "QuadraticProgram") -> str:
    _, c, _, region, rows = problem.program
    counts = f"{len(region.lower):,} linear and {len(rows.lower):,} quadratic constraints"
    return f"{problem.structure} quadratic program: {len(c):,} variables, {counts}"


def _bilinear_title(problem: "BilinearProgram | QuadraticProgram") -> str:
    if hasattr(problem, "program"):  # it came from a model file
        return _qp_title(cast("QuadraticProgram", problem))
    return "bilinear program in {} + {} variables".format(*problem.shape)


def _bilevel_title(problem: "BilevelProgram") -> str:
    outlook = "pessimistic" if problem.pessimistic else "optimistic"
    return f"{outlook} bilevel program in {problem.nx} + {len(problem.lb) - problem.nx} variables"


def _bilevel_sections(problem: "BilevelProgram", solution: Solution) -> list[Section]:
    names, nx = problem.names or [], problem.nx
    return [vector("x", solution["x"], names[:nx]), vector("y", solution["y"], names[nx:])]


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


QP = View(_qp_title)
BILINEAR = View(_bilinear_title)
BILEVEL = View(_bilevel_title, _bilevel_sections)
DC = View(_dc_title)
NLP = View(_nlp_title)
EQUATIONS = View(_equations_title, measure="residual", telling="x")
LCP = View(
    lambda lcp: f"linear complementarity problem of size {len(lcp.q)}",
    measure="residual",
    telling="x",
)
