"""The edges of the numbers that SCIP can hold. Its bounds say nothing of the points beyond them.

SCIP takes 1e20 for infinite and 1e-9 for zero, and keeps the argument of a logarithm or of a
negative power that far from zero. So it finds no point for y ≥ x⁶ with x ≥ 5000, and never lets an
integer be 0 in x·log x.
"""

import numpy as np

from pgs.aliases import Floats, Mask
from pgs.bounds.scip.messages import Statement
from pgs.model.expressions import intervals
from pgs.model.expressions.nodes import Expressions, Op

INFINITE, ZERO = 1e20, 1e-9  # SCIP's own
NEAR_POLE = 2 * ZERO
IDLE, REACH = 1e9, 1e4  # a wider range is no real one, and is examined only this far
SWEEPS = 10


def poles(functions: Expressions) -> Mask:
    """The nodes that are infinite where their argument is 0."""
    return (functions.ops == Op.LOG) | ((functions.ops == Op.POWER) & (functions.constants < 0))


@np.errstate(all="ignore")
def blind_spot(statement: Statement, cutoff: float, unit: Floats) -> str | None:
    """What SCIP would misread at some point that may be feasible and below the cutoff, if anything.

    `unit` is what the number 1 stands for in each of the statement's variables.
    """
    code, n, bounds = statement.functions, len(unit), (statement.lb, statement.ub)
    lower, upper = statement.lower - statement.slack, statement.upper + statement.slack
    limits = np.append(-np.inf, lower), np.append(cutoff, upper)
    low, high = intervals.tightened(code, *bounds, *limits, SWEEPS)
    if not (low <= high).all():
        low, high = intervals.ranges(code, *bounds)

    arguments = code.arguments[code.starts[:-1][poles(code)]]
    is_scaled = (np.diff(code.starts) == 1) & (code.ops == Op.SUM)
    is_multiple = is_scaled & (code.constants == 0)
    inner = code.arguments[code.starts[arguments[is_multiple[arguments]]]]  # SCIP takes out factors
    if ((low < NEAR_POLE) & (high > -NEAR_POLE))[np.append(arguments, inner)].any():
        return "the argument of a logarithm or of a power, or a divisor, may be nearly 0"

    nearest, width = np.clip(0.0, low[:n], high[:n]), high[:n] - low[:n]
    if ((width < 1e5 * ZERO) & (width * unit > 1e6 * ZERO)).any():
        return "a variable has been scaled too coarsely"
    reach = np.where(width > IDLE, REACH, np.inf)
    least, most = intervals.ranges(
        code, *np.clip((low[:n], high[:n]), nearest - reach, nearest + reach)
    )
    sizes = np.abs(np.clip((least, most), low, high)).max(axis=0)
    if not (sizes < INFINITE).all():
        return "a value may exceed 1e20, which it takes for infinite"
    weights, factors = np.abs(code.weights), np.ones(len(sizes))
    factors[is_scaled] = np.maximum(weights[code.starts[:-1][is_scaled]], 1.0)  # SCIP joins them
    is_faint = weights * factors[code.arguments] <= ZERO
    if (is_faint & (weights * sizes[code.arguments] > 10 * ZERO)).any():
        return "it takes a coefficient below 1e-9 for zero"
    return None
