"""Convex programs on Clarabel."""

from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.matrices import ScaledMatrices
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.solvers.active_set import LARGEST_DENSE, ActiveSetQP
from pgs.solvers.linear import solve_lp

FAR = 1e6  # units


def clarabel_settings(accuracy: float) -> Any:
    import clarabel  # most runs never call it

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = accuracy
    return settings


def solve_qp(region: Region, hessian: Any, cost: Floats) -> Floats | None:
    """A minimum of ½x·Hx + cost·x, or None if it is unbounded. Raises `EmptyRegion`.

    Clarabel is believed only when it has a solution. Linear programs decide the other cases.
    """
    if not abs(hessian).sum():
        answer = solve_lp(region, cost)
        return answer.point if answer.ray is None else None
    program, nearest = Quadratic.of(region, cost, hessian), []
    for attempt, scaling in enumerate(ScaledMatrices(program).alternatives()):
        status, t = interior_point(scaling.program)
        if status == "Solved":
            return scaling.back(t)
        if attempt == 0:
            solve_lp(region, 0 * cost)
            if flat_ray(program) is not None:
                return None
        if np.isfinite(t).all() and scaling.region.violation(t) <= tolerances.CONSTRAINTS:
            nearest.append(scaling.back(t))
    if len(cost) <= LARGEST_DENSE:
        solver = ActiveSetQP((scaling := ScaledMatrices(program)).region, scaling.program.Q)
        solver.reset()
        solver.minimise(scaling.program.c)
        nearest.append(scaling.back(solver.point()))
    return min(nearest or [solve_lp(region, 0 * cost).point], key=program.value)


def flat_ray(program: Quadratic) -> Floats | None:
    """A direction of the region with Qd = 0 and c·d < 0. An unbounded convex program has one."""
    scaling = ScaledMatrices(program)
    Q, c, _, region, _ = scaling.program
    flat = np.zeros(len(c))
    ray = solve_lp(region.recession_box().with_rows(Q, flat, flat), c).point
    falls = c @ ray < -tolerances.SOLVER * (np.abs(c) @ np.abs(ray))
    return scaling.direction_back(ray) if falls and np.abs(ray).max() > 0.5 else None


def interior_point(program: Quadratic) -> tuple[str, Floats]:
    """Clarabel's status and point for a scaled convex program with linear constraints."""
    import clarabel

    hessian, cost, _, region, _ = program
    equal, fixed = region.lower == region.upper, region.lb == region.ub
    units = sparse.eye_array(len(cost), format="csr")
    equations = sparse.vstack((region.matrix[equal], units[fixed]))
    normals, limits = region.facets()
    # The method loses its way beside a limit that is very far off, so it first goes without.
    for kept in (limits < FAR, limits < np.inf):
        answer = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.triu(hessian)),
            cost,
            sparse.csc_matrix(sparse.vstack((equations, normals[kept]))),
            np.concatenate((region.upper[equal], region.ub[fixed], limits[kept])),
            [clarabel.ZeroConeT(equations.shape[0]), clarabel.NonnegativeConeT(int(kept.sum()))],
            clarabel_settings(1e-11),
        ).solve()
        status, x = str(answer.status).removeprefix("Almost"), np.array(answer.x)
        if kept.all() or (status == "Solved" and (normals @ x <= limits)[~kept].all()):
            break
    return status, x
