"""Random quadratic programs."""

import numpy as np

from pgs.problems.algebraic.qp.program import QuadraticProgram


def box(rng: np.random.Generator, size: int = 100) -> tuple[QuadraticProgram, None]:
    """A dense indefinite quadratic with whole coefficients, over the unit cube."""
    upper = np.triu(rng.integers(-50, 51, (size, size)))
    Q, c = upper + np.triu(upper, 1).T, rng.integers(-100, 101, size)
    return QuadraticProgram(Q, c, lb=0, ub=1), None
