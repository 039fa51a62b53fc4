"""The size of each of a model's functions at a point, against which its residual is measured.

It is the sum of the sizes of the function's terms, counted from the variables' origin if that
makes it smaller. It is at least the smallest term over one unit, which lets noise about zero pass.
It stops growing a thousand units out, so that no row is met by going far away.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.scaling import ModelScaling
from pgs.model.sums import row_of_entry


class Sizes:
    """Every method takes the values of the model's terms. The objective comes first."""

    def __init__(self, scaling: ModelScaling) -> None:
        self._scaling, self._model = scaling, scaling.original
        self.weights, self.exact = abs(self._model.matrix), scaling.exact

    def __call__(self, terms: Floats) -> Floats:
        return np.fmax(np.minimum(self.moved(terms), self.ceilings), self.floors)

    def continuous(self, terms: Floats) -> Floats:
        """The plain sum of the sizes of the terms that have a continuous variable."""
        return self.weights @ np.where(self.exact.discrete, 0.0, np.abs(terms))

    def moved(self, terms: Floats) -> Floats:
        """The sum of the terms' sizes, or of those of the centred model if that is less."""
        plain, origin = self.weights @ np.abs(terms), self._scaling.natural.origin
        if not origin.any():
            return plain
        (i, j), steps = self._model.pairs.T, terms[: len(origin)] - origin
        others = terms[len(origin) + len(i) :]
        with np.errstate(invalid="ignore", over="ignore"):
            others = np.fmin(np.abs(others), np.abs(others - self._at_origin))
            sizes = np.abs(np.concatenate((steps, steps[i] * steps[j], others)))
        return np.fmin(plain, self._centred_weights @ sizes)

    @cached_property
    def ceilings(self) -> Floats:
        return tolerances.FARTHEST_TERMS * self._scaling.largest_steps + self._sides

    @cached_property
    def floors(self) -> Floats:
        """A nonlinear term can have any size, so there the right-hand side counts as a term too."""
        steps, sides = self._scaling.steps, self._sides
        least = np.where((sides > 0) & ~self._model.is_linear, sides, np.nan)
        np.fmin.at(least, row_of_entry(steps), steps.data)
        return np.nan_to_num(least)

    @cached_property
    def _at_origin(self) -> Floats:
        """The nonlinear terms."""
        model = self._model
        return model.terms(self._scaling.natural.origin)[model.size + len(model.pairs) :]

    @cached_property
    def _centred_weights(self) -> Any:
        return abs(self._scaling.centred.matrix)

    @cached_property
    def _sides(self) -> Floats:
        """The size of each row's nearer right-hand side that is not zero; 0 if it has none."""
        model = self._model
        sides = np.abs([model.lower, model.upper] - model.constants[1:])
        sides = np.where(sides > 0, sides, np.inf).min(axis=0)
        return np.append(0.0, np.where(np.isfinite(sides), sides, 0.0))
