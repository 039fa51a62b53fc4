"""Importing this module makes Pyomo's `SolverFactory("pgs")` solve in this process."""

from pgs.errors import missing_extra

try:
    import pyomo.environ  # noqa: F401  # for its writers and transformations
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.solution_loader import SolutionLoader  # noqa: F401
except ImportError:
    raise ImportError(missing_extra("pgs.pyomo", "Pyomo 6.11 or later", "pyomo")) from None

from pgs.frontends.pyomo.contrib import Solver
from pgs.frontends.pyomo.legacy import LegacySolver

SolverFactory.register("pgs", doc="Parallel global search")(Solver, LegacySolver)
