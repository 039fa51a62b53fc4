"""Finding convex combinations by non-negative least squares. Each is checked before it counts."""

import numpy as np
import scipy

from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.problems.separability.certificate import hulls_meet, imbalance

COMBINATION = "a common point of the two hulls"
NEAR = 1e-9  # a larger residual, of columns of length 1, is not worth refining
NOISE = 1e-13  # a smaller share of such columns is what rounding left of a zero
REFINEMENTS = 3
HULL_WORK = 2e7  # the most coordinates that the tests of single points may go through


def common_point(first: Floats, second: Floats) -> Witness | None:
    """Checked weights on some points of each set, which give one point of both hulls."""
    points, signs = np.vstack((first, second)), np.repeat([1.0, -1.0], [len(first), len(second)])
    steps = points - np.median(second, axis=0)
    columns = signs[:, None] * np.column_stack((steps / _spreads(steps), signs**2))
    lengths = np.linalg.norm(columns, axis=1)
    system = np.vstack(((columns / lengths[:, None]).T, np.ones(len(points))))
    try:
        shares, residual = scipy.optimize.nnls(
            system, np.eye(len(system))[-1], maxiter=100 * len(system)
        )
    except (RuntimeError, ValueError):
        return None
    used = np.flatnonzero(shares > NOISE)
    own, others = used[used < len(first)], used[used >= len(first)] - len(first)
    weights, sets = shares[used] / lengths[used], (first[own], second[others])
    for _ in range(REFINEMENTS):
        if residual > NEAR or not (total := weights[: len(own)].sum()) > 0:
            break
        if hulls_meet(*sets, weights := weights / total):
            return Witness(COMBINATION, {"inner": own, "outer": others, "weights": weights})
        weights = _refined(*sets, weights)
    return None


class EnclosedPoints:
    """Which outer points are proved to lie in the inner hull. Each is tested at most once."""

    def __init__(self, inner: Floats, outer: Floats) -> None:
        self._inner, self._outer, self._known = inner, outer, dict[int, bool]()
        middle = np.median(inner, axis=0)
        self._steps = inner - middle, outer - middle
        distances = np.abs(self._steps[1] / _spreads(np.vstack(self._steps)))
        self._order = np.argsort(np.hypot.reduce(distances, axis=1), kind="stable")

    def among_suspects(self, normals: Floats) -> list[int]:
        """A point beyond the hull along one of the normals is no suspect.

        In large data, only the most central suspects are tested.
        """
        inside, outside = self._steps
        reach = (inside @ normals.T + NEAR * np.abs(inside) @ np.abs(normals.T)).max(axis=0)
        suspects = self._order[(outside @ normals.T <= reach).all(axis=1)[self._order]]
        tested = suspects[: 10 + int(HULL_WORK / (inside.size + 5000))].tolist()
        for j in (j for j in tested if j not in self._known):
            self._known[j] = common_point(self._inner, self._outer[j : j + 1]) is not None
        return sorted(j for j in tested if self._known[j])


def _refined(first: Floats, second: Floats, weights: Floats) -> Floats:
    """A Newton step, with the least relative change in the weights."""
    found, rows = imbalance(first, second, weights)
    terms = np.where(found.terms > 0, found.terms, 1.0)
    step = np.linalg.lstsq((rows * weights[:, None] / terms).T, -found.value / terms)[0]
    return np.maximum(weights + weights * step, 0.0)


def _spreads(steps: Floats) -> Floats:
    """A typical size of each feature, which no outlier moves."""
    sizes = np.sort(np.abs(steps), axis=0)
    middles = (len(sizes) - 1 + (sizes == 0).sum(axis=0)) // 2
    typical = sizes[middles, np.arange(sizes.shape[1])]
    return np.where(typical > 0, typical, 1.0)
