"""The arithmetic of one Newton step of the barrier method.

A *node* is a variable, or a row with its slack s. The state is a table with a column for each node,
the variables first. `nodes` lists those that take part. The slack of an equation is fixed.
"""

import math

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel
from pgs.solvers.barrier.ldl import Indices

(
    VALUE,  # x or s
    LOW,
    HIGH,
    BELOW,  # the multipliers of those two bounds
    ABOVE,
    TILT,  # the slope that keeps the barrier from pushing a node far off from its one near bound
    SIZE,  # the unit in which a node's errors are measured
    Y,  # a row's multiplier; a variable's slope in the Lagrangian
    LAMBDA,  # the estimate of that multiplier; the linear cost that is added for a variable
    WEIGHT,  # the σ of a row's penalty r²/2σ; the curvature that is added for a variable
    RIGHT,  # of the Newton system
    DIAGONAL,
    SLOPE,  # of the barrier
    STEP,
    TRIED,  # the value at the last point that was tried
) = range(FIELDS := 15)
DAMPING, FAR = 1e-3, 1e3  # a tilt over a node's size, and the distance of a far bound in such sizes
DRIFT = 1e8  # a bound's multiplier stays within this factor of μ over the distance


@inner_kernel
def measure(table: Floats, n: int, rows: Ints, columns: Ints, slopes: Floats, least: float) -> None:
    """Each function's size is its largest change when a variable moves by its own size."""
    for i in range(table.shape[1]):
        room = table[HIGH, i] - table[LOW, i]
        table[SIZE, i] = min(room, max(abs(table[VALUE, i]), 1.0)) if i < n else least * (i > n)
    for e in range(len(slopes)):
        change = abs(slopes[e]) * table[SIZE, columns[e]]
        if table[SIZE, n + rows[e]] < change < math.inf:
            table[SIZE, n + rows[e]] = change
    for i in range(table.shape[1]):
        table[SIZE, i] = size = max(table[SIZE, i], 1e-100)
        far_below = table[VALUE, i] - table[LOW, i] > FAR * size
        far_above = table[HIGH, i] - table[VALUE, i] > FAR * size
        table[TILT, i] = DAMPING * (1.0 * far_above - 1.0 * far_below) / size


@inner_kernel
def newton_system(
    table: Floats,
    nodes: Indices,
    n: int,
    mu: float,
    values: Floats,
    rows: Ints,
    columns: Ints,
    slopes: Floats,
) -> tuple[float, float, float, float, float]:
    """Fill in the right-hand side and the diagonal, with the bounds' multipliers eliminated.

    Returns the errors of the barrier problem, in its dual and its primal conditions; the largest
    violation of a row; the largest multiplier; and what the Lagrangian adds to the objective.
    """
    for j in range(n):
        table[Y, j] = table[LAMBDA, j] + table[WEIGHT, j] * table[VALUE, j]
    for e in range(len(slopes)):
        if table[Y, n + rows[e]] != 0:
            table[Y, columns[e]] += table[Y, n + rows[e]] * slopes[e]
    dual = primal = violation = largest = added = 0.0
    for i in nodes:
        value, size, y = table[VALUE, i], table[SIZE, i], table[Y, i]
        below, above = value - table[LOW, i], table[HIGH, i] - value
        slope = bend = 0.0
        if below + above > 0:
            bend = table[BELOW, i] / below + table[ABOVE, i] / above
            slope = mu * (1 / above - 1 / below + table[TILT, i])
            net = table[ABOVE, i] - table[BELOW, i] + (y if i < n else -y)
            dual = max(dual, abs(net) * min(size, 10 * below, 10 * above))
            for product in (table[BELOW, i] * below, table[ABOVE, i] * above):
                if product < math.inf:
                    dual, added = max(dual, product), added - product
        table[SLOPE, i] = slope
        if i < n:
            table[RIGHT, i], table[DIAGONAL, i] = -y - slope, bend + table[WEIGHT, i]
            continue
        residual = values[i - n] - value
        error = residual + table[WEIGHT, i] * (table[LAMBDA, i] - y)
        give = 1 / bend if bend else 0.0
        table[RIGHT, i], table[DIAGONAL, i] = give * (y - slope) - error, -give - table[WEIGHT, i]
        excess = max(table[LOW, i] - values[i - n], values[i - n] - table[HIGH, i])
        primal, violation = max(primal, abs(error) / size), max(violation, excess / size)
        largest, added = max(largest, abs(y) * size), added + y * residual
    return dual, primal, violation, largest, added


