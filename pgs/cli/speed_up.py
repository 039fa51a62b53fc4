"""How much sooner more ranks reach the same value.

Two runs with the same processor time are compared by when each reached the worse of their final
values. To take the final value of one of them would favour the luck with which it set the mark.
"""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

SAME = 1e-4  # two values are the same within this share, or this much

# The seconds and the sign·objective of each better feasible point, and last of the run's end.
Trace = Sequence[tuple[float, float]]


class SpeedUp(NamedTuple):
    ranks: int
    mean: float  # geometric
    error: float

    @classmethod
    def of(cls, ranks: int, logs: Sequence[float]) -> "SpeedUp":
        """From the logarithms of independent measurements."""
        mean = math.exp(fmean(logs))
        return cls(ranks, mean, mean * stdev(logs) / math.sqrt(len(logs)) if logs[1:] else 0.0)


def ratio(alone: Trace, many: Trace) -> float:
    """A run that has no point is charged its whole time, against the other's first point.

    >>> ratio([(1, 9.0), (6, 5.0), (8, 4.0)], [(0.5, 8.0), (0.75, 5.0), (1, 5.0)])
    8.0
    """
    if (value := max(alone[-1][1], many[-1][1])) == math.inf:
        value = max((each for _, each in (*alone, *many) if each < math.inf), default=0.0)
    near = value + SAME * max(1.0, abs(value))
    first, second = (next((s for s, v in run if v <= near), run[-1][0]) for run in (alone, many))
    return max(first, 1e-3) / max(second, 1e-3)


def mean_log(alone: Sequence[Trace], many: Sequence[Trace]) -> float:
    return fmean(math.log(ratio(first, second)) for first in alone for second in many)
