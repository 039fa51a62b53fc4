"""Importing this module registers pgs with CVXPY, as `problem.solve(method="pgs")`."""

from pgs.errors import missing_extra

try:
    import cvxpy
except ImportError:
    raise ImportError(missing_extra("pgs.cvxpy", "CVXPY", "cvxpy")) from None

from pgs.frontends.cvxpy.method import solve

cvxpy.Problem.register_solve("pgs", solve)
