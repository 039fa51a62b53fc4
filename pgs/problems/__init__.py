"""The problem classes. Each is imported when it is first needed."""

import importlib
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from pgs.errors import unknown

if TYPE_CHECKING:
    from pgs.engine.protocol import FullProblem


class Kind(NamedTuple):
    module: str
    class_name: str
    signature: str  # a pattern for an array name that gives the kind away


# Where a file does not state its kind, the first signature that matches decides.
KINDS = {
    "black-box": Kind("pgs.problems.black_box.simulator", "Simulator", "command"),
    "polymatrix": Kind("pgs.problems.games.game", "PolymatrixGame", r"A_\d+_\d+"),
    "normal-form": Kind("pgs.problems.games.game", "NormalFormGame", "payoffs"),
    "bilevel": Kind("pgs.problems.bilevel", "BilevelProgram", "nx|upper_c|lower_c"),
    "control": Kind("pgs.problems.control", "ControlProblem", "horizon"),
    "equations": Kind("pgs.problems.algebraic.equations", "EquationSystem", "equations|C"),
    "separability": Kind("pgs.problems.separability", "Separability", "planes|inside"),
    "clique": Kind("pgs.problems.discrete.clique.problem", "MaxClique", "adjacency"),
    "p-median": Kind("pgs.problems.discrete.median.problem", "PMedian", "costs|points"),
    "nlp": Kind("pgs.problems.algebraic.kinds.nlp", "NonlinearProgram", "node_ops"),
    "dc": Kind("pgs.problems.algebraic.kinds.dc", "DCProgram", "objective"),
    "bilinear": Kind("pgs.problems.algebraic.kinds.bilinear", "BilinearProgram", "d"),
    "qp": Kind("pgs.problems.algebraic.kinds.qp", "QuadraticProgram", "Q"),
    "lcp": Kind("pgs.problems.lcp", "LCP", "M"),
    "dna": Kind("pgs.problems.dna.model", "DNAModel", "H"),
    "knapsack": Kind("pgs.problems.discrete.knapsack.problem", "Knapsack", "c"),
    "bimatrix": Kind("pgs.problems.games.game", "BimatrixGame", "A"),
    "max-cut": Kind("pgs.problems.discrete.qubo.problem", "MaxCut", "weights"),
    "qubo": Kind("pgs.problems.discrete.qubo.problem", "QUBO", "Q"),  # a qp comes first, so name it
}

# What `pgs generate` offers. Each function takes a random generator and the family's parameters,
# and returns a problem with its optimum, or None where that is not known.
FAMILIES = {
    "covariant": "pgs.problems.games.generators:covariant",
    "uniform": "pgs.problems.games.generators:uniform",
    "polymatrix": "pgs.problems.games.generators:random_polymatrix",
    "normal-form": "pgs.problems.games.generators:random_normal_form",
    "bilinear": "pgs.problems.algebraic.kinds.generators:hidden_kernels",
    "lcp": "pgs.problems.lcp.generators:planted",
    "bilevel": "pgs.problems.bilevel.generators:hidden_kernels",
    "boxqp": "pgs.problems.algebraic.kinds.generators:box",
    "equations": "pgs.problems.algebraic.equations.generators:planted",
    "nlp": "pgs.problems.algebraic.kinds.generators:circles",
    "separability": "pgs.problems.separability.generators:polytope",
    "dna": "pgs.problems.dna.generators:sequence",
    "control": "pgs.problems.control.generators:hidden_kernels",
    "clique": "pgs.problems.discrete.generators:random_graph",
    "p-median": "pgs.problems.discrete.generators:square",
    "knapsack": "pgs.problems.discrete.generators:correlated",
    "max-cut": "pgs.problems.discrete.generators:random_cut",
    "qubo": "pgs.problems.discrete.generators:random_qubo",
}


def problem_class(kind: object, keys: Collection[str] = ()) -> "type[FullProblem]":
    """The class of a kind, for data with these keys."""
    name = str(kind).strip().lower()
    if name not in KINDS:
        raise unknown("kind", kind, KINDS)
    module, class_name, _ = KINDS[name]
    if name == "bilinear" and "constant" in keys:  # a model file, whose blocks are yet to be found
        module, class_name = "pgs.problems.algebraic.kinds.qp", "BilinearModel"
    if name == "nlp" and "set_starts" in keys:
        module, class_name = "pgs.problems.algebraic.pieces.program", "DisjunctiveProgram"
    return getattr(importlib.import_module(module), class_name)
