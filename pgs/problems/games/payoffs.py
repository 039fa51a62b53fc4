"""The size of a player's payoffs, and the well-scaled game that the search plays in their place.

Users write −1e9 for a forbidden move. Sorted, such payoffs fall into clusters with wide *jumps*
between them. The width of the clusters is the payoffs' size, and the jumps are no part of it.
"""

from collections.abc import Sequence

import numpy as np

from pgs.aliases import Floats, Mask

SAMPLE = 20_000  # the number of entries from which the size of a large matrix is estimated
STRIDE = 7919  # a prime, so that a sample crosses rows and columns
# A gap is a jump if it is this many times as wide as the whole range would be, were every gap as
# narrow as the lower quartile.
JUMP = 100.0
# The width to which the search narrows all jumps together, in ordinary ranges. Narrower ones would
# let forbidden moves into play. Wider ones trap the search at points where a tiny probability wards
# off a better reply.
GREATEST_JUMP = 100.0
OPPOSED_JUMP = 1e4  # the same in a zero-sum game, which has no such traps
LEAST_SHARE = 0.1  # no jump is narrowed to less than this share of an equal part of that width
# No standardised payoff is larger, since the simplex method could not resolve the others.
LARGEST = 1e5


def ordinary_range(payoffs: Floats) -> float:
    """The range of the payoffs, less any jumps.

    >>> ordinary_range(np.array([[6, 3], [0, 3], [-1e9, 5]]))
    6.0
    """
    values = np.unique(_sample(payoffs))
    if len(values) == 1:
        values = np.unique(payoffs)
    return float(np.diff(values)[~_jumps(values)].sum())


def is_wild(matrices: Sequence[Floats], widest: float) -> bool:
    """Whether some of a player's payoffs lie far from the others, given their widest range."""
    ordinary = min(filter(None, map(ordinary_range, matrices)), default=np.inf)
    return widest > JUMP * ordinary


def are_opposed(A: Floats, B: Floats) -> bool:
    """Whether what one player gains the other seems to lose, as in a zero-sum game."""
    first, second = (np.sign(np.diff(np.append(each[0], each[:, 0]))) for each in (A, B))
    return np.array_equal(first, -second)


def standardise(matrices: Sequence[Floats], out: Sequence[Floats], opposed: bool = False) -> float:
    """Write one player's matrices to `out`, with typical entries of size 1 and none far larger.
    Returns the size of the largest.

    A shift of a column or a change of unit moves no equilibrium. Narrowing a jump does, but seldom
    changes which strategies are played, and equilibria.py then restores the true payoffs.
    """
    ends = [(each.min(), each.max()) for each in matrices]
    if is_wild(matrices, max(high - low for low, high in ends)):
        width = OPPOSED_JUMP if opposed else GREATEST_JUMP
        matrices = _narrowed([_levelled(each) for each in matrices], width)
        ends = [(each.min(), each.max()) for each in matrices]
    widest = max(high - low for low, high in ends)
    quantiles = [np.quantile(_sample(each), (0.05, 0.5, 0.95)) for each in matrices]
    # For normal payoffs, 3.3 standard deviations lie between the outer two.
    scale = max((high - low) / 3.3 for low, _, high in quantiles) or widest or 1.0
    scale = max(scale, widest / LARGEST)
    for matrix, (_, middle, _), target in zip(matrices, quantiles, out, strict=True):
        np.subtract(matrix, middle, out=target)
        target /= scale
    return float(np.abs(np.array(ends) - np.array(quantiles)[:, 1:2]).max() / scale)


def _levelled(payoffs: Floats) -> Floats:
    """The payoffs less each column's best, if the columns lie at very different heights."""
    best = payoffs.max(axis=0)
    return payoffs - best if np.ptp(best) > ordinary_range(payoffs - best) else payoffs


def _narrowed(matrices: list[Floats], width: float) -> list[Floats]:
    """The same payoffs in the same order, with all jumps shrunk in proportion."""
    values = np.unique(np.concatenate([each.ravel() for each in matrices]))
    gaps, jumps = np.diff(values), _jumps(values)
    if not jumps.any():
        return matrices
    ordinary, wide = gaps[~jumps].sum(), gaps[jumps]
    shares = np.maximum(wide / wide.sum(), LEAST_SHARE / len(wide))
    gaps[jumps] = np.minimum(wide, shares * width * ordinary)
    images = np.append(0.0, np.cumsum(gaps))
    return [images[np.searchsorted(values, each)] for each in matrices]


def _jumps(values: Floats) -> Mask:
    """Which gaps between these sorted values are jumps."""
    gaps = np.diff(values)
    real = gaps[gaps > 16 * np.spacing(np.abs(values[1:]))]  # 0.1 + 0.2 is no other payoff than 0.3
    return gaps > (JUMP * len(real) * np.sort(real)[len(real) // 4] if len(real) else np.inf)


def _sample(payoffs: Floats) -> Floats:
    flat = payoffs.ravel(order="K")
    if flat.size <= SAMPLE:
        return flat
    return flat[np.arange(SAMPLE) * STRIDE % flat.size]
