"""The size of a player's payoffs, and the well-scaled game that the search plays in their place.

Users write −1e9 for a forbidden move. Sorted, such payoffs fall into clusters with wide *jumps*
between them. The width of the clusters is the payoffs' size, and the jumps are no part of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pgs.aliases import Floats


@dataclass(frozen=True)
class PayoffParams:
    """
    Attributes
    ----------
    sample
        The number of entries from which the size of a large matrix is estimated.
    jump
        A gap is a jump if it is this many times as wide as the whole range would be, were every
        gap as narrow as the lower quartile.
    least_jump, greatest_jump
        The widths to which the search narrows the jumps, in ordinary ranges. They are wide enough
        to keep a forbidden move out of play, and narrow enough for the simplex method.
    """

    sample: int = 4096
    jump: float = 100.0
    least_jump: float = 30.0
    greatest_jump: float = 1e3


PARAMS = PayoffParams()


def ordinary_range(payoffs: Floats) -> float:
    """The range of the payoffs, less any jumps.

    >>> ordinary_range(np.array([[6, 3], [0, 3], [-1e9, 5]]))
    6.0
    """
    values = np.unique(_sample(payoffs))
    if len(values) == 1:
        values = np.unique(payoffs)
    return float(np.diff(values)[~_jumps(values)].sum())


def standardised(matrices: Sequence[Floats]) -> list[Floats]:
    """One player's matrices, with typical entries of size 1 and none that is far larger.

    A shift of a column or a change of unit moves no equilibrium. Narrowing a jump does, but seldom
    changes which strategies are played, and `local.equilibria` then restores the true payoffs.
    """
    ranges = [float(np.ptp(each)) for each in matrices]
    if max(ranges) > PARAMS.jump * min(filter(None, map(ordinary_range, matrices)), default=0.0):
        matrices = _narrowed([each - each.max(axis=0) for each in matrices])
        ranges = [float(np.ptp(each)) for each in matrices]
    quantiles = [np.quantile(_sample(each), (0.05, 0.5, 0.95)) for each in matrices]
    # For normal payoffs, 3.3 standard deviations lie between the outer two.
    scale = max((high - low) / 3.3 for low, _, high in quantiles) or max(ranges) or 1.0
    scale = max(scale, max(ranges) / PARAMS.greatest_jump)
    return [(each - q[1]) / scale for each, q in zip(matrices, quantiles, strict=True)]


def _narrowed(matrices: list[Floats]) -> list[Floats]:
    """The same payoffs in the same order, with all jumps shrunk in proportion."""
    values = np.unique(np.concatenate([each.ravel() for each in matrices]))
    gaps, jumps = np.diff(values), _jumps(values)
    if not jumps.any():
        return matrices
    ordinary, wide = gaps[~jumps].sum(), gaps[jumps]
    shrunk = wide / wide.sum() * PARAMS.greatest_jump * ordinary
    gaps[jumps] = np.minimum(wide, np.maximum(shrunk, PARAMS.least_jump * ordinary / len(wide)))
    images = np.append(0.0, np.cumsum(gaps))
    return [images[np.searchsorted(values, each)] for each in matrices]


def _jumps(values: Floats) -> Floats:
    """Which gaps between these sorted values are jumps."""
    gaps = np.diff(values)
    real = gaps[gaps > 16 * np.spacing(np.abs(values[1:]))]  # 0.1 + 0.2 is no other payoff than 0.3
    narrow = np.sort(real)[len(real) // 4] if len(real) else np.inf
    return gaps > PARAMS.jump * len(real) * narrow if len(real) else gaps < 0


def _sample(payoffs: Floats) -> Floats:
    flat = payoffs.ravel(order="K")
    if flat.size <= PARAMS.sample:
        return flat
    return flat[np.random.default_rng(0).integers(flat.size, size=PARAMS.sample)]
