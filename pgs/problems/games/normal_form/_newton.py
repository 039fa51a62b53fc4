"""The local search: Levenberg and Marquardt's method on the natural residual.

With u(x) the earnings of all pure strategies, and Π the projection on the players' simplices, the
equilibria are the zeros of R(x) = x − Π(x + τu(x)). R is zero for a strategy that neither x nor the
projection plays. So a step needs only the other strategies, and only the payoffs against them.

References
----------
F. Facchinei and J.-S. Pang, *Finite-dimensional variational inequalities and complementarity
problems* (2003), for the natural map.
"""

from dataclasses import dataclass

import numpy as np
from cython import (
    address,
    callspec,
    ccall,
    cclass,
    cfunc,
    declare,
    double,
    gil,
    inline,
    nogil,
    void,
)
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.pgs.machine._kernel import (
    ConstFloats,
    ConstInts,
    ConstMatrix,
    FloatPtr,
    Floats,
    Int,
    IntMatrix,
    Ints,
    Matrix,
    Record,
)

REACH = declare(double, 0.5)  # τ, for standardised payoffs
# The first multiple of ‖R‖² that is added to the diagonal, the factor by which it changes, and its
# limits.
DAMPING = declare(double, 0.1)
FACTOR = declare(double, 4.0)
LEAST_DAMPING = declare(double, 1e-3)
MOST_DAMPING = declare(double, 1e3)
PROGRESS = declare(double, 0.8)  # a step that leaves more than this share of ‖R‖² has stalled
STALLS = declare(Int, 3)  # the search ends after so many in a row
ROOT = declare(double, 1e-29)  # or when ‖R‖² is this small


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Tables(Record):
    """Player i's payoffs are the row `payoffs[i]`, in which j's strategy counts `strides[i, j]`.

    The player's own stride is 1. In a profile, its strategies begin at `starts[i]`. The last two
    arrays are room for the places and the probabilities of the opponents' pure profiles.
    """

    payoffs: ConstMatrix
    strides: IntMatrix
    starts: ConstInts
    places: Ints
    weights: Floats


@ccall
@nogil
def project(starts: ConstInts, x: Floats) -> void:
    """Project x on each player's simplex, in place, by Michelot's method."""
    for i in range(len(starts) - 1):
        threshold: float = -INFINITY
        before = -1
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


@ccall
@nogil
@callspec("VECTORISED")
def earn(tables: Tables, x: ConstFloats, deviator: Int, deviation: Int, u: Floats) -> Int:
    """Set u to the earnings at x, and return the work. With a deviator other than −1, set it to
    their slopes in the probability of that player's strategy `deviation`.
    """
    starts, players, work = address(tables.starts[0]), len(tables.payoffs), 0
    places, weights = address(tables.places[0]), address(tables.weights[0])
    for i in range(players):
        own, size = address(u[starts[i]]), starts[i + 1] - starts[i]
        for a in range(size):
            own[a] = 0.0
        places[0], weights[0], count = 0, 1.0, 0 if i == deviator else 1
        for j in range(players):
            if j == i or not count:
                continue
            # The list so far is extended by each of j's strategies, and last in its own place.
            first, end, stride = deviation if j == deviator else -1, count, tables.strides[i, j]
            for b in range(starts[j], starts[j + 1] if j != deviator else 0):
                if x[b] != 0.0 and first < 0:
                    first = b
                elif x[b] != 0.0:
                    for p in range(count):
                        places[end + p] = places[p] + (b - starts[j]) * stride
                        weights[end + p] = weights[p] * x[b]
                    end += count
            for p in range(count):
                places[p] += (first - starts[j]) * stride
                weights[p] *= 1.0 if j == deviator else x[first]
            count = end if first >= 0 else 0
        for p in range(count):
            row, weight = address(tables.payoffs[i, places[p]]), weights[p]
            for a in range(size):
                own[a] += weight * row[a]
        work += count * (size + 8)
    return work


