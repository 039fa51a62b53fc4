"""Expressions that are polynomials, multiplied out."""

from collections import defaultdict
from typing import Any

import numpy as np

from pgs.model.expressions.nodes import Expressions, Op

Polynomial = dict[tuple[int, ...], Any]  # by monomial: its variables in order, with repeats


def degrees(expressions: Expressions) -> list[float]:
    """The degree of each root as it is written; infinite if it is no polynomial."""
    found: list[float] = []
    for op, arguments, _, constant in expressions.nodes():
        given = [found[each] for each in arguments]
        if op in (Op.VARIABLE, Op.SUM):
            found.append(max(given, default=float(op == Op.VARIABLE)))
        elif op == Op.POWER and constant > 0 and not constant % 1:
            found.append(given[0] * constant)
        else:
            found.append(sum(given) if op == Op.PRODUCT else np.inf)
    return [found[root] for root in expressions.roots.tolist()]


def expand(
    expressions: Expressions, degree: int, most_terms: int, number: type = float
) -> list[Polynomial] | None:
    """None unless all roots are polynomials up to a degree, and take no more work than that.

    With `Fraction` as the type of number, the coefficients are exact.
    """
    if (expressions.ops > Op.POWER).any() or max(degrees(expressions), default=0) > degree:
        return None
    found: list[Polynomial] = []
    for k, (op, arguments, weights, constant) in enumerate(expressions.nodes()):
        given = [found[each] for each in arguments]
        result: Polynomial = {(k,): number(1)}
        if op == Op.SUM:
            result = defaultdict(int, {(): number(constant)} if constant else {})
            most_terms -= sum(map(len, given))
            for weight, polynomial in zip(map(number, weights), given, strict=True):
                for monomial, value in polynomial.items():
                    result[monomial] += weight * value
        elif op != Op.VARIABLE:
            result, *factors = given * (int(constant) if op == Op.POWER else 1)
            for factor in factors:
                if (most_terms := most_terms - len(result) * len(factor)) >= 0:
                    result = _product(result, factor)
        if most_terms < 0:
            return None
        found.append(result)
    roots = [found[root] for root in expressions.roots.tolist()]
    return [{monomial: value for monomial, value in each.items() if value} for each in roots]


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    result: Polynomial = defaultdict(int)
    for left, a in first.items():
        for right, b in second.items():
            result[tuple(sorted(left + right))] += a * b
    return result
