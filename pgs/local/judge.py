"""The search's own view of whether a point meets a model's constraints."""

from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.algebraic.sizes import Sizes
from pgs.model.expressions.tape import Tape

UNDEFINED = 1e100  # the violation of a point at which some function has no value


class Judgement(NamedTuple):
    """Of two, the lower is the better."""

    violation: float  # the sum over the scaled rows, and exactly 0 at a feasible point
    value: float


class Judge:
    """Judges points of the scaled model on the original one, at compiled speed.

    It is stricter than the certificate, so that the search does not live off the tolerance. Other
    programs check residuals as they are written, so it also asks for that where rounding allows.
    Integrality is not its concern.
    """

    def __init__(self, scaling: ModelScaling, tolerance: float | None) -> None:
        self._scaling, self._sizes, model = scaling, Sizes(scaling), scaling.original
        self._tolerance = tolerances.SEARCH_SHARE * min(tolerance or np.inf, tolerances.CONSTRAINTS)
        # Without its constant, so that a large one takes no digits from the objective.
        constants = model.functions.constants.copy()
        constants[model.functions.roots[0]] = 0.0
        self._tape = Tape(model.functions._replace(constants=constants))

    def __call__(self, t: Floats) -> Judgement:
        model, units, tape = self._scaling.original, self._scaling.function_units, self._tape
        values = tape.values(x := self._scaling.back(t))
        if not np.isfinite(values).all():
            return Judgement(UNDEFINED, UNDEFINED)
        value, rows = float(values[0] / units[0]), values[1:]
        excess = np.abs(rows - np.clip(rows, model.lower, model.upper))
        if not excess.any():
            return Judgement(0.0, value)
        terms = tape.node_values(x)[model.term_nodes]
        sizes = self._sizes(terms)[1:]
        noise = np.bincount(
            tape.rows, np.abs(tape.slopes(x) * np.spacing(x)[tape.columns]), len(values)
        )
        allowed = np.maximum(
            self._tolerance * np.minimum(sizes, tolerances.AS_WRITTEN), tolerances.POLISHED * sizes
        )
        allowed += np.where(noise[1:] <= tolerances.LAST_BITS * sizes, noise[1:], 0.0)
        allowed += tolerances.ROUNDING * (self._sizes.weights @ np.abs(terms))[1:]
        if (excess <= allowed).all():
            return Judgement(0.0, value)
        return Judgement(min(float((excess / units[1:]).sum()), UNDEFINED), value)
