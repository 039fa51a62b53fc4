"""The problem classes. Each is imported when it is first needed."""

import importlib
from typing import TYPE_CHECKING, NamedTuple

from pgs.errors import unknown

if TYPE_CHECKING:
    from pgs.search.protocol import Problem


class Kind(NamedTuple):
    module: str
    class_name: str
    signature: str  # a pattern for an array name that gives the kind away


# Where a file does not state its kind, the first signature that matches decides.
KINDS = {
    "polymatrix": Kind("pgs.problems.polymatrix", "PolymatrixGame", r"A_\d+_\d+"),
    "bilevel": Kind("pgs.problems.bilevel", "BilevelProgram", "nx|upper_c|lower_c"),
    "dc": Kind("pgs.problems.dc", "DCProgram", "objective"),
    "bilinear": Kind("pgs.problems.bilinear", "BilinearProgram", "d"),
    "qp": Kind("pgs.problems.qp", "QuadraticProgram", "Q"),
    "lcp": Kind("pgs.problems.lcp", "LCP", "M"),
    "bimatrix": Kind("pgs.problems.bimatrix", "BimatrixGame", "A"),
}

# What `pgs generate` offers. Each function takes a random generator and the family's parameters,
# and returns a problem with its optimum.
FAMILIES = {
    "covariant": "pgs.problems.bimatrix.generators:covariant",
    "uniform": "pgs.problems.bimatrix.generators:uniform",
    "polymatrix": "pgs.problems.polymatrix.generators:uniform",
    "bilinear": "pgs.problems.bilinear.generators:hidden_kernels",
    "lcp": "pgs.problems.lcp.generators:planted",
    "bilevel": "pgs.problems.bilevel.generators:hidden_kernels",
}


def problem_class(kind: object) -> "type[Problem]":
    name = str(kind).strip().lower()
    if name not in KINDS:
        raise unknown("kind", kind, KINDS)
    return getattr(importlib.import_module(KINDS[name].module), KINDS[name].class_name)
