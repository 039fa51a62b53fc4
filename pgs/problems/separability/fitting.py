"""Fitting planes to points. A point has a last coordinate 1, and is inside where planes·point < 0.

Linearising the error assigns each outer point to the plane that it is farthest beyond. What remains
is convex.
"""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Halt
from pgs.convex import highs
from pgs.model.region import Region

RIDGES = (1e-3, 1e-5, 1e-7, 1e-10)
STEPS_A_RIDGE = 25


def error(inner: Floats, outer: Floats, planes: Floats) -> float:
    reach = (planes @ inner.T).max(axis=0), (planes @ outer.T).max(axis=0)
    return float(np.maximum(reach[0] + 1, 0).mean() + np.maximum(1 - reach[1], 0).mean())


def with_margins(inner: Floats, outer: Floats, planes: Floats) -> Floats | None:
    """If the normals separate the sets, the planes placed and scaled so that the error is 0."""
    edges = (planes @ inner.T).max(axis=1)
    beyond = planes @ outer.T - edges[:, None]
    gap = beyond.max(axis=0).min()
    if gap <= 1e-7 * np.abs(planes).max():
        return None
    placed = planes.copy()
    placed[:, -1] -= edges + gap / 2
    return placed * 2.001 / gap


def smoothly(inner: Floats, outer: Floats, planes: Floats, halt: Halt) -> tuple[Floats, int]:
    """Newton's steps on the squared shortfalls, which are zero exactly where the error is.

    The planes then part company, and a ridge that fades keeps their margins wide.
    """
    planes, steps = planes.copy(), 0
    for ridge in RIDGES:
        before = np.inf
        for _ in range(STEPS_A_RIDGE):
            owners, steps = (planes @ outer.T).argmax(axis=0), steps + 1
            loss = sum(
                _newton(inner, outer[owners == k], len(outer), plane, ridge)
                for k, plane in enumerate(planes)
            )
            if loss > 0.997 * before or halt():
                break
            before = loss
        if (placed := with_margins(inner, outer, planes)) is not None:
            return placed, steps
        if ridge * np.sum(planes[:, :-1] ** 2) < 0.02 * loss:  # the ridge is not what holds it up
            break
    return planes, steps


def _newton(inner: Floats, owned: Floats, total: int, plane: Floats, ridge: float) -> float:
    """Improve one plane in place, and return its loss."""
    sides = (inner, 1.0, 1 / len(inner)), (owned, -1.0, 1 / total)
    ridges = np.append(np.full(len(plane) - 1, ridge), 1e-3 * ridge)
    hessian, slope, shortfalls = np.diag(ridges), ridges * plane, []
    for points, sign, weight in sides:
        shortfalls.append(short := 1 + sign * (points @ plane))
        active = points[short > 0]
        hessian += weight * active.T @ active
        slope += weight * sign * short[short > 0] @ active
    step = -np.linalg.solve(hessian, slope)
    rates = [sign * (points @ step) for points, sign, _ in sides]

    def loss(t: float) -> float:
        left = (
            np.maximum(short + t * rate, 0) for short, rate in zip(shortfalls, rates, strict=True)
        )
        squares = sum(side[2] * (each @ each) for side, each in zip(sides, left, strict=True))
        return float(squares + ridges @ (plane + t * step) ** 2)

    start, t = loss(0.0), 1.0
    while (value := loss(t)) > start and t > 1e-6:
        t /= 3
    plane += t * step
    return value


def linearised(inner: Floats, outer: Floats, planes: Floats, most_rows: float) -> Floats | None:
    """The solution of the LP, over the rows that prove to matter; None if those are too many."""
    (count, size), owners = planes.shape, (planes @ outer.T).argmax(axis=0)
    point = np.append(np.repeat(np.arange(len(inner)), count), len(inner) + np.arange(len(outer)))
    plane = np.append(np.tile(np.arange(count), len(inner)), owners)
    signed, chosen = np.vstack((inner, -outer)), np.zeros(len(point), bool)
    while True:
        shortfalls = 1 + (signed @ planes.T)[point, plane]
        if chosen.any() and not (shortfalls[~chosen] > 1e-9).any():
            return planes
        chosen |= shortfalls > min(-0.5, shortfalls.max() - 1)
        if (rows := int(chosen.sum())) > most_rows:
            return None
        used, slack = np.unique(point[chosen], return_inverse=True)
        columns = (size * plane[chosen][:, None] + np.arange(size)).ravel()
        entries = signed[point[chosen]].ravel(), columns, size * np.arange(rows + 1)
        matrix = sparse.hstack(
            (
                sparse.csr_array(entries, (rows, planes.size)),
                -sparse.eye_array(len(used), format="csr")[slack],
            )
        )
        lb = np.repeat([-np.inf, 0.0], [planes.size, len(used)])
        cost = np.append(
            np.zeros(planes.size), np.where(used < len(inner), 1 / len(inner), 1 / len(outer))
        )
        solved = highs.solve(Region.of(matrix, upper=-1.0, lb=lb), cost)
        assert solved is not None
        planes = solved[: planes.size].reshape(count, size)
