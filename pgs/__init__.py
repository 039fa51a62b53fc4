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
    from pgs.certify.certificate import Certificate
    from pgs.conformance import check_conformance
    from pgs.formats import load
    from pgs.frontends.scikit_learn import PolyhedralClassifier as PolyhedralClassifier
    from pgs.frontends.scipy.minimize import minimize
    from pgs.options import Options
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
    from pgs.problems.normal_form import NormalFormGame
    from pgs.problems.polymatrix import PolymatrixGame
    from pgs.problems.qp import QuadraticProgram
    from pgs.problems.qubo import QUBO, MaxCut
    from pgs.problems.separability import Separability
    from pgs.protocol import Plan, Problem
    from pgs.search.result import Result
    from pgs.theory import CriticalPoint, Decomposition, Trial

__all__ = [
    "LCP",
    "QUBO",
    "BilevelProgram",
    "BilinearProgram",
    "BimatrixGame",
    "Certificate",
    "ControlProblem",
    "ConvexParts",
    "CriticalPoint",
    "DCProgram",
    "DNAModel",
    "Decomposition",
    "EquationSystem",
    "InputError",
    "Knapsack",
    "MaxClique",
    "MaxCut",
    "NormalFormGame",
    "Options",
    "PMedian",
    "Plan",
    "PolymatrixGame",
    "Problem",
    "QuadraticProgram",
    "Result",
    "SearchError",
    "Separability",
    "Trial",
    "__version__",
    "check_conformance",
    "load",
    "minimize",
    "solve",
    "verify",
]

_HOMES = {
    "Certificate": "pgs.certify.certificate",
    "ConvexParts": "pgs.problems.dc",
    "CriticalPoint": "pgs.theory",
    "Decomposition": "pgs.theory",
    "Options": "pgs.options",
    "Plan": "pgs.protocol",
    "PolyhedralClassifier": "pgs.frontends.scikit_learn",  # not in __all__: it needs an extra
    "Problem": "pgs.protocol",
    "Result": "pgs.search.result",
    "Trial": "pgs.theory",
    "check_conformance": "pgs.conformance",
    "load": "pgs.formats",
    "minimize": "pgs.frontends.scipy.minimize",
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
