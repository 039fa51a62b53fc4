"""Planes between two sets, and convex combinations that show where no plane can pass.

A combination counts if each of its equations cancels to the last few bits of its own terms. The
terms are measured from a point of the combination, so neither units nor origins enter.
"""

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate
from pgs.model.sums import EPSILON, Sums, own_terms, sums


def judge_planes(
    inner: Floats, outer: Floats, normals: Floats, offsets: Floats, tolerance: float
) -> Certificate:
    """`feasible` if the planes separate the sets, beyond rounding, and the error is small.

    The error is Astorino and Gaudioso's: how far each set falls short of a margin of 1.
    """
    inside, outside, figures = _sides(inner, outer, normals, offsets)
    shortfalls, wrong = (inside.max(axis=1) + 1, 1 - outside.max(axis=1)), figures["misclassified"]
    error = float(sum(np.maximum(each, 0).mean() for each in shortfalls))
    if wrong or not error <= tolerance:
        return Certificate("unsolved", error, error, None, figures)
    return Certificate("feasible", error, 0.0, None, figures)


def judge_margins(
    inner: Floats, outer: Floats, normals: Floats, offsets: Floats, units: Floats, weight: float
) -> Certificate:
    """Any planes are `feasible`. The margin term takes each feature in the unit given for it."""
    inside, outside, figures = _sides(inner, outer, normals, offsets)
    with np.errstate(all="ignore"):
        loss = regularised_loss(inside, outside, np.where(normals, normals * units, 0.0), weight)
    return Certificate("feasible", loss, 0.0, None, figures) if loss < np.inf else NOTHING_PROVED


def regularised_loss(inside: Floats, outside: Floats, normals: Floats, weight: float) -> float:
    """The mean loss of a point, plus `weight` times the squares of the normals.

    The scores have a row for each point. An inner point counts at every plane, and an outer one at
    the plane that it is farthest beyond.
    """
    total = huber_hinge(1 + inside).sum() + huber_hinge(1 - outside.max(axis=1)).sum()
    return float(total / (len(inside) + len(outside)) + weight * np.sum(normals**2))


def huber_hinge(shortfalls: Floats) -> Floats:
    """The modified Huber loss: s²/4 from 0 to 2, and then s − 1."""
    return np.clip(shortfalls, 0, 2) ** 2 / 4 + np.maximum(shortfalls - 2, 0)


def hulls_meet(first: Floats, second: Floats, weights: Floats) -> bool:
    """Whether the weights, of the first points and then the second, give one point of both hulls.

    No single plane then separates the sets. A second set of one point lies in the first's hull.
    """
    if not ((weights >= 0).all() and weights.any() and np.isfinite(weights).all()):
        return False
    return bool(imbalance(first, second, weights)[0].cancelled().all())


def imbalance(first: Floats, second: Floats, weights: Floats) -> tuple[Sums, Floats]:
    """The sums that must vanish, and their coefficients: a row for each weight."""
    points, signs = np.vstack((first, second)), np.repeat([1.0, -1.0], [len(first), len(second)])
    rows = signs[:, None] * np.column_stack((points - points[weights.argmax()], signs**2))
    equations = np.tile(np.arange(rows.shape[1]), len(rows))
    return sums(rows.shape[1], (equations, rows.ravel(), weights.repeat(rows.shape[1]))), rows


def _sides(
    inner: Floats, outer: Floats, normals: Floats, offsets: Floats
) -> tuple[Floats, Floats, dict[str, float]]:
    """The scores of both sets, and a count of the points that are not surely on their side."""
    middle, count = np.median(inner, axis=0), len(offsets)
    products = np.arange(count).repeat(len(middle)), normals.ravel(), np.tile(middle, count)
    at_middle = sums(count, products, own_terms(-offsets))
    (inside, doubt), (outside, outer_doubt) = (
        _scores(each - middle, normals, at_middle) for each in (inner, outer)
    )
    right = (inside + doubt <= 0).all(axis=1).sum() + (outside > outer_doubt).any(axis=1).sum()
    wrong = float(len(inner) + len(outer) - right)
    return inside, outside, {"misclassified": wrong, "planes": float(count)}


def _scores(steps: Floats, normals: Floats, at_middle: Sums) -> tuple[Floats, Floats]:
    """normal·p − offset for each point and plane, and the most that rounding has changed it."""
    with np.errstate(all="ignore"):
        sizes = np.abs(steps) @ np.abs(normals.T) + np.abs(at_middle.value)
        doubt = (steps.shape[1] + 2) * EPSILON * sizes + at_middle.error
        return steps @ normals.T + at_middle.value, doubt
