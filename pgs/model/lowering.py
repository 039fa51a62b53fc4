"""Polynomial programs as quadratic ones, with a new variable for each product that is needed.

The quadratic program is a relaxation: it is worked out in exact arithmetic, and what the last
rounding changes is made up for by looser limits.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.polynomial import expand
from pgs.model.quadratic import Quadratic
from pgs.model.sums import EPSILON
from pgs.model.units import NARROW, natural_units

LARGEST = 300  # variables: a bound has one for each pair of them
HIGHEST_DEGREE, MOST_TERMS = 16, 30_000

Monomial = tuple[int, ...]  # its variables in order, with repeats
Polynomial = Mapping[Monomial, Fraction]


class Lowered(NamedTuple):
    """The program's first variables are x − origin.

    `sources` tells which constraint each row stands for, the linear rows first. It is −1 for a row
    that defines a new variable.
    """

    program: Quadratic
    origin: Floats
    sources: Ints

    def back(self, point: Floats) -> Floats:
        return self.origin + point[: len(self.origin)]


def lowered(model: Model) -> Lowered | None:
    """None unless the model is a polynomial one of a size that is worth writing out."""
    if not model.expressions.roots.size:
        return _as_program(model, np.zeros(model.size), np.arange(len(model.lower)))
    if model.size > LARGEST:
        return None
    if (functions := expand(model.functions, HIGHEST_DEGREE, MOST_TERMS, Fraction)) is None:
        return None
    rows: list[tuple[Polynomial, bool, int]] = [(functions[0], False, -1)]
    for k, (low, high) in enumerate(zip(model.lower, model.upper, strict=True)):
        if high < np.inf:
            rows.append((_beyond(functions[k + 1], 1, high), low == high, k))
        if -np.inf < low != high:
            rows.append((_beyond(functions[k + 1], -1, low), False, k))
    polynomials, equal, owners = zip(*rows, strict=True)
    try:
        quadratic, origin = _centred(polynomials, equal[1:], model.lb, model.ub)
    except OverflowError:  # a coefficient is too large for a float
        return None
    definitions = [-1] * (quadratic.size - model.size)
    return _as_program(quadratic, origin, np.array([*owners[1:], *definitions], np.int64))


def _as_program(model: Model, origin: Floats, sources: Ints) -> Lowered:
    linear_first = np.argsort(~model.is_linear[1:], kind="stable")
    return Lowered(model.quadratic_part(), origin, sources[linear_first])


def _beyond(function: Polynomial, sign: int, limit: float) -> Polynomial:
    """sign·(function − limit)."""
    shifted = {**function, (): function.get((), 0) - Fraction(limit)}
    return {monomial: sign * value for monomial, value in shifted.items() if value}


def _centred(
    polynomials: Sequence[Polynomial], equal: Sequence[bool], lb: Floats, ub: Floats
) -> tuple[Model, Floats]:
    """Minimise the first polynomial, with the others ≤ 0, or = 0 where `equal`.

    Far from the origin, the terms of a polynomial cancel and take its digits with them, so the
    origin is moved. Stored witnesses are stated about the new one, which therefore must not change.
    """
    exact = [{term: Fraction(value) for term, value in each.items()} for each in polynomials]
    model = _quadratic(exact, equal, lb, ub)
    origin = natural_units(model, NARROW).origin[: len(lb)] * (lb != ub)
    if origin.any():
        shifted = [_shifted(each, origin) for each in exact]
        low, high = np.nextafter(lb - origin, -np.inf), np.nextafter(ub - origin, np.inf)
        model = _quadratic(shifted, equal, np.where(origin, low, lb), np.where(origin, high, ub))
    return model, origin


def _shifted(polynomial: Polynomial, origin: Floats) -> Polynomial:
    result: dict[Monomial, Fraction] = defaultdict(Fraction)
    for monomial, value in polynomial.items():
        terms: dict[Monomial, Fraction] = {(): value}
        for j, power in sorted(Counter(monomial).items()):
            shift = Fraction(origin[j])
            terms = {
                term + (j,) * k: share * math.comb(power, k) * shift ** (power - k)
                for term, share in terms.items()
                for k in (range(power + 1) if shift else [power])
            }
        for term, share in terms.items():
            result[term] += share
    return {term: value for term, value in result.items() if value}


def _rounding(polynomial: Polynomial, lb: Floats, ub: Floats) -> float:
    """The most that rounding its coefficients can change a polynomial within the bounds.

    A term with no bound is left to the check of a witness, which allows for each coefficient's
    last bit.
    """
    changes = [
        float(abs(value - Fraction(float(value)))) * max(map(abs, _range(monomial, lb, ub)))
        for monomial, value in polynomial.items()
        if value != float(value)
    ]
    return 2 * math.fsum(each for each in changes if math.isfinite(each))


def _quadratic(
    polynomials: Sequence[Polynomial], equal: Sequence[bool], lb: Floats, ub: Floats
) -> Model:
    columns: dict[Monomial, int] = {(j,): j for j in range(len(lb))}
    definitions: list[dict[Monomial, float]] = []

    def factors(monomial: Monomial) -> Monomial:
        return monomial if len(monomial) <= 2 else (column(monomial[::2]), column(monomial[1::2]))

    def column(monomial: Monomial) -> int:
        if monomial not in columns:
            product = factors(monomial)
            columns[monomial] = len(columns)
            definitions.append({product: 1.0, (columns[monomial],): -1.0})
        return columns[monomial]

    functions = [
        {factors(monomial): float(value) for monomial, value in each.items()}
        for each in polynomials
    ]
    functions += definitions
    constants = np.array([each.pop((), 0.0) for each in functions])
    slack = np.array([_rounding(each, lb, ub) for each in polynomials] + [0.0] * len(definitions))
    slack += np.spacing(np.abs(constants)) * (slack > 0)
    upper = slack - constants
    lower = np.where([False, *equal, *[True] * len(definitions)], -slack - constants, -np.inf)

    graph = Graph(len(columns))
    roots = [
        graph.sum((value, reduce(graph.product, term)) for term, value in each.items())
        for each in functions
    ]
    roots[0] = graph.sum([(1.0, roots[0])], -upper[0])
    bounds = zip(*(_range(monomial, lb, ub) for monomial in columns), strict=True)
    return Model.of(graph, roots, lower[1:], upper[1:], *bounds)


def _range(monomial: Monomial, lb: Floats, ub: Floats) -> tuple[float, float]:
    ends = [1.0]
    for j in set(monomial):
        extremes = [end ** monomial.count(j) for end in (lb[j], ub[j], np.clip(0.0, lb[j], ub[j]))]
        ends = [a * b if a and b else 0.0 for a in (min(ends), max(ends)) for b in extremes]
    # Each product has been rounded, and there are fewer of them than twice the degree.
    outward = 2 * len(monomial) * EPSILON * (len(monomial) > 1)
    low, high = min(ends), max(ends)
    return low * (1 - math.copysign(outward, low)), high * (1 + math.copysign(outward, high))
