"""The verdict on a point of a black box. It is never more than `feasible`."""

import math

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate
from pgs.certify.rule import Residuals, feasibility
from pgs.problems.black_box.data import BlackBoxModel


def residuals(model: BlackBoxModel, x: Floats, values: Floats) -> Residuals:
    """A linear row's terms are known. The only one that a function shows is its value."""
    excess = np.maximum(model.lower - values, values - model.upper)
    terms = np.abs(values) * (not model.integer.all())
    if len(rows := model.linear):
        continuous = np.where(model.integer, 0.0, x)
        given, rest = model.matrix @ (x - continuous), model.matrix @ continuous
        lower, upper = model.lower[rows] - given, model.upper[rows] - given
        excess[rows] = np.maximum(lower - rest, rest - upper)
        terms[rows] = np.abs(model.matrix) @ np.abs(continuous)
    return Residuals(excess, terms, model.sizes, model.whole)


def certify(
    model: BlackBoxModel, x: Floats, fun: float, constraints: Floats, tolerance: float
) -> Certificate:
    """Judge x by what the functions returned there, since another call may take hours."""
    if not (math.isfinite(fun) and np.isfinite(constraints).all()):
        return NOTHING_PROVED
    rows = residuals(model, x, constraints)
    holds, violation, _ = feasibility(x, model.lb, model.ub, model.integer, rows, tolerance)
    checks = {"maxcv": float(rows.values.max(initial=0.0))}
    return Certificate("feasible" if holds else "unsolved", fun, violation, checks=checks)