@inner_kernel
def longest_steps(
    table: Floats, nodes: Indices, n: int, mu: float, solution: Floats, share: float
) -> tuple[float, float]:
    """Complete the step. Returns how much of it keeps the nodes, and the multipliers, inside."""
    primal = dual = share
    for i in nodes:
        below, above = table[VALUE, i] - table[LOW, i], table[HIGH, i] - table[VALUE, i]
        table[STEP, i] = step = solution[i] if i < n else 0.0
        if below + above > 0:
            if i >= n:
                bend = table[BELOW, i] / below + table[ABOVE, i] / above
                table[STEP, i] = step = (table[Y, i] + solution[i] - table[SLOPE, i]) / bend
            primal = max(primal, -step / below, step / above)
            if below < math.inf:
                dual = max(dual, 1 + (step - mu / table[BELOW, i]) / below)
            if above < math.inf:
                dual = max(dual, 1 - (step + mu / table[ABOVE, i]) / above)
    return share / primal, share / dual


@inner_kernel
def try_step(
    table: Floats, nodes: Indices, n: int, mu: float, solution: Floats, values: Floats, t: float
) -> tuple[float, float, float]:
    """At t times the step, where the functions have these values.

    Returns the sum of the primal errors, the barrier objective less its logarithms at t = 0, and
    the same for the augmented Lagrangian.
    """
    errors, objective, penalty, ratio = 0.0, values[0], 0.0, 1.0
    for i in nodes:
        low, high, old = table[LOW, i], table[HIGH, i], table[VALUE, i]
        new = old + t * table[STEP, i]
        if i < n:
            objective += new * (table[LAMBDA, i] + table[WEIGHT, i] * new / 2)
        else:
            sigma, estimate, y = table[WEIGHT, i], table[LAMBDA, i], table[Y, i] + t * solution[i]
            exact = values[i - n] + sigma * (estimate - y)
            if t and low < high and min(exact - low, high - exact) > min(new - low, high - new) / 2:
                new = exact  # a row that has room is not blamed for its curvature
            error = exact - new
            errors += abs(error) / table[SIZE, i]
            objective += sigma * (y - estimate) * (y + estimate) / 2
            penalty += error * (y + error / sigma)
        table[TRIED, i] = new
        if low < high:
            ratio *= (1 + (new - old) / (old - low)) * (1 - (new - old) / (high - old))
            objective += mu * table[TILT, i] * (new - old)
            if not 1e-200 < ratio < 1e200:
                objective, ratio = objective - mu * math.log(ratio), 1.0
    objective -= mu * math.log(ratio)
    return errors, objective, objective + penalty


@inner_kernel
def take_step(
    table: Floats, nodes: Indices, n: int, mu: float, solution: Floats, t: float, dual_t: float
) -> float:
    """Move to the point that was tried last. Returns the change in the barrier's terms."""
    ratio, change = 1.0, 0.0
    for i in nodes:
        low, high, old, new = table[LOW, i], table[HIGH, i], table[VALUE, i], table[TRIED, i]
        table[VALUE, i] = new
        if i >= n:
            table[Y, i] += t * solution[i]
        if low < high:
            step = table[STEP, i]
            table[BELOW, i] = _moved(table[BELOW, i], mu, old - low, new - low, step, dual_t)
            table[ABOVE, i] = _moved(table[ABOVE, i], mu, high - old, high - new, -step, dual_t)
            ratio *= (1 + (new - old) / (old - low)) * (1 - (new - old) / (high - old))
            change += mu * table[TILT, i] * (new - old)
            if not 1e-200 < ratio < 1e200:
                change, ratio = change - mu * math.log(ratio), 1.0
    return change - mu * math.log(ratio)


@inner_kernel
def move_inside(table: Floats, nodes: Indices, mu: float, push: float, drift: float) -> None:
    """Off the bounds by a share of each node's size, with multipliers near the central path."""
    for i in nodes:
        low, high = table[LOW, i], table[HIGH, i]
        margin = push * min(table[SIZE, i], high - low)
        margin = min(max(margin, 1e-13 * abs(table[VALUE, i])), (high - low) / 2)
        table[VALUE, i] = value = min(max(table[VALUE, i], low + margin), high - margin)
        for field, distance in ((BELOW, value - low), (ABOVE, high - value)):
            central = mu / distance if distance else 0.0
            table[field, i] = min(max(table[field, i], central / drift), central * drift)


@inner_kernel
def _moved(z: float, mu: float, before: float, after: float, step: float, t: float) -> float:
    z += t * ((mu - z * step) / before - z)
    return min(max(z, mu / after / DRIFT), mu / after * DRIFT)
