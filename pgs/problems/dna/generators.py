"""Random chains."""

import numpy as np
from scipy import sparse

from pgs.problems.dna.model import DNAModel


def sequence(
    rng: np.random.Generator, size: int = 200, coupling: float = 1.0
) -> tuple[DNAModel, None]:
    """Four kinds of site in random order, with random hops, and k about `coupling`."""
    sites, hops = rng.choice([0.0, 0.45, 0.66, 0.7], size), rng.uniform(0.03, 0.3, size - 1)
    H = sparse.diags_array([hops, sites, hops], offsets=[-1, 0, 1], shape=(size, size))
    return DNAModel(H, coupling * rng.uniform(0.5, 1.5, size)), None
