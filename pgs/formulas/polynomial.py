"""Formulas that are polynomials, multiplied out."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from pgs.formulas.graph import Graph, Op

Polynomial = dict[tuple[int, ...], Fraction]  # by monomial: its variables in order, with repeats

MOST_TERMS = 200_000
HIGHEST_DEGREE = 16


def expand(graph: Graph, roots: Sequence[int]) -> list[Polynomial] | None:
    """None unless all are polynomials, of a size that is worth writing out."""
    found: dict[int, Polynomial] = {}
    try:
        for node in graph.below(roots):
            op, arguments, weights, constant = graph.nodes[node]
            if op == Op.VARIABLE:
                found[node] = {(node,): Fraction(1)}
            elif op == Op.SUM:
                found[node] = defaultdict(Fraction, {(): Fraction(constant)})
                for weight, argument in zip(weights, arguments, strict=True):
                    for monomial, value in found[argument].items():
                        found[node][monomial] += Fraction(weight) * value
            elif op == Op.PRODUCT:
                found[node] = _product([found[each] for each in arguments])
            elif op == Op.POWER and constant in range(HIGHEST_DEGREE + 1):
                found[node] = _product([found[arguments[0]]] * int(constant))
            else:
                return None
    except OverflowError:
        return None
    return [{monomial: value for monomial, value in found[root].items() if value} for root in roots]


def _product(factors: Sequence[Polynomial]) -> Polynomial:
    result: Polynomial = {(): Fraction(1)}
    for factor in factors:
        if len(result) * len(factor) > MOST_TERMS:
            raise OverflowError
        before, result = result, defaultdict(Fraction)
        for first, a in before.items():
            for second, b in factor.items():
                result[tuple(sorted(first + second))] += a * b
        if max(map(len, result)) > HIGHEST_DEGREE:
            raise OverflowError
    return result
