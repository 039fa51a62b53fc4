"""Bounds on a model's variables: neighbourhoods are made by closing some of them."""

from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Mask
from pgs.model.algebraic import Model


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
    low, high = np.ceil(lb) + 0.0, np.floor(ub)
    return Box(np.where(integer, low, lb), np.where(integer, high, ub))
