"""The arithmetic of one Newton step of the barrier method.

A *node* is a variable, or a row with its slack s. The slack of an equation is fixed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import bint, cclass, cfunc, declare, double, nogil
from cython.cimports.libc.math import INFINITY, fabs, log
from cython.cimports.pgs.machine._kernel import ConstFloats, ConstInts, Floats, Int, Record

FIELDS = 16  # the arrays of a `State` that have a place for each node
FAR = declare(double, 1e3)  # the distance of a far bound, in a node's size
DRIFT = declare(double, 1e8)  # a bound's multiplier stays within this factor of μ over the distance


@cclass
@dataclass(eq=False, repr=False)
class State(Record):
    """The n variables are the first nodes, and the objective is the next."""

    n: Int
    rows: ConstInts  # of the Jacobian's entries
    columns: ConstInts
    nodes: ConstInts  # those that take part
    value: Floats  # x or s
    low: Floats
    high: Floats
    below: Floats  # the multipliers of those two bounds
    above: Floats
    tilt: Floats  # the slope that keeps the barrier from pushing a node far from its one near bound
    size: Floats  # the unit in which a node's errors are measured
    y: Floats  # a row's multiplier; a variable's slope in the Lagrangian
    estimate: Floats  # λ, of that multiplier; the linear cost that is added for a variable
    weight: Floats  # the σ of a row's penalty r²/2σ; the curvature that is added for a variable
    right: Floats  # of the Newton system
    diagonal: Floats
    slope: Floats  # of the barrier
    step: Floats
    y_step: Floats
    tried: Floats  # the value at the last point that was tried


def measure(at: State, slopes: ConstFloats, least: float) -> None:
    """Each function's size is its largest change when a variable moves by its own size."""
    with nogil:
        for i in range(len(at.value)):
            room = at.high[i] - at.low[i]
            at.size[i] = min(room, max(fabs(at.value[i]), 1.0)) if i < at.n else least * (i > at.n)
        for e in range(len(slopes)):
            change = fabs(slopes[e]) * at.size[at.columns[e]]
            if at.size[at.n + at.rows[e]] < change < INFINITY:
                at.size[at.n + at.rows[e]] = change
        for i in range(len(at.value)):
            at.size[i] = size = max(at.size[i], 1e-100)
            far_below: bint = at.value[i] - at.low[i] > FAR * size
            far_above: bint = at.high[i] - at.value[i] > FAR * size
            # A node that costs nothing settles so far from its bound. Sizes follow values, so a
            # large one must not settle beyond its size.
            rest = max(FAR * min(size, 1.0), size / 2)
            at.tilt[i] = (1.0 * far_above - 1.0 * far_below) / rest


def newton_system(at: State, mu: float, values: ConstFloats, slopes: ConstFloats) -> Any:
    """Fill in the right-hand side and the diagonal, with the bounds' multipliers eliminated.

    Returns the errors of the barrier problem, in its dual and its primal conditions; the largest
    violation of a row; the largest multiplier; and what the Lagrangian adds to the objective.
    """
    with nogil:
        for j in range(at.n):
            at.y[j] = at.estimate[j] + at.weight[j] * at.value[j]
        for e in range(len(slopes)):
            if at.y[at.n + at.rows[e]] != 0:
                at.y[at.columns[e]] += at.y[at.n + at.rows[e]] * slopes[e]
        dual = primal = violation = largest = added = 0.0
        for k in range(len(at.nodes)):
            i = at.nodes[k]
            value, size, y = at.value[i], at.size[i], at.y[i]
            below, above = value - at.low[i], at.high[i] - value
            slope = bend = 0.0
            if below + above > 0:
                bend = at.below[i] / below + at.above[i] / above
                slope = mu * (1 / above - 1 / below + at.tilt[i])
                net = at.above[i] - at.below[i] + (y if i < at.n else -y)
                dual = max(dual, fabs(net) * min(size, 10 * below, 10 * above))
                if (product := at.below[i] * below) < INFINITY:
                    dual, added = max(dual, product), added - product
                if (product := at.above[i] * above) < INFINITY:
                    dual, added = max(dual, product), added - product
            at.slope[i] = slope
            if i < at.n:
                at.right[i], at.diagonal[i] = -y - slope, bend + at.weight[i]
                continue
            residual = values[i - at.n] - value
            error = residual + at.weight[i] * (at.estimate[i] - y)
            give = 1 / bend if bend else 0.0
            at.right[i], at.diagonal[i] = give * (y - slope) - error, -give - at.weight[i]
            excess = max(at.low[i] - values[i - at.n], values[i - at.n] - at.high[i])
            primal, violation = max(primal, fabs(error) / size), max(violation, excess / size)
            largest, added = max(largest, fabs(y) * size), added + y * residual
    return dual, primal, violation, largest, added


