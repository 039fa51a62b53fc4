"""Fitting planes to points. A point has a last coordinate 1, and is inside where planes·point < 0.

Linearising the error assigns each outer point to the plane that it is farthest beyond. What remains
is convex.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.model.region import EmptyRegion, Region
from pgs.solvers import highs

# The weights on the normals' squares that a smooth fit goes through, and its steps at each.
RIDGES = (1e-3, 1e-5, 1e-7, 1e-10)
STEPS_A_RIDGE = 25
OFFSET_RIDGE = 1e-3  # the weight on an offset's square, as a share of the ridge
STALLED = 0.997  # the steps at one ridge end when the loss stays above this share of the last
RIDGE_MATTERS = 0.02  # the fit ends when the ridge makes up less than this share of the loss
SHORTEST_STEP = 1e-6  # the share of a Newton step at which the line search gives up
FARTHEST = 200.0  # a smooth fit draws in any point that has a coordinate beyond this
# A smaller gap between the sets, as a share of the planes' coefficients, is no gap.
NARROWEST = 1e-7
MARGIN = 1.0005  # separating planes are scaled to this margin, which leaves room for rounding
NEAR = 0.5  # an LP begins with the rows that are met with less to spare than this


def drawn_in(points: Floats) -> Floats:
    """Outliers shortened, last coordinate and all, which keeps each on its side of every plane."""
    if max(points.max(), -points.min()) <= FARTHEST:
        return points
    return points / np.maximum(np.abs(points).max(axis=1) / FARTHEST, 1.0)[:, None]


def error(inner: Floats, outer: Floats, planes: Floats) -> float:
    reach = (planes @ inner.T).max(axis=0), (planes @ outer.T).max(axis=0)
    return float(np.maximum(reach[0] + 1, 0).mean() + np.maximum(1 - reach[1], 0).mean())


def with_margins(inner: Floats, outer: Floats, planes: Floats) -> Floats | None:
    """If the normals separate the sets, the planes placed and scaled so that the error is 0."""
    edges = (planes @ inner.T).max(axis=1)
    beyond = planes @ outer.T - edges[:, None]
    gap = beyond.max(axis=0).min()
    if gap <= NARROWEST * np.abs(planes).max():
        return None
    placed = planes.copy()
    placed[:, -1] -= edges + gap / 2
    return placed * 2 * MARGIN / gap


def smoothly(inner: Floats, outer: Floats, planes: Floats, halt: Halt) -> tuple[Floats, int]:
    """Newton's steps on the squared shortfalls, which are zero exactly where the error is.

    The planes then part company, and a ridge that fades keeps their margins wide.
    """
    planes, steps, inside, outside = planes.copy(), 0, drawn_in(inner), drawn_in(outer)
    for ridge in RIDGES:
        before = np.inf
        for _ in range(STEPS_A_RIDGE):
            owners, steps = (planes @ outer.T).argmax(axis=0), steps + 1
            loss = sum(
                _newton(inside, outside[owners == k], len(outer), plane, ridge)
                for k, plane in enumerate(planes)
            )
            if loss > STALLED * before or halt():
                break
            before = loss
        if (placed := with_margins(inner, outer, planes)) is not None:
            return placed, steps
        if ridge * np.sum(planes[:, :-1] ** 2) < RIDGE_MATTERS * loss:
            break
    return planes, steps


def newton_step(hessian: Floats, slope: Floats) -> Any:
    try:
        return -np.linalg.solve(hessian, slope)
    except np.linalg.LinAlgError:  # rounding has swallowed the ridge
        return -np.linalg.lstsq(hessian, slope)[0]


def _newton(inner: Floats, owned: Floats, total: int, plane: Floats, ridge: float) -> float:
    """Improve one plane in place, and return its loss."""
    sides = (inner, 1.0, 1 / len(inner)), (owned, -1.0, 1 / total)
    ridges = np.append(np.full(len(plane) - 1, ridge), OFFSET_RIDGE * ridge)
    hessian, slope, shortfalls = np.diag(ridges), ridges * plane, []
    for points, sign, weight in sides:
        shortfalls.append(short := 1 + sign * (points @ plane))
        active = points[short > 0]
        hessian += weight * active.T @ active
        slope += weight * sign * short[short > 0] @ active
    step = newton_step(hessian, slope)
    rates = [sign * (points @ step) for points, sign, _ in sides]

    def loss(t: float) -> float:
        left = (np.maximum(s + t * rate, 0) for s, rate in zip(shortfalls, rates, strict=True))
        squares = sum(side[2] * (each @ each) for side, each in zip(sides, left, strict=True))
        return float(squares + ridges @ (plane + t * step) ** 2)

    start, t = loss(0.0), 1.0
    while (value := loss(t)) > start and t > SHORTEST_STEP:
        t /= 3
    plane += t * step
    return value


def linearised(inner: Floats, outer: Floats, planes: Floats, most_rows: float) -> Floats | None:
    """The LP's solution, over the rows that prove to matter.

    It is None if those are too many, or if the solver fails: the LP always has a solution.
    """
    (count, size), owners = planes.shape, (planes @ outer.T).argmax(axis=0)
    point = np.append(np.repeat(np.arange(len(inner)), count), len(inner) + np.arange(len(outer)))
    plane = np.append(np.tile(np.arange(count), len(inner)), owners)
    signed, chosen = np.vstack((inner, -outer)), np.zeros(len(point), bool)
    while True:
        shortfalls = 1 + (signed @ planes.T)[point, plane]
        if chosen.any() and not (shortfalls[~chosen] > tolerances.SOLVER).any():
            return planes
        chosen |= shortfalls > min(-NEAR, shortfalls.max() - 1)
        if (rows := int(chosen.sum())) > most_rows:
            return None
        used, slack = np.unique(point[chosen], return_inverse=True)
        columns = (size * plane[chosen][:, None] + np.arange(size)).ravel()
        entries = signed[point[chosen]].ravel(), columns, size * np.arange(rows + 1)
        slacks = -sparse.eye_array(len(used), format="csr")[slack]
        matrix = sparse.hstack((sparse.csr_array(entries, (rows, planes.size)), slacks))
        lb = np.repeat([-np.inf, 0.0], [planes.size, len(used)])
        weights = np.where(used < len(inner), 1 / len(inner), 1 / len(outer))
        cost = np.append(np.zeros(planes.size), weights)
        try:
            solved = highs.solve(Region.of(matrix, upper=-1.0, lb=lb), cost)
        except (EmptyRegion, FloatingPointError):
            return None
        if solved is None:
            return None
        planes = solved[: planes.size].reshape(count, size)
