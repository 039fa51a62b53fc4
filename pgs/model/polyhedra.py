"""Simpler descriptions of a polyhedron. They keep the variables, so they need no map back."""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Mask
from pgs.model.region import Region
from pgs.model.sums import EPSILON, row_of_entry

FAR = 2.0**14  # units
ROUNDS = 5  # of propagation; stored witnesses rest on the bounds that these give


def presolved(region: Region) -> Region:
    """The same set, to rounding, without rows that are bounds, repeat others or cannot be broken.

    >>> rows = np.array([[2.0, 0.0], [1.0, 1.0], [3.0, 3.0], [1.0, -1.0]])
    >>> simpler = presolved(Region.of(rows, upper=[4, 5, 9, 1e9], lb=0))
    >>> simpler.matrix.toarray().tolist(), simpler.upper.tolist(), simpler.ub.tolist()
    ([[1.0, 1.0]], [3.0], [2.0, inf])
    """
    if not len(region.lower):
        return region
    matrix = region.matrix.copy()
    matrix.eliminate_zeros()
    region = _without_repeats(_without_singletons(region._replace(matrix=matrix)))
    least, most = (each.sum() for each in _activities(region, region.lb, region.ub))
    # A row whose limit of zero can be met only with every term at zero fixes its variables.
    forcing = ((least == 0) & (region.upper == 0)) | ((most == 0) & (region.lower == 0))
    if forcing.any():
        lb, ub = region.lb, region.ub
        fixed = np.isin(np.arange(len(lb)), region.matrix[forcing].indices) & (lb <= ub)
        region = region._replace(lb=np.where(fixed, 0.0, lb), ub=np.where(fixed, 0.0, ub))
    return _with_rows(region, (least < region.lower) | (most > region.upper))


def without_far_limits(region: Region) -> Region:
    """A scaled region less the limits that are so far from the origin that they look idle."""
    lower, lb = (np.where(each < -FAR, -np.inf, each) for each in (region.lower, region.lb))
    upper, ub = (np.where(each > FAR, np.inf, each) for each in (region.upper, region.ub))
    return Region(region.matrix, lower, upper, lb, ub)


def implied_bounds(region: Region) -> tuple[Floats, Floats]:
    """Bounds that every point of the region meets, by propagation with outward rounding."""
    matrix, lb, ub = region.matrix, region.lb.copy(), region.ub.copy()
    row, used = row_of_entry(matrix), matrix.data != 0
    columns, rising = matrix.indices[used], matrix.data[used] > 0
    for _ in range(ROUNDS):
        least, most = _activities(region, lb, ub)
        with np.errstate(invalid="ignore", over="ignore"):
            ends = [
                (limit[row] - side.without_each())[used] / matrix.data[used]
                for limit, side in ((region.upper, least), (region.lower, most))
            ]
        low, high = np.where(rising, ends[1], ends[0]), np.where(rising, *ends)
        before = np.append(lb, ub)
        np.fmax.at(lb, columns, low * (1 - 4 * EPSILON * np.sign(low)))
        np.fmin.at(ub, columns, high * (1 + 4 * EPSILON * np.sign(high)))
        if (lb > ub).any() or np.allclose(before, np.append(lb, ub), rtol=0.1, atol=0.0):
            break
    return lb, ub


class _Activity:
    """One end of the range of each row over a box: the least if `sign` is −1, else the most."""

    def __init__(self, region: Region, ends: Floats, sign: float) -> None:
        self._row, self._sign = row_of_entry(region.matrix), sign
        count, data = len(region.lower), region.matrix.data
        self._open = np.isinf(ends) & (data != 0)
        self._terms = data * np.where(np.isinf(ends), 0.0, ends)
        self._total, self._opens, size = (
            np.bincount(self._row, each, count)
            for each in (self._terms, self._open, np.abs(self._terms))
        )
        self._error = EPSILON * (np.diff(region.matrix.indptr) + 2) * size

    def sum(self) -> Floats:
        return np.where(self._opens, self._sign * np.inf, self._total + self._sign * self._error)

    def without_each(self) -> Floats:
        """For each entry, the end of the range of the rest of its row."""
        rest = self._total[self._row] - self._terms + self._sign * self._error[self._row]
        return np.where(self._opens[self._row] > self._open, self._sign * np.inf, rest)


def _activities(region: Region, lb: Floats, ub: Floats) -> tuple[_Activity, _Activity]:
    rising, columns = region.matrix.data > 0, region.matrix.indices
    return (
        _Activity(region, np.where(rising, lb[columns], ub[columns]), -1.0),
        _Activity(region, np.where(rising, ub[columns], lb[columns]), 1.0),
    )


def _without_singletons(region: Region) -> Region:
    matrix, lb, ub = region.matrix, region.lb.copy(), region.ub.copy()
    single = np.diff(matrix.indptr) == 1
    entries = matrix.indptr[:-1][single]
    low, high = _divided(region.lower[single], region.upper[single], matrix.data[entries])
    np.maximum.at(lb, matrix.indices[entries], low)
    np.minimum.at(ub, matrix.indices[entries], high)
    return _with_rows(region._replace(lb=_closed(lb, ub), ub=ub), ~single)


def _without_repeats(region: Region) -> Region:
    """Rows that are multiples of each other become the first of them, with the tightest limits."""
    shapes, (m, n) = region.matrix.sorted_indices(), region.matrix.shape
    counts = np.diff(shapes.indptr)
    leading = np.append(shapes.data, 1.0)[np.where(counts > 0, shapes.indptr[:-1], -1)]
    shapes.data /= np.repeat(leading, counts)
    # Multiples agree in a random mix of their entries, so sorting brings them together.
    marks = shapes @ np.random.default_rng(0).uniform(1, 2, n)
    order = np.argsort(marks, kind="stable")
    close = np.flatnonzero(np.isclose(marks[order][1:], marks[order][:-1], rtol=1e-9, atol=0.0))
    if not len(close):
        return region
    first, second = shapes[order[close]], shapes[order[close + 1]]
    apart = abs(first - second) - tolerances.ROUNDING * abs(first)
    begins = np.ones(m, bool)
    begins[close + 1] = np.bincount(row_of_entry(apart), apart.data > 0, len(close)) > 0
    leader = np.empty(m, np.int64)
    leader[order] = np.minimum.reduceat(order, np.flatnonzero(begins))[np.cumsum(begins) - 1]
    low, high = _divided(region.lower, region.upper, leading / leading[leader])
    lower, upper = region.lower.copy(), region.upper.copy()
    np.maximum.at(lower, leader, low)
    np.minimum.at(upper, leader, high)
    merged = region._replace(lower=_closed(lower, upper), upper=upper)
    return _with_rows(merged, leader == np.arange(m))


def _divided(lower: Floats, upper: Floats, factor: Floats) -> tuple[Floats, Floats]:
    rising = factor > 0
    return np.where(rising, lower, upper) / factor, np.where(rising, upper, lower) / factor


def _closed(lower: Floats, upper: Floats) -> Floats:
    """Lower limits, moved onto the upper ones where only rounding parts them."""
    return np.where(np.isclose(lower, upper, rtol=tolerances.ROUNDING, atol=0.0), upper, lower)


def _with_rows(region: Region, kept: Mask) -> Region:
    if kept.all():
        return region
    return Region(region.matrix[kept], region.lower[kept], region.upper[kept], region.lb, region.ub)
