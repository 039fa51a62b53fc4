"""The scale against which the certificates of discrete problems measure a gap."""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats


def gap_scale(terms: Floats, typical: Floats) -> float:
    """The size of a sum, in which a term far above the median of `typical` counts as that.

    One huge term would otherwise hide a gap as large as all the other terms together.

    >>> gap_scale(np.array([1e12, 3.0]), np.array([1e12, 3.0, 2.0]))
    6.0
    """
    sizes = np.abs(typical[typical != 0])
    if not len(sizes):
        return 0.0
    median = np.partition(sizes, (len(sizes) - 1) // 2)[(len(sizes) - 1) // 2]
    counted = np.where(np.abs(terms) > tolerances.LARGEST_TERM * median, median, np.abs(terms))
    return float(max(counted.sum(), sizes.min()))
