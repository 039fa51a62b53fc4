"""Which view shows which kind of problem."""

from pgs.report import applications, discrete, games, programs, separability
from pgs.report.panels import View

VIEWS = {
    "bilevel": programs.BILEVEL,
    "bilinear": programs.BILINEAR,
    "bimatrix": games.GAME,
    "clique": discrete.CLIQUE,
    "control": applications.CONTROL,
    "dc": programs.DC,
    "dna": applications.DNA,
    "equations": programs.EQUATIONS,
    "knapsack": discrete.KNAPSACK,
    "lcp": programs.LCP,
    "max-cut": discrete.MAX_CUT,
    "nlp": programs.NLP,
    "normal-form": games.GAME,
    "p-median": discrete.MEDIAN,
    "polymatrix": games.GAME,
    "qp": programs.QP,
    "qubo": discrete.QUBO,
    "separability": separability.SEPARABILITY,
}


def view_of(kind: str) -> View:
    """A user's own class gets the plain view."""
    return VIEWS.get(kind, View())
