"""pgs: parallel global search for nonconvex problems.

The names below are the whole public interface. Each is imported on first use, so that importing
pgs starts neither MPI nor a compiler.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pgs.errors import InputError, SearchError
from pgs.version import VERSION as __version__

if TYPE_CHECKING:
    from pgs.api import solve, verify
    from pgs.formats import load
    from pgs.frontends.scikit_learn import PolyhedralClassifier as PolyhedralClassifier
    from pgs.problems.bilevel import BilevelProgram
    from pgs.problems.bilinear import BilinearProgram
    from pgs.problems.bimatrix import BimatrixGame
    from pgs.problems.clique import MaxClique
    from pgs.problems.control import ControlProblem
    from pgs.problems.dc import ConvexParts, DCProgram
    from pgs.problems.dna import DNAModel
    from pgs.problems.equations import EquationSystem
    from pgs.problems.knapsack import Knapsack
    from pgs.problems.lcp import LCP
    from pgs.problems.median import PMedian
    from pgs.problems.polymatrix import PolymatrixGame
    from pgs.problems.qp import QuadraticProgram
    from pgs.problems.separability import Separability
    from pgs.search.result import Certificate, Result

__all__ = [
    "LCP",
    "BilevelProgram",
    "BilinearProgram",
    "BimatrixGame",
    "Certificate",
    "ControlProblem",
    "ConvexParts",
    "DCProgram",
    "DNAModel",
    "EquationSystem",
    "InputError",
    "Knapsack",
    "MaxClique",
    "PMedian",
    "PolymatrixGame",
    "QuadraticProgram",
    "Result",
    "SearchError",
    "Separability",
    "__version__",
    "load",
    "solve",
    "verify",
]

_HOMES = {
    "Certificate": "pgs.search.result",
    "ConvexParts": "pgs.problems.dc",
    "PolyhedralClassifier": "pgs.frontends.scikit_learn",  # not in __all__: it needs an extra
    "Result": "pgs.search.result",
    "load": "pgs.formats",
    "solve": "pgs.api",
    "verify": "pgs.api",
}


def __getattr__(name: str) -> Any:
    from pgs.problems import KINDS

    homes = _HOMES | {kind.class_name: kind.module for kind in KINDS.values()}
    if name not in homes:
        raise AttributeError(f"module 'pgs' has no attribute {name!r}")
    return getattr(importlib.import_module(homes[name]), name)


def __dir__() -> list[str]:
    return __all__
