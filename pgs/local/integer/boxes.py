"""Bounds on a model's variables: neighbourhoods are made by closing some of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.algebraic import Model
from pgs.model.expressions import intervals

Mask = NDArray[np.bool_]
SWEEPS = 4  # of bound tightening, and of rounding the bounds that it gives


class Box(NamedTuple):
    lb: Floats
    ub: Floats

    @classmethod
    def of(cls, model: Model) -> "Box":
        return cls(model.lb, model.ub)

    def fixing(self, chosen: Mask, x: Floats) -> "Box":
        x = np.clip(x, *self)
        return Box(np.where(chosen, x, self.lb), np.where(chosen, x, self.ub))


def whole_box(integer: Mask, lb: Floats, ub: Floats) -> Box:
    """With the integers' bounds rounded inward."""
    low, high = np.ceil(lb - tolerances.WHOLE) + 0.0, np.floor(ub + tolerances.WHOLE)
    return Box(np.where(integer, low, lb), np.where(integer, high, ub))


def tightened(model: Model, box: Box) -> Box | None:
    """What the rows and integrality leave of a box; None if that seems to be nothing."""
    lower = np.append(-np.inf, model.lower - tolerances.SOLVER * (1 + np.abs(model.lower)))
    upper = np.append(np.inf, model.upper + tolerances.SOLVER * (1 + np.abs(model.upper)))
    for _ in range(SWEEPS):
        low, high = intervals.tightened(model.functions, *box, lower, upper, SWEEPS)
        with np.errstate(invalid="ignore"):
            if not (low <= high + tolerances.WHOLE * (1 + np.abs(high))).all():
                return None
        low, high = np.clip(low[: model.size], *box), np.clip(high[: model.size], *box)
        before, box = box, whole_box(model.integer, np.minimum(low, high), high)
        if (box.lb > box.ub).any():
            return None
        if np.equal(before, box)[:, model.integer].all():
            break
    return box
