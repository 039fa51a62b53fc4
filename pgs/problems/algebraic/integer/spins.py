"""The moves for a QUBO that is written with a variable for its objective, as GAMS writes one."""

import numpy as np

from pgs.aliases import Floats, Mask
from pgs.engine.draws import log_uniform
from pgs.engine.options import Options
from pgs.engine.theory import Trial
from pgs.model.algebraic import Model
from pgs.problems.discrete.qubo.decomposition import CornerDecomposition

SWEEPS = (40, 4000)  # the range of an annealing's length
FLIPPED = 0.25  # the share of the spins that is flipped first, for a heat of 1
SPIN_WORK = 1e-5


class Spins:
    """It stands in for `Moves`, and anneals as `CornerDecomposition` does."""

    def __init__(self, model: Model) -> None:
        self._corners = CornerDecomposition(model.quadratic_part().on_unit_cube(), Options())

    @staticmethod
    def suit(model: Model) -> bool:
        binary = model.integer & (model.lb == 0) & (model.ub == 1)
        return bool(model.size and binary.all()) and not (
            len(model.lower) or model.expressions.roots.size
        )

    def search(
        self, x: Floats, rng: np.random.Generator, heat: float, kept: Mask
    ) -> tuple[Floats, bool, float]:
        sweeps = int(log_uniform(rng, SWEEPS))
        z = self._corners.search_from(x, Trial(rng))._replace(warm=np.array([sweeps]))
        trial, flipped = Trial(rng, centre=z), ~kept & (rng.random(len(x)) < FLIPPED * heat)
        u = self._corners.local_search(np.where(flipped, 1 - x, x), trial)
        return self._corners.crossover(z, u, trial).point, True, 1 + SPIN_WORK * sweeps * len(x)
