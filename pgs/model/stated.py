"""A model's constraints as its user stated them, before they were reordered, negated or split."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.model.algebraic import Model


class StatedRows(NamedTuple):
    """Row i of the model is signs[i] times the stated row sources[i], give or take a constant.

    A stated row has its constant on the side of its limits. A range may have become two rows of
    the model, and a row with no limit none.

    >>> rows = StatedRows(["band", "cap"], np.array([1, 0, 0]), np.array([1.0, 1.0, -1.0]))
    >>> rows.duals(np.array([-2.0, 0.0, -3.0]))
    array([ 3., -2.])
    """

    names: list[str]
    sources: Ints
    signs: Floats

    @classmethod
    def named(cls, names: Iterable[str]) -> "StatedRows":
        """Where they are the model's own rows."""
        names = list(names)
        return cls(names, np.arange(len(names)), np.ones(len(names)))

    def duals(self, multipliers: Floats) -> Floats:
        """From the change in the optimum for a unit more of the limit of each row of the model."""
        return np.bincount(self.sources, self.signs * multipliers, len(self.names)).astype(float)

    def multipliers(self, duals: Floats, model: Model) -> Floats:
        """The inverse of `duals`, for a minimum. One whose sign points to no limit is lost."""
        y = self.signs * duals[self.sources]
        return np.where(np.isfinite(np.where(y > 0, model.lower, model.upper)), y, 0.0)

    def limits(self, model: Model) -> tuple[Floats, Floats]:
        """The lower and the upper limit of each stated row."""
        ends = self.signs * (np.array([model.lower, model.upper]) - model.constants[1:])
        low, high = np.where(self.signs > 0, ends, ends[::-1])
        lower, upper = np.full((2, len(self.names)), [[-np.inf], [np.inf]])
        np.maximum.at(lower, self.sources, low)
        np.minimum.at(upper, self.sources, high)
        return lower + 0.0, upper + 0.0


def indexed(**counts: int) -> list[str]:
    """Names for things that have none.

    >>> indexed(A=2, Aeq=1)
    ['A[0]', 'A[1]', 'Aeq[0]']
    """
    return [f"{stem}[{k}]" for stem, count in counts.items() for k in range(count)]
