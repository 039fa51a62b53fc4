"""The energy in the charges u = x², over the simplex:

    g = Σ dᵢuᵢ − 2Σ|eᵢ|√(uᵢuᵢ₊₁),   h = ½Σ kᵢuᵢ²,

where H has the diagonal d and the off-diagonal e. Both parts are convex. The problem linearised at
v is solved by the ground state of the tridiagonal H − diag(kv).
"""

import numpy as np

from pgs.aliases import Floats
from pgs.engine.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.scaling import power_of_two
from pgs.problems.dna._descent import descend, from_every_site

MOST_STEPS = 3000  # the limit on the steps of a local search
# The initial heuristic takes this many steps from each site, among those within this reach.
TRIAL_REACH, TRIAL_STEPS = 100, 25
# It goes on from every site of a chain of the first length. In a longer chain it spends the same
# work on the best sites, of which it takes at least the second number.
FINALISTS, FEWEST_FINALISTS = 200, 10
WIDEST = 30.0  # the most sites by which a direction shifts the charge, or over which it spreads it
HIGHEST = 1e100  # a site's energy, beyond which its square could overflow


class DNADecomposition(QuadraticSurfaces):
    """The chain is scaled so that its lowest site is at 0, and the best site or pair near −1.

    On the sphere, neither the origin nor the unit of energy moves a minimum. A high barrier has no
    say in this unit, since it holds no charge.
    """

    def __init__(self, sites: Floats, hops: Floats, k: Floats, options: Options) -> None:
        self.options, self.size, sites = options, len(k), sites - sites.min()
        split = np.abs(np.diff(sites)) / 2
        mixing = hops / np.where(hops > 0, split + np.hypot(split, hops), 1.0)
        pairs = np.minimum(sites[:-1], sites[1:]) - hops * mixing
        unit = power_of_two(np.append(sites - k / 2, pairs).min())
        with np.errstate(over="ignore"):
            chain = [np.minimum(each / unit, HIGHEST) for each in (sites, hops, k)]
        self.sites, self.hops, self.k = chain

    def g(self, point: Floats) -> float:
        x = np.sqrt(point)
        return float(self.sites @ point - 2 * self.hops @ (x[:-1] * x[1:]))

    def h(self, point: Floats) -> float:
        return float(self.k @ point**2 / 2)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._bump(int(rng.integers(self.size)), rng)

    def first_search(self, trial: Trial) -> CriticalPoint:
        """The initial heuristic takes a few steps from every site, and goes on from the best."""
        if not self.options.initial_heuristic:
            return super().first_search(trial)
        energies = from_every_site(self.sites, self.hops, self.k, TRIAL_REACH, TRIAL_STEPS)
        count = max(FEWEST_FINALISTS, FINALISTS**2 // self.size)
        best = self.local_search(np.full(self.size, 1 / self.size), trial)
        for site in (site for site in np.argsort(energies)[:count].tolist() if not trial.halt()):
            found = self.local_search(np.eye(1, self.size, site)[0], trial)
            best = found if found.value < best.value else best
        return best

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, rng = trial.direction_set, trial.rng
        if name == "shift":
            return np.roll(z.point, rng.choice((-1, 1)) * round(WIDEST ** rng.random()))
        charges = self._bump(trial.index, rng) + (name == "blend") * rng.random() * z.point
        return charges / charges.sum()

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return scale_to_level(self.h, self.perturbed_point(z, trial), level)

    def local_search(self, point: Floats, trial: Trial) -> CriticalPoint:
        x = np.sqrt(np.abs(point) / np.abs(point).sum())
        steps = descend(self.sites, self.hops, self.k, x, point.copy(), MOST_STEPS)[1]
        return CriticalPoint(x**2, self.g(x**2) - self.h(x**2), self.h(x**2), work=steps)

    def _bump(self, site: int, rng: np.random.Generator) -> Floats:
        bump = np.maximum(0.0, WIDEST ** rng.random() - np.abs(np.arange(self.size) - site))
        return bump / bump.sum()
