"""Bounds on any algebraic model that need no semidefinite program."""

from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.certify.duality import least_lifted_value
from pgs.certify.reading import indices, numbers
from pgs.model.algebraic import Model
from pgs.model.composition import convex_relaxation
from pgs.model.convex import ConvexRelaxation
from pgs.model.expressions.intervals import Enclosures

CONSTANT, INTERVALS, CONVEX = NAMES = "constant objective", "interval bound", "convex relaxation"
SWEEPS = 5  # stored witnesses rest on the ranges that these give
UNDERFLOW = 1e-290  # a zero that has passed through a row comes out as less than this


class CheapBounds:
    """It checks their witnesses, of which the first two hold no data.

    That of the convex relaxation lists tangents, by their `atoms` and by where each `touches`. It
    has the `multipliers` of the relaxation's rows and then of the tangents, and the `point` at
    which they were found.
    """

    def __init__(self, model: Model) -> None:
        self._model = model

    @property
    def is_constant(self) -> bool:
        return not self._model.matrix.indptr[1]

    @cached_property
    def relaxation(self) -> ConvexRelaxation | None:
        return None if self._ranges is None else convex_relaxation(self._model, *self._ranges)

    def least(self, witness: Witness, slack: Floats | None = None) -> float:
        """A lower bound on the objective, even where the rows are broken by `slack`, or else −∞."""
        model = self._model
        if witness.name == CONSTANT:
            return float(model.constants[0]) if self.is_constant else -np.inf
        if witness.name == INTERVALS:
            ranges = self._ranges if slack is None else self._enclosed(model.integer, slack)
            return -np.inf if ranges is None else float(ranges[0, model.functions.roots[0]])
        if (relaxation := self.relaxation) is None:
            return -np.inf
        atoms = indices(witness, "atoms", len(relaxation.atoms.s))
        tangents = relaxation.tangents(atoms, numbers(witness, "touches", len(atoms)))
        point = numbers(witness, "point", len(relaxation.region.lb))
        region = relaxation.outer(tangents, point, 0.0 if slack is None else slack)
        multipliers = numbers(witness, "multipliers", len(region.lower))
        return least_lifted_value(region, relaxation.cost, multipliers, point)

    @cached_property
    def _ranges(self) -> Floats | None:
        """Integers are not rounded, for a row that holds only to the tolerance may need them."""
        return self._enclosed(False, 0.0)

    def _enclosed(self, integer: Any, slack: Any) -> Floats | None:
        model = self._model
        limits = np.append(-np.inf, model.lower - slack), np.append(np.inf, model.upper + slack)
        ranges = Enclosures(model.functions, integer).within(model.lb, model.ub, *limits, SWEEPS)
        return None if ranges is None else np.where(np.abs(ranges) > UNDERFLOW, ranges, 0.0)
