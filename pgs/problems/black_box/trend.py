"""The bottom of a function's trend: a convex quadratic fitted to points from all over the box.

Ripples average out of a least-squares fit, so its minimum can lie in the right one of very many
valleys.
"""

import math

import numpy as np
from scipy import linalg

from pgs.aliases import Floats
from pgs.problems.black_box.evaluations import Evaluations, Sample

# The most fits. Each leaves out the side of the box that is far from the last one's minimum.
STAGES = 3
LEAST_EXPLAINED = 0.4  # the share of the variance that a fit must explain to count as a trend
POINTS_PER_TERM = 2.0  # the least number of points for each term of a fit
MOST_ENTRIES = 5_000_000  # in the matrix of a fit
FLATTEST = 1e-3  # the least curvature of a fit, as a share of its largest


def trend_minimum(
    evaluate: Evaluations, middle: Floats, radius: Floats, count: int, rng: np.random.Generator
) -> Sample | None:
    """The first fit draws `count` points, and each later one twice as many. None if no trend."""
    model, free, found = evaluate.model, np.flatnonzero(radius > 0), None
    samples: list[Sample] = []
    for _ in range(STAGES):
        count = min(count, MOST_ENTRIES // (2 * len(free) + 1))
        low, high = np.maximum(middle - radius, model.lb), np.minimum(middle + radius, model.ub)
        samples = [each for each in samples if ((low <= each.x) & (each.x <= high)).all()]
        samples += evaluate.each(rng.uniform(low, high, (count, len(low))))
        samples = [each for each in samples if each.defined]
        offsets = np.array([(each.x - middle)[free] / radius[free] for each in samples])
        if (bottom := _bottom(offsets, np.array([each.value for each in samples]))) is None:
            break
        x = middle.copy()
        x[free] += radius[free] * bottom.clip(-1.0, 1.0)
        found = evaluate(x)
        middle, count = found.x, 2 * count
    return found


def _bottom(u: Floats, values: Floats) -> Floats | None:
    """The minimum of the round, axial or full quadratic that predicts best."""
    if len(u) < 2 or len(u) < POINTS_PER_TERM * (u.shape[1] + 2) or not np.ptp(values):
        return None
    count, n = u.shape
    values = values / np.abs(values).max()  # their range may overflow
    values = (values - values.min()) / np.ptp(values)
    models = [(np.arange(n),) * 2]
    if POINTS_PER_TERM * (n + 1) * (n + 2) / 2 <= min(count, MOST_ENTRIES / n**2 * 2):
        models.append(np.triu_indices(n))
    error, terms = _fit(u, (u**2).sum(axis=1), values)
    slope, hessian = terms[:n], 2 * terms[n] * np.eye(n)
    for rows, columns in models:
        other, terms = _fit(u, u[:, rows] * u[:, columns], values)
        if other < error:
            error, slope, hessian = other, terms[:n], np.zeros((n, n))
            hessian[rows, columns] = terms[n:-1]
            hessian += hessian.T
    curvatures, axes = np.linalg.eigh(hessian)
    if error > (1 - LEAST_EXPLAINED) * values.var() or curvatures[-1] <= 0:
        return None
    return -axes @ (slope @ axes / np.maximum(np.abs(curvatures), FLATTEST * curvatures[-1]))


def _fit(u: Floats, squares: Floats, values: Floats) -> tuple[float, Floats]:
    """The error by generalised cross-validation, and the linear, square and constant terms."""
    matrix = np.column_stack([u, squares, np.ones(len(u))])
    count, size = matrix.shape
    normal = matrix.T @ matrix + 1e-9 * count * np.eye(size)
    terms = linalg.cho_solve(linalg.cho_factor(normal), values @ matrix)
    error = np.mean((matrix @ terms - values) ** 2)
    return float(error / (1 - size / count) ** 2) if size < count else math.inf, terms
