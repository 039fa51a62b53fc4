"""Convex programs on Clarabel."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.convex import highs
from pgs.model.region import EmptyRegion, Region


def clarabel_settings(accuracy: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = accuracy
    return settings


def solve_qp(region: Region, hessian: Any, cost: Floats) -> Floats | None:
    """A minimum of ½x·Hx + cost·x, or None if it is unbounded. Raises `EmptyRegion`."""
    if not abs(hessian).sum():
        return highs.solve(region.scaled(), cost)
    region, scale = region.scaled(), max(abs(hessian).max(), np.abs(cost).max())
    equal, (normals, limits) = region.lower == region.upper, region.facets()
    fixed = region.lb == region.ub
    equations = sparse.vstack(
        (region.matrix[equal], sparse.eye_array(len(cost), format="csr")[fixed])
    )
    answer = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(hessian / scale)),
        cost / scale,
        sparse.csc_matrix(sparse.vstack((equations, normals))),
        np.concatenate((region.upper[equal], region.ub[fixed], limits)),
        [clarabel.ZeroConeT(equations.shape[0]), clarabel.NonnegativeConeT(len(limits))],
        clarabel_settings(1e-11),
    ).solve()
    status = str(answer.status).removeprefix("Almost")
    if status == "PrimalInfeasible":
        raise EmptyRegion
    if status not in ("Solved", "DualInfeasible"):
        raise FloatingPointError(f"Clarabel: {status}")
    return np.array(answer.x) if status == "Solved" else None