def descend(tables: Tables, x: Floats, most_work: float) -> tuple[bool, float]:
    """Move x towards a zero of R. Returns whether that has ended, and the work done."""
    u: Floats = np.empty(len(x))
    reply: Floats = np.empty(len(x))
    trial: Floats = np.empty(len(x))
    chosen: Ints = np.empty(len(x), np.int64)
    columns: Matrix = None
    products: Matrix = None
    factor: Matrix = None
    damping, stalls, room = DAMPING, 0, -1
    with nogil:
        error, work = _residual(tables, x, u, reply)
        while error > ROOT and stalls < STALLS and work <= most_work:
            size = 0
            for a in range(len(x)):
                if x[a] > 0 or reply[a] > 0:
                    chosen[size], size = a, size + 1
            if size > room:
                room = min(2 * size, len(x))
                with gil:
                    columns, products, factor = np.empty((3, room + 1, room))
            work += _normal_equations(tables, x, reply, chosen, size, u, columns, products)
            while damping <= MOST_DAMPING:
                _solve(products, size, damping * error, factor)
                trial[:] = -INFINITY
                for k in range(size):
                    trial[chosen[k]] = x[chosen[k]] - factor[size, k]
                project(tables.starts, trial)
                lower, spent = _residual(tables, trial, u, reply)
                work += spent + size**3 / 6.0
                if lower < error:
                    stalls = stalls + 1 if lower > PROGRESS * error else 0
                    error, damping = lower, max(damping / FACTOR, LEAST_DAMPING)
                    for a in range(len(x)):
                        x[a] = trial[a]
                    break
                damping *= FACTOR**2
            else:
                stalls = STALLS
    return not (error > ROOT and stalls < STALLS), work


@cfunc
@nogil
def _residual(tables: Tables, x: Floats, u: Floats, reply: Floats) -> tuple[float, float]:
    """‖R‖² and the work done. `reply` is set to the projection."""
    work, error = earn(tables, x, -1, -1, u), 0.0
    for a in range(len(x)):
        reply[a] = x[a] + REACH * u[a]
    project(tables.starts, reply)
    for a in range(len(x)):
        error += (x[a] - reply[a]) ** 2
    return error, work


@cfunc
@nogil
@callspec("VECTORISED")
def _normal_equations(
    tables: Tables,
    x: Floats,
    reply: Floats,
    chosen: Ints,
    size: Int,
    u: Floats,
    columns: Matrix,
    products: Matrix,
) -> float:
    """`columns` gets those of R's Jacobian and then R, and `products` their inner products."""
    starts, player, work = address(tables.starts[0]), 0, size**3 / 2.0
    for k in range(size):
        while chosen[k] >= starts[player + 1]:
            player += 1
        work += earn(tables, x, player, chosen[k], u)
        u[chosen[k]] = 1 / REACH
        for i in range(len(tables.payoffs)):
            total, count = 0.0, 0
            for a in range(starts[i], starts[i + 1]):
                if reply[a] > 0:
                    total, count = total + u[a], count + 1
            for a in range(starts[i], starts[i + 1]):
                u[a] = REACH * (u[a] - total / count) if reply[a] > 0 else 0.0
        for m in range(size):
            columns[k, m] = (k == m) - u[chosen[m]]
        columns[size, k] = x[chosen[k]] - reply[chosen[k]]
    for k in range(size + 1):
        for m in range(min(k + 1, size)):
            products[k, m] = _dot(address(columns[k, 0]), address(columns[m, 0]), size)
    return work


@cfunc
@nogil
@callspec("VECTORISED")
def _solve(products: Matrix, size: Int, damping: float, factor: Matrix) -> void:
    """Solve the damped equations by Cholesky's method, into row `size` of `factor`."""
    for k in range(size + 1):
        row = address(factor[k, 0])
        for m in range(min(k, size)):
            row[m] = (products[k, m] - _dot(row, address(factor[m, 0]), m)) / factor[m, m]
        if k < size:
            pivot = products[k, k] + damping - _dot(row, row, k)
            row[k] = sqrt(max(pivot, 1e-14 * products[k, k], damping))
    for k in range(size - 1, -1, -1):
        factor[size, k] /= factor[k, k]
        for m in range(k):
            factor[size, m] -= factor[size, k] * factor[k, m]


@cfunc
@nogil
@inline
def _dot(a: FloatPtr, b: FloatPtr, size: Int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total
