"""The best step within a trust region, as far as models of the functions can tell.

Steps v are measured in radii of that region, along its own axes.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from pgs.aliases import Floats, Mask
from pgs.problems.black_box.kriging import Kriging

PRICE = 10.0  # of a row's violation, in units of distance, beside an objective of slope 1
FENCE_POINTS = 3  # for each variable: the nearest of each kind, between which a fence runs


class Limits(NamedTuple):
    """lower ≤ rows(v) ≤ upper. `norms` are the lengths of the rows' slopes."""

    rows: Kriging
    lower: Floats
    upper: Floats
    norms: Floats


def best_step(
    objective: Kriging, tilt: Floats, reach: float, walls: Floats, limits: Limits | None
) -> Floats:
    """Minimise objective(v) + tilt·v for ‖v‖ ≤ reach and walls·(v, 1) ≤ 0, and within any limits.

    A last variable, which has a price, is the distance by which the limits are missed.
    """
    n, walls = len(tilt), walls[walls[:, -1] > -reach]
    size = np.linalg.norm(objective.slopes[0] + tilt) + np.abs(objective.hessian).max() or 1.0
    normals = np.c_[-walls[:, :-1], np.zeros(len(walls))]

    def cost(w: Floats) -> tuple[float, Floats]:
        (value,), (slope,) = objective(v := w[:n])
        return (value + tilt @ v) / size + PRICE * w[n], np.append((slope + tilt) / size, PRICE)

    def room(w: Floats) -> Floats:
        slack = np.append(normals @ w - walls[:, -1], (reach**2 - w[:n] @ w[:n], w[n]))
        return np.append(slack, _slack(limits, w[:n])[0] + w[n]) if limits else slack

    def room_slopes(w: Floats) -> Floats:
        slopes = np.vstack((normals, np.append(-2 * w[:n], 0.0), np.eye(1, n + 1, n)))
        return np.vstack((slopes, _slack(limits, w[:n])[1])) if limits else slopes

    start = np.zeros(n + 1)
    start[n] = -_slack(limits, start[:n])[0].min(initial=0.0) if limits else 0.0
    rows: Any = {"type": "ineq", "fun": room, "jac": room_slopes}
    options = {"maxiter": 30, "ftol": 1e-10 if limits else 1e-8}
    found = optimize.minimize(cost, start, (), "SLSQP", True, constraints=rows, options=options)
    v = np.nan_to_num(found.x[:n])
    return v / max(1.0, float(np.linalg.norm(v)) / reach)


def _slack(limits: Limits, v: Floats) -> tuple[Floats, Floats]:
    """The distance inside each finite limit, and its slopes in v and in the last variable."""
    (values, slopes), norms = limits.rows(v), np.tile(limits.norms, 2)
    slack = np.append(values - limits.lower, limits.upper - values) / norms
    slopes, finite = np.vstack((slopes, -slopes)) / norms[:, None], np.isfinite(slack)
    return slack[finite], np.c_[slopes, np.ones(len(slopes))][finite]


def fence(v: Floats, allowed: Mask) -> Floats:
    """A wall, or none, midway between the allowed points and the others. The nearest are first."""
    count = FENCE_POINTS * (v.shape[1] + 1)
    inside, outside = np.vstack((0 * v[0], v[allowed][:count])), v[~allowed][:count]
    while len(outside):
        sides = np.vstack(
            [-np.c_[inside, np.ones(len(inside))], np.c_[outside, [1] * len(outside)]]
        )
        wall = shortest(sides, np.ones(len(sides)))
        if (sides @ wall > 0.5).all():
            return wall[None] / np.linalg.norm(wall[:-1])
        inside, outside = inside[: 1 + len(inside) * 2 // 3], outside[: len(outside) * 2 // 3]
    return np.zeros((0, v.shape[1] + 1))


def shortest(normals: Floats, least: Floats) -> Floats:
    """The shortest d with normals·d ≥ least, by non-negative least squares (Lawson and Hanson)."""
    size = least.max()
    system = np.c_[normals, least / size][least > -1e6 * size].T
    last = np.eye(len(system))[-1]
    try:
        residual = system @ optimize.nnls(system, last)[0] - last
    except RuntimeError:  # it has not converged
        return np.full(normals.shape[1], np.nan)
    return -size * residual[:-1] / residual[-1]
