"""A chain in units of order 1, and the compiled descent on it."""

from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.jit import strict_kernel
from pgs.model.scaling import power_of_two

NEGLIGIBLE = 1e-10  # an amplitude: the steps pass over the sites that have no more
LEAST_GAIN = 1e-15  # of the energy: a smaller fall is rounding
MARGIN = 1e-7  # of the energies in play: how far a shift stays below the ground state at least
HIGHEST = 1e100  # a site's energy, beyond which its square could overflow


class Chain(NamedTuple):
    """The diagonal of H, the sizes of its off-diagonal, and k."""

    sites: Floats
    hops: Floats
    k: Floats

    def scaled(self) -> "Chain":
        """The chain with its lowest site at 0, and the best single site or pair near −1.

        On the sphere, neither the origin nor the unit of energy moves a minimum. A high barrier has
        no say in this unit, since it holds no charge.
        """
        sites, hops = self.sites - self.sites.min(), self.hops
        split = np.abs(np.diff(sites)) / 2
        mixing = hops / np.where(hops > 0, split + np.hypot(split, hops), 1.0)
        pairs = np.minimum(sites[:-1], sites[1:]) - hops * mixing
        unit = power_of_two(np.append(sites - self.k / 2, pairs).min())
        with np.errstate(over="ignore"):
            return Chain(*(np.minimum(each / unit, HIGHEST) for each in (sites, hops, self.k)))


@strict_kernel
def from_every_site(chain: Chain, reach: int, steps: int) -> Floats:
    """The energy after a few steps from each site, among the sites within `reach` of it."""
    energies = np.empty(len(chain.k))
    for site in range(len(energies)):
        a, b = max(site - reach, 0), min(site + reach, len(energies))
        x = np.zeros(b - a)
        x[site - a] = 1.0
        part = Chain(chain.sites[a:b], chain.hops[a : b - 1], chain.k[a:b])
        energies[site] = descend(part, x, x.copy(), steps)[0]
    return energies


@strict_kernel
def descend(chain: Chain, x: Floats, v: Floats, most: int) -> tuple[float, int]:
    """Linearise at v, then at each new x², with momentum for as long as that lowers the energy."""
    n, energy, run = len(x), np.inf, 0
    a, b, y, pivots = 0, n, np.zeros(n), np.empty(n)
    for step in range(1, most):
        while x[a] < NEGLIGIBLE:
            x[a], a = 0.0, a + 1
        while x[b - 1] < NEGLIGIBLE:
            x[b - 1], b = 0.0, b - 1
        a, b = max(a - 4 - (b - a) // 8, 0), min(b + 4 + (b - a) // 8, n)
        new = _towards_ground_state(chain, x, v, a, b, y, pivots)
        gain = energy - new
        if gain > 0:
            energy, run = new, run + 1
            for i in range(a, b):
                v[i] = y[i] ** 2 + (run - 1) / (run + 2) * (y[i] ** 2 - x[i] ** 2)
                x[i] = y[i]
        if not gain > LEAST_GAIN * abs(energy):
            if run <= 1:
                return energy, step
            run = 0
            for i in range(a, b):
                v[i] = x[i] ** 2
    return energy, most


@strict_kernel
def _towards_ground_state(
    chain: Chain, x: Floats, v: Floats, a: int, b: int, y: Floats, pivots: Floats
) -> float:
    """A step of inverse iteration on sites a to b, from x to y. Returns the energy of y."""
    d, e, k = chain
    mean = square = size = 0.0
    for i in range(a, b):
        image = (d[i] - k[i] * v[i]) * x[i]
        image -= (e[i - 1] * x[i - 1] if i > a else 0.0) + (e[i] * x[i + 1] if i < b - 1 else 0.0)
        mean, square = mean + image * x[i], square + image**2
        size += (d[i] + k[i]) * x[i] ** 2
    # The shift must lie below every eigenvalue, which positive pivots show.
    gap, i = np.sqrt(max(square - mean**2, 0.0)) + MARGIN * (size + abs(mean) + 1), a
    while i < b:
        pivots[i], y[i] = d[i] - k[i] * v[i] - mean + gap, x[i] * gap
        if i > a:
            pivots[i] -= e[i - 1] ** 2 / pivots[i - 1]
            y[i] += e[i - 1] * y[i - 1] / pivots[i - 1]
        gap, i = (4 * gap, a) if pivots[i] <= 0 else (gap, i + 1)
    norm = energy = 0.0
    for i in range(b - 1, a - 1, -1):
        y[i] = (y[i] + (e[i] * y[i + 1] if i < b - 1 else 0.0)) / pivots[i]
        norm += y[i] ** 2
    for i in range(a, b):
        y[i] /= np.sqrt(norm)
        energy += y[i] * (
            y[i] * (d[i] - k[i] * y[i] ** 2 / 2) - (2 * e[i - 1] * y[i - 1] if i > a else 0.0)
        )
    return energy
