"""The energy in the charges u = x², over the simplex:

    g = Σ dᵢuᵢ − 2Σ|eᵢ|√(uᵢuᵢ₊₁),   h = ½Σ kᵢuᵢ²,

where H has the diagonal d and the off-diagonal e. Both parts are convex. The problem linearised at
v is solved by the ground state of the tridiagonal H − diag(kv).
"""

from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.jit import kernel
from pgs.options import Options
from pgs.theory import CriticalPoint, Trial

MOST_STEPS = 3000
NEGLIGIBLE = 1e-10  # an amplitude; the steps pass over the sites that have no more
SCREEN_REACH, SCREEN_STEPS, FINALISTS = 100, 25, 200


class Chain(NamedTuple):
    sites: Floats
    hops: Floats  # not negative
    k: Floats


class DNADecomposition(QuadraticSurfaces):
    def __init__(self, chain: Chain, options: Options) -> None:
        self.chain, self.screen, self.size = chain, options.screen, len(chain.k)

    def g(self, point: Floats) -> float:
        x = np.sqrt(point)
        return float(self.chain.sites @ point - 2 * self.chain.hops @ (x[:-1] * x[1:]))

    def h(self, point: Floats) -> float:
        return float(self.chain.k @ point**2 / 2)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._bump(int(rng.integers(self.size)), rng)

    def first_search(self, trial: Trial) -> CriticalPoint:
        """The initial heuristic takes a few steps from every site, and goes on from the best."""
        if not self.screen:
            return super().first_search(trial)
        finalists = np.argsort(_from_every_site(self.chain))[: max(10, FINALISTS**2 // self.size)]
        best = self.local_search(np.full(self.size, 1 / self.size), trial)
        for site in (site for site in finalists.tolist() if not trial.halt()):
            found = self.local_search(np.eye(1, self.size, site)[0], trial)
            best = found if found.value < best.value else best
        return best

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, rng = trial.direction_set, trial.rng
        if name == "shift":
            return np.roll(z.point, rng.choice((-1, 1)) * round(30 ** rng.random()))
        charges = self._bump(trial.index, rng) + (name == "blend") * rng.random() * z.point
        return charges / charges.sum()

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return scale_to_level(self.h, self.perturbed_point(z, trial), level)

    def local_search(self, point: Floats, trial: Trial) -> CriticalPoint:
        x = np.sqrt(point / point.sum())
        steps = _descend(self.chain, x, point.copy(), MOST_STEPS)[1]
        return CriticalPoint(x**2, self.g(x**2) - self.h(x**2), self.h(x**2), work=steps)

    def _bump(self, site: int, rng: np.random.Generator) -> Floats:
        bump = np.maximum(0.0, 30 ** rng.random() - np.abs(np.arange(self.size) - site))
        return bump / bump.sum()


@kernel
def _from_every_site(chain: Chain) -> Floats:
    energies = np.empty(len(chain.k))
    for site in range(len(energies)):
        a, b = max(site - SCREEN_REACH, 0), min(site + SCREEN_REACH, len(energies))
        x = np.zeros(b - a)
        x[site - a] = 1.0
        part = Chain(chain.sites[a:b], chain.hops[a : b - 1], chain.k[a:b])
        energies[site] = _descend(part, x, x.copy(), SCREEN_STEPS)[0]
    return energies


@kernel
def _descend(chain: Chain, x: Floats, v: Floats, most: int) -> tuple[float, int]:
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
        if not gain > 1e-15 * abs(energy):
            if run <= 1:
                return energy, step
            run = 0
            for i in range(a, b):
                v[i] = x[i] ** 2
    return energy, most


@kernel
def _towards_ground_state(
    chain: Chain, x: Floats, v: Floats, a: int, b: int, y: Floats, pivots: Floats
) -> float:
    """A step of inverse iteration on sites a to b, from x to y. Returns the energy of y."""
    d, e, k = chain
    mean = square = size = 0.0
    for i in range(a, b):
        image = (d[i] - k[i] * v[i]) * x[i]
        image -= (e[i - 1] * x[i - 1] if i > a else 0.0) + (e[i] * x[i + 1] if i < b - 1 else 0.0)
        mean, square, size = mean + image * x[i], square + image**2, max(size, abs(d[i]) + k[i])
    # The shift must lie below every eigenvalue, which positive pivots show.
    gap, i = np.sqrt(max(square - mean**2, 0.0)) + 1e-7 * (size + abs(mean)) + 1e-100, a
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
