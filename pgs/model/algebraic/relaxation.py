"""A polynomial model as a quadratic program, which is what bounds are computed on."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from pgs.model.algebraic.model import Model
from pgs.model.expressions.polynomial import Polynomial, expand
from pgs.model.lowering import Lowered, lowered

HIGHEST_DEGREE, MOST_TERMS = 16, 30_000


class Relaxation:
    """Works out the quadratic program once, when it is first needed."""

    def __init__(self, model: Model, most_variables: int) -> None:
        self._model, self._most_variables = model, most_variables

    @cached_property
    def lowered(self) -> Lowered | None:
        return _lowered(self._model, self._most_variables)


def _lowered(model: Model, most_variables: int) -> Lowered | None:
    """None unless the model is a polynomial one of a size that is worth writing out."""
    if not model.expressions.roots.size:
        linear_first = np.argsort(~model.is_linear[1:], kind="stable")
        return Lowered(model.quadratic_part(), np.zeros(model.size), linear_first)
    if model.size > most_variables:
        return None
    if (functions := expand(model.functions, HIGHEST_DEGREE, MOST_TERMS, Fraction)) is None:
        return None
    rows = [(functions[0], False, -1)]
    for k, (low, high) in enumerate(zip(model.lower, model.upper, strict=True)):
        if high < np.inf:
            rows.append((_beyond(functions[k + 1], 1, high), low == high, k))
        if -np.inf < low != high:
            rows.append((_beyond(functions[k + 1], -1, low), False, k))
    polynomials, equal, owners = zip(*rows, strict=True)
    try:
        found = lowered(polynomials, equal[1:], model.lb, model.ub)
    except OverflowError:
        return None
    return found._replace(sources=np.array([*owners[1:], -1])[found.sources])


def _beyond(function: Polynomial, sign: int, limit: float) -> Polynomial:
    """sign·(function − limit)."""
    shifted = function | {(): function.get((), 0) - Fraction(limit)}
    return {monomial: sign * value for monomial, value in shifted.items() if value}
