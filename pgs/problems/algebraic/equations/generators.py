"""Systems with a known root."""

import numpy as np

from pgs.errors import InputError
from pgs.problems.algebraic.equations.system import EquationSystem

LARGEST = 300


def planted(
    rng: np.random.Generator, size: int = 20, rows: int = 0
) -> tuple[EquationSystem, float]:
    """Dense random quadratic equations. With more rows than variables, roots are few."""
    if max(size, rows) > LARGEST:
        raise InputError(f"--size and --rows must be at most {LARGEST}: the arrays are dense")
    C, b = (
        rng.standard_normal((rows or size, size, size)),
        rng.standard_normal((rows or size, size)),
    )
    root = rng.uniform(-1, 1, size)
    return EquationSystem(C=C, b=b, d=-(C @ root @ root / 2 + b @ root)), 0.0
