"""The local search: Levenberg and Marquardt's method on the natural residual.

With u(x) the earnings of all pure strategies, and Π the projection on the players' simplices, the
equilibria are the zeros of R(x) = x − Π(x + τu(x)). R is zero for a strategy that neither x nor the
projection plays. So a step needs only the other strategies, and only the payoffs against them.

References
----------
F. Facchinei and J.-S. Pang, *Finite-dimensional variational inequalities and complementarity
problems* (2003), for the natural map.
"""

import math
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel, kernel


class Tables(NamedTuple):
    """Player i's payoffs are the row `payoffs[i]`, in which j's strategy counts `strides[i, j]`.

    The player's own stride is 1. In a profile, its strategies begin at `starts[i]`. The last two
    arrays are room for the places and the probabilities of the opponents' pure profiles.
    """

    payoffs: Floats
    strides: Ints
    starts: Ints
    places: Ints
    weights: Floats


class Steps(NamedTuple):
    """
    Attributes
    ----------
    reach
        τ, for standardised payoffs.
    damping, factor, least_damping, most_damping
        The first multiple of ‖R‖² that is added to the diagonal, the factor by which it changes,
        and its limits.
    progress, stalls
        The search ends after this many steps in a row that leave more than this share of ‖R‖².
    root
        Or when ‖R‖² is this small.
    """

    reach: float = 0.5
    damping: float = 0.1
    factor: float = 4.0
    least_damping: float = 1e-3
    most_damping: float = 1e3
    progress: float = 0.8
    stalls: int = 3
    root: float = 1e-29


@inner_kernel
def project(starts: Ints, x: Floats) -> None:
    """On each player's simplex, in place, by Michelot's method."""
    for i in range(len(starts) - 1):
        threshold, before = -math.inf, -1
        while True:
            total, count = 0.0, 0
            for a in range(starts[i], starts[i + 1]):
                if x[a] > threshold:
                    total, count = total + x[a], count + 1
            if count == before or not count:
                break
            threshold, before = max(threshold, (total - 1) / count), count
        for a in range(starts[i], starts[i + 1]):
            x[a] = x[a] - threshold if x[a] > threshold else 0.0


@inner_kernel
def earn(tables: Tables, x: Floats, deviator: int, deviation: int, u: Floats) -> int:
    """Set u to the earnings at x, and return the work. With a deviator other than −1, set it to
    their slopes in the probability of that player's strategy `deviation`.
    """
    payoffs, strides, starts, places, weights = tables
    work = 0
    for i in range(len(starts) - 1):
        own = u[starts[i] : starts[i + 1]]
        for a in range(len(own)):
            own[a] = 0.0
        places[0], weights[0], count = 0, 1.0, int(i != deviator)
        for j in range(len(starts) - 1):
            if j == i or not count:
                continue
            # The list so far is extended by each of j's strategies, and last in its own place.
            first, end = (deviation if j == deviator else -1), count
            for b in range(starts[j], starts[j + 1] if j != deviator else 0):
                if x[b] != 0.0 and first < 0:
                    first = b
                elif x[b] != 0.0:
                    for p in range(count):
                        places[end + p] = places[p] + (b - starts[j]) * strides[i, j]
                        weights[end + p] = weights[p] * x[b]
                    end += count
            for p in range(count):
                places[p] += (first - starts[j]) * strides[i, j]
                weights[p] *= 1.0 if j == deviator else x[first]
            count = end if first >= 0 else 0
        for p in range(count):
            row, weight = payoffs[i, places[p] : places[p] + len(own)], weights[p]
            for a in range(len(own)):
                own[a] += weight * row[a]
        work += count * (len(own) + 8)
    return work


@inner_kernel
def regrets(starts: Ints, x: Floats, u: Floats) -> float:
    """Their sum."""
    total = 0.0
    for i in range(len(starts) - 1):
        best = -math.inf
        for a in range(starts[i], starts[i + 1]):
            best = max(best, u[a])
        for a in range(starts[i], starts[i + 1]):
            total += x[a] * (best - u[a])
    return total


