"""A model multiplied out, as one must for a matrix or an .lp file."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

from as_written.judge import ROUNDING, TOLERANCE, exactly
from as_written.model import Arithmetic, evaluate, sides


class NotQuadratic(Exception):
    pass


class Quadratic(Arithmetic):
    """Exact coefficients, by the sorted names of a term's variables."""

    def __init__(self, pairs):
        sums = Counter()
        for term, weight in pairs:
            sums[tuple(sorted(term))] += Fraction(weight)
        self.terms = {term: weight for term, weight in sums.items() if weight}
        if any(len(term) > 2 for term in self.terms):
            raise NotQuadratic

    def __add__(self, other):
        return Quadratic([*self.terms.items(), *_pairs(other)])

    def __mul__(self, other):
        return Quadratic((s + t, a * b) for s, a in self.terms.items() for t, b in _pairs(other))

    def __pow__(self, power):
        if power != 2:
            raise NotQuadratic
        return self * self

    def exp(self):
        raise NotQuadratic

    log = sqrt = exp

    def __str__(self):
        return " + ".join("*".join([repr(float(w)), *term]) for term, w in self.terms.items())


def _pairs(other):
    return other.terms.items() if isinstance(other, Quadratic) else [((), Fraction(other))]


def expanded(model, formula):
    values = {name: Quadratic([((name,), 1)]) for name in model.variables}
    return evaluate(formula, values, Quadratic)


def multiplied_out(model):
    """None if it is not quadratic, or if rounding would then make it another model."""
    rows = [sides(row) for row in model.rows]
    before = [model.objective, *(f"{left} - ({right})" for left, _, right in rows)]
    try:
        after = [str(expanded(model, formula)) for formula in before]
    except NotQuadratic:
        return None
    for pair in zip(before, after, strict=True) if model.best else ():
        old, new = (ROUNDING * exactly(model, formula, model.best).size for formula in pair)
        if new > 10 * (TOLERANCE + old):
            return None
    rows = [f"{body} {row[1]} 0" for body, row in zip(after[1:], rows, strict=True)]
    return replace(model, objective=after[0], rows=rows)
