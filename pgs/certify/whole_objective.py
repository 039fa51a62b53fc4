"""An objective that moves only in steps, so that a bound on it rises to the next step."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.grain import Grain, rounded_up
from pgs.model.algebraic import Model
from pgs.model.exact import ExactRows
from pgs.model.expressions.intervals import Enclosures


class WholeObjective(NamedTuple):
    """It is offset + factor·S, where S is a sum of multiples of the grain, and factor > 0."""

    offset: Fraction
    factor: Fraction
    grain: Grain
    negative: float  # the most that the negative terms of S add up to

    @classmethod
    def of(cls, model: Model, exact: ExactRows) -> "WholeObjective | None":
        if not model.integer.any():
            return None
        weights, offset, factor = _stated_objective(model)
        fixed = np.flatnonzero((model.lb == model.ub) & np.isfinite(model.lb))
        offset += factor * sum(Fraction(weights[j]) * Fraction(model.lb[j]) for j in fixed)
        weights[fixed] = 0.0
        used = np.flatnonzero(weights)
        if not exact.whole_terms[used].all() or (grain := Grain.of(weights[used])).error >= 1:
            return None
        if not grain.error:
            return cls(offset, factor, grain, 0.0)
        if (ranges := Enclosures(model.functions, False).within(model.lb, model.ub)) is None:
            return None
        ends = weights[used] * ranges[:, model.term_nodes[used]]
        return cls(offset, factor, grain, -ends.min(axis=0, initial=0.0).sum())

    def raised(self, least: float) -> float:
        """A bound that is only a hair above a step stays at that step."""
        if not math.isfinite(least):
            return least
        total = (Fraction(least) - self.offset) / self.factor
        total -= Fraction(tolerances.WHOLE) * max(abs(total), self.grain.size)
        total = self.grain.raised(total, self.negative)
        return max(least, 0.0 - rounded_up(-self.offset - self.factor * total))


def _stated_objective(model: Model) -> tuple[Floats, Fraction, Fraction]:
    """The weights of its terms, with an offset and a factor.

    If it is a continuous variable that one row alone holds up, that row's terms take its place.
    """
    weights, constant = model.matrix[[0]].toarray()[0], Fraction(model.constants[0])
    plain = weights, constant, Fraction(1)
    if len(priced := np.flatnonzero(weights)) != 1 or (t := priced[0]) >= model.size:
        return plain
    if model.integer[t] or model.curved[t] or len(rows := model.matrix[:, [t]].nonzero()[0]) != 2:
        return plain
    row, k = model.matrix[rows[1:]].toarray()[0], rows[1] - 1
    ratio, own = Fraction(weights[t]) / Fraction(row[t]), model.lb if weights[t] > 0 else model.ub
    limit = model.lower[k] if ratio > 0 else model.upper[k]
    if math.isinf(limit) or (math.isfinite(own[t]) and model.lower[k] != model.upper[k]):
        return plain
    row[t], side = 0.0, Fraction(limit) - Fraction(model.constants[k + 1])
    return (-row if ratio > 0 else row), constant + ratio * side, abs(ratio)