@kernel
def descend(tables: Tables, steps: Steps, x: Floats, most_work: float) -> tuple[bool, float]:
    """Move x towards a zero of R. Returns whether that has ended, and the work done."""
    n = len(x)
    u, reply, trial = np.empty(n), np.empty(n), np.empty(n)
    error, work = _residual(tables, steps.reach, x, u, reply)
    damping, stalls, chosen = steps.damping, 0, np.empty(n, np.int64)
    while error > steps.root and stalls < steps.stalls:
        if work > most_work:
            return False, work
        size = 0
        for a in range(n):
            if x[a] > 0 or reply[a] > 0:
                chosen[size], size = a, size + 1
        room = np.empty((3, size + 1, size))
        work += _normal_equations(tables, steps.reach, x, reply, chosen, u, room[0], room[1])
        while True:
            _solve(room[1], damping * error, room[2])
            for a in range(n):
                trial[a] = -math.inf
            for k in range(size):
                trial[chosen[k]] = x[chosen[k]] - room[2, size, k]
            project(tables.starts, trial)
            lower, spent = _residual(tables, steps.reach, trial, u, reply)
            work += spent + size**3 / 6
            if lower < error:
                break
            if (damping := damping * steps.factor**2) > steps.most_damping:
                return True, work
        stalls = stalls + 1 if lower > steps.progress * error else 0
        error, damping = lower, max(damping / steps.factor, steps.least_damping)
        for a in range(n):
            x[a] = trial[a]
    return True, work


@inner_kernel
def _residual(
    tables: Tables, reach: float, x: Floats, u: Floats, reply: Floats
) -> tuple[float, float]:
    """‖R‖² and the work done. `reply` is set to the projection."""
    work, error = earn(tables, x, -1, -1, u), 0.0
    for a in range(len(x)):
        reply[a] = x[a] + reach * u[a]
    project(tables.starts, reply)
    for a in range(len(x)):
        error += (x[a] - reply[a]) ** 2
    return error, float(work)


@inner_kernel
def _normal_equations(
    tables: Tables,
    reach: float,
    x: Floats,
    reply: Floats,
    chosen: Ints,
    u: Floats,
    columns: Floats,
    products: Floats,
) -> float:
    """`columns` gets those of R's Jacobian and then R, and `products` their inner products."""
    starts, size, player = tables.starts, columns.shape[1], 0
    work = size**3 / 2
    for k in range(size):
        while chosen[k] >= starts[player + 1]:
            player += 1
        work += earn(tables, x, player, chosen[k], u)
        u[chosen[k]] = 1 / reach
        for i in range(len(starts) - 1):
            total, count = 0.0, 0
            for a in range(starts[i], starts[i + 1]):
                if reply[a] > 0:
                    total, count = total + u[a], count + 1
            for a in range(starts[i], starts[i + 1]):
                u[a] = reach * (u[a] - total / count) if reply[a] > 0 else 0.0
        for m in range(size):
            columns[k, m] = (k == m) - u[chosen[m]]
        columns[size, k] = x[chosen[k]] - reply[chosen[k]]
    for k in range(size + 1):
        for m in range(min(k + 1, size)):
            products[k, m] = _dot(columns[k], columns[m], size)
    return work


@inner_kernel
def _solve(products: Floats, damping: float, factor: Floats) -> None:
    """By Cholesky's method. The last row of `factor` ends as the solution."""
    size = products.shape[1]
    for k in range(size + 1):
        for m in range(min(k, size)):
            factor[k, m] = (products[k, m] - _dot(factor[k], factor[m], m)) / factor[m, m]
        if k < size:
            pivot = products[k, k] + damping - _dot(factor[k], factor[k], k)
            factor[k, k] = math.sqrt(max(pivot, 1e-14 * products[k, k], damping))
    for k in range(size - 1, -1, -1):
        factor[size, k] /= factor[k, k]
        for m in range(k):
            factor[size, m] -= factor[size, k] * factor[k, m]


@inner_kernel
def _dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total
