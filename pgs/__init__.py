"""pgs: parallel global search for nonconvex problems.

The names below are the whole public interface. Each is imported on first use, so that importing
pgs does not start MPI.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

from pgs.errors import InputError, SearchError
from pgs.version import VERSION as __version__

if importlib.util.find_spec("pgs._cython") is None:
    raise ImportError("the kernels of pgs are not built: run `pip install -e .` in its folder")

if TYPE_CHECKING:
    from pgs.api import solve, verify
    from pgs.batch import solve_many
    from pgs.certify.certificate import Certificate
    from pgs.engine.options import Options
    from pgs.engine.protocol import Plan, Problem
    from pgs.engine.result import Result
    from pgs.engine.theory import CriticalPoint, Decomposition, Trial
    from pgs.formats import load
    from pgs.frontends.scikit_learn import PolyhedralClassifier as PolyhedralClassifier
    from pgs.frontends.scipy.minimize import minimize
    from pgs.model.parts import ConvexParts
    from pgs.problems.algebraic.equations import EquationSystem
    from pgs.problems.algebraic.kinds.bilinear import BilinearProgram
    from pgs.problems.algebraic.kinds.dc import DCProgram
    from pgs.problems.algebraic.kinds.qp import QuadraticProgram
    from pgs.problems.bilevel import BilevelProgram
    from pgs.problems.control import ControlProblem
    from pgs.problems.discrete.clique.problem import MaxClique
    from pgs.problems.discrete.knapsack.problem import Knapsack
    from pgs.problems.discrete.median.problem import PMedian
    from pgs.problems.discrete.qubo.problem import QUBO, MaxCut
    from pgs.problems.dna.model import DNAModel
    from pgs.problems.games.game import BimatrixGame, NormalFormGame, PolymatrixGame
    from pgs.problems.lcp import LCP
    from pgs.problems.separability import Separability
    from pgs.runtime.conformance import check_conformance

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
    "solve_many",
    "verify",
]

_HOMES = {
    "Certificate": "pgs.certify.certificate",
    "ConvexParts": "pgs.model.parts",
    "CriticalPoint": "pgs.engine.theory",
    "Decomposition": "pgs.engine.theory",
    "Options": "pgs.engine.options",
    "Plan": "pgs.engine.protocol",
    "PolyhedralClassifier": "pgs.frontends.scikit_learn",  # not in __all__: it needs an extra
    "Problem": "pgs.engine.protocol",
    "Result": "pgs.engine.result",
    "Trial": "pgs.engine.theory",
    "check_conformance": "pgs.runtime.conformance",
    "load": "pgs.formats",
    "minimize": "pgs.frontends.scipy.minimize",
    "solve": "pgs.api",
    "solve_many": "pgs.batch",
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
