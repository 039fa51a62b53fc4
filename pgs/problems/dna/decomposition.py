"""The energy in the charges u = x², over the simplex:

    g = Σ dᵢuᵢ − 2Σ|eᵢ|√(uᵢuᵢ₊₁),   h = ½Σ kᵢuᵢ²,

where H has the diagonal d and the off-diagonal e. Both parts are convex. The problem linearised at
v is solved by the ground state of the tridiagonal H − diag(kv).
"""

from dataclasses import dataclass

import numpy as np

from pgs.aliases import Floats
from pgs.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.options import Options
from pgs.problems.dna.chain import Chain, descend, from_every_site
from pgs.theory import CriticalPoint, Trial


@dataclass(frozen=True)
class DNAParams:
    """
    Attributes
    ----------
    most_steps
        The limit on the steps of a local search.
    trial_reach, trial_steps
        The initial heuristic takes this many steps from each site, among those within this reach.
    finalists, fewest_finalists
        It goes on from every site of a chain of the first length. In a longer chain it spends the
        same work on the best sites, of which it takes at least the second number.
    widest
        The most sites by which a direction shifts the charge, or over which it spreads it.
    """

    most_steps: int = 3000
    trial_reach: int = 100
    trial_steps: int = 25
    finalists: int = 200
    fewest_finalists: int = 10
    widest: float = 30.0


PARAMS = DNAParams()


class DNADecomposition(QuadraticSurfaces):
    def __init__(self, chain: Chain, options: Options) -> None:
        self.chain, self.options, self.size = chain.scaled(), options, len(chain.k)

    def g(self, point: Floats) -> float:
        x = np.sqrt(point)
        return float(self.chain.sites @ point - 2 * self.chain.hops @ (x[:-1] * x[1:]))

    def h(self, point: Floats) -> float:
        return float(self.chain.k @ point**2 / 2)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._bump(int(rng.integers(self.size)), rng)

    def first_search(self, trial: Trial) -> CriticalPoint:
        """The initial heuristic takes a few steps from every site, and goes on from the best."""
        if not self.options.initial_heuristic:
            return super().first_search(trial)
        energies = from_every_site(self.chain, PARAMS.trial_reach, PARAMS.trial_steps)
        count = max(PARAMS.fewest_finalists, PARAMS.finalists**2 // self.size)
        best = self.local_search(np.full(self.size, 1 / self.size), trial)
        for site in (site for site in np.argsort(energies)[:count].tolist() if not trial.halt()):
            found = self.local_search(np.eye(1, self.size, site)[0], trial)
            best = found if found.value < best.value else best
        return best

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, rng = trial.direction_set, trial.rng
        if name == "shift":
            return np.roll(z.point, rng.choice((-1, 1)) * round(PARAMS.widest ** rng.random()))
        charges = self._bump(trial.index, rng) + (name == "blend") * rng.random() * z.point
        return charges / charges.sum()

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return scale_to_level(self.h, self.perturbed_point(z, trial), level)

    def local_search(self, point: Floats, trial: Trial) -> CriticalPoint:
        x = np.sqrt(np.abs(point) / np.abs(point).sum())
        steps = descend(self.chain, x, point.copy(), PARAMS.most_steps)[1]
        return CriticalPoint(x**2, self.g(x**2) - self.h(x**2), self.h(x**2), work=steps)

    def _bump(self, site: int, rng: np.random.Generator) -> Floats:
        bump = np.maximum(0.0, PARAMS.widest ** rng.random() - np.abs(np.arange(self.size) - site))
        return bump / bump.sum()
