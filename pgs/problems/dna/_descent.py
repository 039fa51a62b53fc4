"""The descent on a chain, whose H has the diagonal d and the off-diagonal −e."""

from typing import Any

import numpy as np
from cython import callspec, cfunc, declare, double, nogil
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.pgs.machine._kernel import Floats, Int

NEGLIGIBLE = declare(double, 1e-10)  # the steps pass over the sites with a smaller amplitude
LEAST_GAIN = declare(double, 1e-15)  # a fall by a smaller share of the energy is rounding
# A shift stays below the ground state by at least this share of the energies in play.
MARGIN = declare(double, 1e-7)


def from_every_site(d: Floats, e: Floats, k: Floats, reach: Int, steps: Int) -> Any:
    """The energy after a few steps from each site, among the sites within `reach` of it."""
    energies: Floats = np.empty(len(k))
    for site in range(len(k)):
        a, b = max(site - reach, 0), min(site + reach, len(k))
        x = np.zeros(b - a)
        x[site - a] = 1.0
        energies[site] = descend(d[a:b], e[a : b - 1], k[a:b], x, x.copy(), steps)[0]
    return energies.base


def descend(d: Floats, e: Floats, k: Floats, x: Floats, v: Floats, most: Int) -> tuple[float, int]:
    """Linearise at v, then at each new x², with momentum for as long as that lowers the energy."""
    n, energy, run, step = len(x), INFINITY, 0, 1
    y: Floats = np.zeros(n)
    pivots: Floats = np.empty(n)
    a, b = 0, n
    with nogil:
        while step < most:
            while x[a] < NEGLIGIBLE:
                x[a], a = 0.0, a + 1
            while x[b - 1] < NEGLIGIBLE:
                x[b - 1], b = 0.0, b - 1
            a, b = max(a - 4 - (b - a) // 8, 0), min(b + 4 + (b - a) // 8, n)
            new = _towards_ground_state(d, e, k, x, v, a, b, y, pivots)
            gain = energy - new
            if gain > 0:
                energy, run = new, run + 1
                for i in range(a, b):
                    v[i] = y[i] ** 2 + (run - 1.0) / (run + 2.0) * (y[i] ** 2 - x[i] ** 2)
                    x[i] = y[i]
            if not gain > LEAST_GAIN * abs(energy):
                if run <= 1:
                    break
                run = 0
                for i in range(a, b):
                    v[i] = x[i] ** 2
            step += 1
    return energy, step


@cfunc
@nogil
@callspec("VECTORISED")
def _towards_ground_state(
    d: Floats, e: Floats, k: Floats, x: Floats, v: Floats, a: Int, b: Int, y: Floats, pivots: Floats
) -> float:
    """A step of inverse iteration on sites a to b, from x to y. Returns the energy of y."""
    mean = square = size = 0.0
    for i in range(a, b):
        image = (d[i] - k[i] * v[i]) * x[i]
        image -= (e[i - 1] * x[i - 1] if i > a else 0.0) + (e[i] * x[i + 1] if i < b - 1 else 0.0)
        mean, square = mean + image * x[i], square + image**2
        size += (d[i] + k[i]) * x[i] ** 2
    # The shift must lie below every eigenvalue, which positive pivots show.
    gap: float = sqrt(max(square - mean**2, 0.0)) + MARGIN * (size + abs(mean) + 1)
    i = a
    while i < b:
        pivots[i], y[i] = d[i] - k[i] * v[i] - mean + gap, x[i] * gap
        if i > a:
            pivots[i] -= e[i - 1] ** 2 / pivots[i - 1]
            y[i] += e[i - 1] * y[i - 1] / pivots[i - 1]
        if pivots[i] <= 0:
            gap, i = 4 * gap, a - 1
        i += 1
    norm = energy = 0.0
    for i in range(b - 1, a - 1, -1):
        y[i] = (y[i] + (e[i] * y[i + 1] if i < b - 1 else 0.0)) / pivots[i]
        norm += y[i] ** 2
    for i in range(a, b):
        y[i] /= sqrt(norm)
        energy += y[i] * (
            y[i] * (d[i] - k[i] * y[i] ** 2 / 2) - (2 * e[i - 1] * y[i - 1] if i > a else 0.0)
        )
    return energy
