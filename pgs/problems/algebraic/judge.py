"""The search's own view of whether a point meets a model's constraints."""

from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.model.expressions.tape import Tape
from pgs.model.scaling import ModelScaling
from pgs.model.sizes import Sizes

UNDEFINED = 1e100  # the violation of a point at which some function has no value
PLAIN = 5.0  # the search takes no row as larger than this, and so allows at most half the tolerance
BIG = 1e6  # integer terms that are larger would leave a plain sum too few digits
FAR_OUT = 2.0**20  # units: out there, a slope that is a rounded zero would seem to gain


class Judgement(NamedTuple):
    """Of two, the lower is the better."""

    violation: float  # the sum over the scaled rows, and exactly 0 at a feasible point
    value: float


class Judge:
    """Judges points of the scaled model on the original one, at compiled speed.

    It allows a share of what `certify.rule` does, so that the search does not live off the
    tolerance. Integrality is not its concern.
    """

    def __init__(self, scaling: ModelScaling, tolerance: float | None) -> None:
        self._scaling, self._sizes, model = scaling, Sizes(scaling), scaling.original
        self.tolerance = min(tolerance or np.inf, tolerances.CONSTRAINTS)
        # Without its constant, so that a large one takes no digits from the objective.
        constants = model.functions.constants.copy()
        constants[model.functions.roots[0]] = 0.0
        discrete = self._sizes.exact.discrete  # with the largest weight of each in a row
        self._discrete = (
            discrete * self._sizes.weights.max(axis=0).toarray().ravel() if discrete.any() else None
        )
        self._tape = Tape(model.functions._replace(constants=constants))

    def __call__(self, t: Floats) -> Judgement:
        model, units, tape = self._scaling.original, self._scaling.function_units, self._tape
        values = tape.values(x := self._scaling.back(t))
        if not np.isfinite(values).all():
            return Judgement(UNDEFINED, UNDEFINED)
        value, rows = float(values[0] / units[0]), values[1:]
        excess = np.abs(rows - np.clip(rows, model.lower, model.upper))
        is_far = np.abs(t).max(initial=0.0) > FAR_OUT
        if self._discrete is None and not (is_far or excess.any()):
            return Judgement(0.0, value)
        sizes, exact = self._sizes, self._sizes.exact
        terms = tape.node_values(x)[model.term_nodes]
        if is_far:
            value += tolerances.ROUNDING * float(sizes.continuous(terms)[0] / units[0])
        if self._discrete is not None and self._discrete @ np.abs(terms) > BIG:
            excess = exact.excess(terms)
        if not excess.any():
            return Judgement(0.0, value)
        estimates, continuous = sizes(terms)[1:], sizes.continuous(terms)[1:]
        steps = np.where(model.integer, 0.0, np.spacing(x))
        changes = np.abs(tape.slopes(x) * steps[tape.columns])
        noise = np.bincount(tape.rows, changes, len(values))[1:]
        noise = np.where(noise <= tolerances.LAST_BITS * estimates, noise, 0.0)
        share = tolerances.SEARCH_SHARE * self.tolerance
        allowed = noise + np.minimum(
            share * PLAIN + tolerances.TERMS / 2 * continuous,
            share * estimates + tolerances.ROUNDING * continuous,
        )
        np.minimum(allowed, tolerances.ROUNDING * estimates, out=allowed, where=exact.whole)
        if (excess <= allowed).all():
            return Judgement(0.0, value)
        return Judgement(min(float((excess / units[1:]).sum()), UNDEFINED), value)
