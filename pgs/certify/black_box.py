"""The verdict on a point of a black box. It is never more than `feasible`."""

import math

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Status
from pgs.model.black_box import BlackBoxModel


def certify(
    model: BlackBoxModel, x: Floats, fun: float, constraints: Floats, tolerance: float
) -> Certificate:
    """Judge x by what the functions returned there, since another call may take hours."""
    if not (math.isfinite(fun) and np.isfinite(constraints).all()):
        return NOTHING_PROVED
    excess = np.maximum(model.lower - constraints, constraints - model.upper).clip(0.0)
    violation = float((excess / model.sizes).max(initial=0.0))
    allowed = (model.lb <= x) & (x <= model.ub) & ~(model.integer & (x % 1 != 0))
    status: Status = "feasible" if violation <= tolerance and allowed.all() else "unsolved"
    return Certificate(status, fun, violation, checks={"maxcv": float(excess.max(initial=0.0))})
