"""From any multipliers to a bound that holds.

With multipliers of the right signs, the Lagrangian (1, t)·S(1, t) is below the objective at every
feasible point. So is any lower bound on it, whatever the solver made of its own tolerances.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pgs.aliases import Floats


def least_value(S: Floats, bounded: NDArray[np.bool_], hint: Floats | None) -> float:
    """A lower bound on (1, t)·S(1, t), where the `bounded` t lie in [0, 1] and the rest are free.

    `hint` is the solver's idea of the positive semidefinite part of S.
    """
    bounds = [_by_minimising(S, bounded, ridge) for ridge in (0.0, *np.logspace(-9, 0, 19))]
    if bounded.all():
        bounds.append(_term_by_term(S))
        if hint is not None:
            values, vectors = np.linalg.eigh(hint)
            bounds.append(_term_by_term(S - (vectors * np.maximum(values, 0.0)) @ vectors.T))
    return max(bounds) - 1e-13 * float(np.abs(S).sum())


def _term_by_term(S: Floats) -> float:
    return float(max(S[0, 0], 0.0) + np.minimum(S, 0.0).sum())


def _by_minimising(S: Floats, bounded: NDArray[np.bool_], ridge: float) -> float:
    """Add ridge·t(t − 1), which is not positive on [0, 1]; if that is convex, take its minimum."""
    hessian, half_slope = S[1:, 1:] + np.diag(ridge * bounded), S[0, 1:] - ridge * bounded / 2
    try:
        root = np.linalg.cholesky(hessian - 1e-13 * np.abs(hessian).max() * np.eye(len(hessian)))
    except np.linalg.LinAlgError:
        return -np.inf
    image = linalg.solve_triangular(root, half_slope, lower=True)
    return float(S[0, 0] - (1 + 1e-12) * image @ image)
