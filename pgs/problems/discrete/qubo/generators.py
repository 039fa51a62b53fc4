"""Random graphs to cut, and random binary quadratic functions."""

from typing import Any

import numpy as np
from scipy import sparse

from pgs.problems.discrete.qubo.problem import QUBO, MaxCut


def random_cut(
    rng: np.random.Generator, size: int = 800, degree: float = 10.0, signed: bool = False
) -> tuple[MaxCut, None]:
    """Edges between random vertices, about `degree` at each. They weigh 1, or ±1 if signed."""
    upper = _pairs(rng, size, degree)
    upper.data = rng.choice([-1.0, 1.0], upper.nnz) if signed else np.ones(upper.nnz)
    return MaxCut(upper), None


def random_qubo(
    rng: np.random.Generator, size: int = 250, degree: float = 25.0
) -> tuple[QUBO, None]:
    """Whole coefficients from −100 to 100. A variable is in about `degree` products."""
    upper = _pairs(rng, size, degree) + sparse.eye_array(size)
    upper.data = rng.integers(-100, 101, upper.nnz).astype(float)
    return QUBO(upper), None


def _pairs(rng: np.random.Generator, size: int, degree: float) -> Any:
    ends = np.sort(rng.integers(size, size=(round(size * max(degree, 0) / 2), 2)))
    return sparse.triu(
        sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (size, size)), 1, "csr"
    )
