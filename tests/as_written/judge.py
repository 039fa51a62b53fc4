"""Grades an answer in fractions, by the rule of docs/numerics.md and with no code of pgs."""

import math
from fractions import Fraction
from typing import NamedTuple

from as_written.model import Arithmetic, evaluate, sides

TOLERANCE = 1e-6
ROUNDING = 2e-13  # of the continuous terms; twice the rule's, as sizes can be summed in other ways
ACCURACY = 1e-4  # within which a point has reached the optimum
GRADES = ("right", "unproved", "missed", "false", "crashed")


class Answer(NamedTuple):
    status: str
    objective: float | None = None
    bound: float | None = None
    point: list | None = None


class Exact(Arithmetic):
    """A fraction, and the size of the continuous terms that went into it."""

    def __init__(self, value, size=0.0):
        self.value, self.size = Fraction(value), float(size)

    def __add__(self, other):
        other = other if isinstance(other, Exact) else Exact(other)
        return Exact(self.value + other.value, self.size + other.size)

    def __mul__(self, other):
        other = other if isinstance(other, Exact) else Exact(other)
        size = abs(self.value) * other.size + abs(other.value) * self.size
        return Exact(self.value * other.value, size)

    def __pow__(self, whole):
        return Exact(self.value**whole, abs(whole * self.value ** (whole - 1)) * self.size)

    def exp(self):
        value = math.exp(self.value)
        return Exact(value, value * (1 + self.size))

    def log(self):
        value = math.log(self.value)
        return Exact(value, abs(value) + self.size / self.value)

    def sqrt(self):
        """An argument that is zero but for rounding counts as zero."""
        if abs(self.value) <= ROUNDING * self.size:
            return Exact(0, math.sqrt(self.size / ROUNDING))
        value = math.sqrt(self.value)
        return Exact(value, value + self.size / (2 * value))

    def sin(self):
        return Exact(math.sin(self.value), 1 + self.size)

    def tanh(self):
        return Exact(math.tanh(self.value), 1 + self.size)

    def abs(self):
        return Exact(abs(self.value), self.size)


def exactly(model, formula, point):
    values = {
        name: Exact(x, 0 if name in model.integers else abs(x))
        for name, x in model.named(point).items()
    }
    return Exact(0) + evaluate(formula, values, Exact)


def residual(model, row, point):
    left, _, right = sides(row)
    return exactly(model, left, point) - exactly(model, right, point)


def fault(model, point):
    """Why the point is not feasible, or None. A whole row that is off is off by 1 or more."""
    for name, x in model.named(point).items():
        lower, upper = model.bounds[name]
        if not (math.isfinite(x) and lower <= x <= upper):
            return f"{name} is outside its bounds"
        if name in model.integers and x % 1:
            return f"{name} is not whole"
    try:
        exactly(model, model.objective, point)
        residuals = [residual(model, row, point) for row in model.rows]
    except (ValueError, ArithmeticError):
        return "a function is outside its domain"
    for row, each in zip(model.rows, residuals, strict=True):
        excess = {"<=": each.value, ">=": -each.value, "=": abs(each.value)}[sides(row)[1]]
        if excess > TOLERANCE + ROUNDING * each.size:
            return f"{row} is off by {float(excess):.3g}"
    return None


def optimum(model):
    return exactly(model, model.objective, model.best)


def leeway(model, objective, share):
    """That share of an objective, less its large constant, and its rounding."""
    own = abs(objective.value - Fraction(model.constant))
    return share * max(1, own) + ROUNDING * (objective.size + abs(model.constant))


def largest_gap(objective):
    return TOLERANCE * max(1, abs(objective.value)) + ROUNDING * objective.size


def false_claim(model, answer):
    """What is wrong with an answer's point, as far as that shows without the optimum, or None."""
    if why := fault(model, answer.point):
        return why
    value = exactly(model, model.objective, answer.point)
    if not abs(answer.objective - value.value) <= leeway(model, value, TOLERANCE):
        return f"the objective at the point is {float(value.value)!r}"
    gap = 0 if answer.bound is None else model.sign * (answer.objective - answer.bound)
    return "the gap is open" if answer.status == "optimal" and gap > largest_gap(value) else None


def grade(model, answer):
    """One of `GRADES`, and the reason. `unproved` is an infeasible model that ends `unsolved`."""
    has_point = answer.status in ("optimal", "feasible")
    if answer.status == "unbounded":
        return "false", "no model here is unbounded"
    if has_point and (why := false_claim(model, answer)):
        return "false", why
    if model.best is None:
        if has_point:
            return "false", "the point passes, so the family is wrong"
        return "right" if answer.status == "infeasible" else "unproved", "it is infeasible"
    best = optimum(model)
    truth = f"the optimum is {float(best.value)!r}"
    if answer.status == "infeasible":
        return "false", truth
    if answer.bound is not None and not (
        model.sign * (answer.bound - best.value) <= leeway(model, best, TOLERANCE)
    ):
        return "false", f"the bound is beyond it: {truth}"
    if not has_point:
        return "missed", truth
    value = exactly(model, model.objective, answer.point)
    excess = model.sign * (value.value - best.value)
    if answer.status == "optimal" and excess > largest_gap(value):
        return "false", truth
    if excess < -10 * leeway(model, best, ACCURACY):
        return "false", f"the point passes, so the family is wrong: {truth}"
    return "right" if excess <= leeway(model, best, ACCURACY) else "missed", truth