def concavities(at: State, rows: ConstInts, columns: ConstInts, hessian: ConstFloats) -> Any:
    """How far each node's Gershgorin disc reaches below 0, as a share of the farthest."""
    depths: Floats = np.zeros(len(at.value))
    with nogil:
        for e in range(len(hessian)):
            i, j = rows[e], columns[e]
            entry = hessian[e] * at.size[i] * at.size[j]
            if fabs(entry) < INFINITY:
                depths[i] += fabs(entry) if i != j else -entry
                depths[j] += fabs(entry) if i != j else 0.0
        deepest = 0.0
        for i in range(at.n):
            deepest = max(deepest, depths[i])
        for i in range(at.n):
            depths[i] = max(depths[i], 0.0) / deepest if deepest else 1.0
    return depths.base


def longest_steps(at: State, mu: float, solution: ConstFloats, share: float) -> Any:
    """Complete the step. Returns how much of it keeps the nodes, and the multipliers, inside."""
    with nogil:
        primal = dual = share
        for k in range(len(at.nodes)):
            i = at.nodes[k]
            below, above = at.value[i] - at.low[i], at.high[i] - at.value[i]
            at.step[i] = step = solution[i] if i < at.n else 0.0
            at.y_step[i] = solution[i]
            if below + above > 0:
                if i >= at.n:
                    bend = at.below[i] / below + at.above[i] / above
                    at.step[i] = step = (at.y[i] + solution[i] - at.slope[i]) / bend
                primal = max(primal, -step / below, step / above)
                if below < INFINITY:
                    dual = max(dual, 1 + (step - mu / at.below[i]) / below)
                if above < INFINITY:
                    dual = max(dual, 1 - (step + mu / at.above[i]) / above)
    return share / primal, share / dual


def try_step(at: State, mu: float, values: ConstFloats, t: float) -> Any:
    """At t times the step, where the functions have these values.

    Returns the sum of the primal errors, the barrier objective less its logarithms at t = 0, and
    the same for the augmented Lagrangian.
    """
    with nogil:
        errors, objective, penalty, ratio = 0.0, values[0], 0.0, 1.0
        for k in range(len(at.nodes)):
            i = at.nodes[k]
            low, high, old = at.low[i], at.high[i], at.value[i]
            new = old + t * at.step[i]
            if i < at.n:
                objective += new * (at.estimate[i] + at.weight[i] * new / 2)
            else:
                sigma, estimate, y = at.weight[i], at.estimate[i], at.y[i] + t * at.y_step[i]
                exact = values[i - at.n] + sigma * (estimate - y)
                if (
                    t
                    and low < high
                    and min(exact - low, high - exact) > min(new - low, high - new) / 2
                ):
                    new = exact  # a row that has room is not blamed for its curvature
                error = exact - new
                errors += fabs(error) / at.size[i]
                objective += sigma * (y - estimate) * (y + estimate) / 2
                penalty += error * (y + error / sigma)
            at.tried[i] = new
            if low < high:
                ratio *= (1 + (new - old) / (old - low)) * (1 - (new - old) / (high - old))
                objective += mu * at.tilt[i] * (new - old)
                if not 1e-200 < ratio < 1e200:
                    objective, ratio = objective - mu * log(ratio), 1.0
        objective -= mu * log(ratio)
    return errors, objective, objective + penalty


def take_step(at: State, mu: float, t: float, dual_t: float) -> float:
    """Move to the point that was tried last. Returns the change in the barrier's terms."""
    with nogil:
        ratio, change = 1.0, 0.0
        for k in range(len(at.nodes)):
            i = at.nodes[k]
            low, high, old, new = at.low[i], at.high[i], at.value[i], at.tried[i]
            at.value[i] = new
            if i >= at.n:
                at.y[i] += t * at.y_step[i]
            if low < high:
                step = at.step[i]
                at.below[i] = _moved(at.below[i], mu, old - low, new - low, step, dual_t)
                at.above[i] = _moved(at.above[i], mu, high - old, high - new, -step, dual_t)
                ratio *= (1 + (new - old) / (old - low)) * (1 - (new - old) / (high - old))
                change += mu * at.tilt[i] * (new - old)
                if not 1e-200 < ratio < 1e200:
                    change, ratio = change - mu * log(ratio), 1.0
    return change - mu * log(ratio)


def move_inside(at: State, count: Int, mu: float, push: float, drift: float) -> None:
    """Push the first `count` nodes off their bounds, and their multipliers to the central path."""
    with nogil:
        for k in range(count):
            i = at.nodes[k]
            low, high = at.low[i], at.high[i]
            margin = push * min(at.size[i], high - low)
            margin = min(max(margin, 1e-13 * fabs(at.value[i])), (high - low) / 2)
            at.value[i] = value = min(max(at.value[i], low + margin), high - margin)
            at.below[i] = _near_centre(
                at.below[i], mu / (value - low) if value > low else 0.0, drift
            )
            at.above[i] = _near_centre(
                at.above[i], mu / (high - value) if value < high else 0.0, drift
            )


@cfunc
@nogil
def _moved(z: float, mu: float, before: float, after: float, step: float, t: float) -> float:
    return _near_centre(z + t * ((mu - z * step) / before - z), mu / after, DRIFT)


@cfunc
@nogil
def _near_centre(z: float, central: float, drift: float) -> float:
    return min(max(z, central / drift), central * drift)
