"""Newton's method with Levenberg and Marquardt's damping, within bounds, for any shape."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from pgs.aliases import Floats, Halt
from pgs.problems.equations.residuals import Evaluator

MOST_STEPS = 400
PATIENCE = 12  # steps in which the squares must fall by a twentieth
LARGEST_ORTHOGONAL = 100  # variables; larger dense systems use the quicker normal equations


def newton(
    evaluate: Evaluator, x: Floats, lb: Floats, ub: Floats, halt: Halt
) -> tuple[Floats, int]:
    """A root, or else a critical point of the sum of squares; and the number of steps."""
    values, derive = evaluate(x)
    damping, jacobian, scale, squares = 1e-3, None, np.full(len(x), 1e-150), [values @ values]
    while len(squares) < MOST_STEPS and 1e-26 < squares[-1] < np.inf and not halt():
        if jacobian is None:
            jacobian = derive()
            slope = values @ jacobian
            if not np.isfinite(slope).all():
                break
            scale = np.maximum(0.3 * scale, np.sqrt((jacobian * jacobian).sum(axis=0)))
            free = ~(((x <= lb) & (slope > 0)) | ((x >= ub) & (slope < 0)))
            units = free / np.maximum(scale, 1e-10 * scale.max())
        trial = np.clip(x + units * _step(jacobian * units, values, damping), lb, ub)
        new_values, new_derive = evaluate(trial)
        promised = squares[-1] - np.sum((values + jacobian @ (trial - x)) ** 2)
        gained = squares[-1] - new_values @ new_values
        if gained > 0:
            x, values, derive, jacobian = trial, new_values, new_derive, None
            damping = max(
                damping
                * (0.1 if gained > 0.7 * promised else 0.5 if gained > 0.2 * promised else 2),
                1e-24,
            )
        else:
            damping = max(8 * damping, np.sqrt(damping) / 100)
        squares.append(values @ values)
        slow = len(squares) > PATIENCE and squares[-1] > 0.95 * squares[-PATIENCE]
        if slow or 0 <= gained < 1e-9 * squares[-1]:
            break
    return x, len(squares)


def _step(J: Any, f: Floats, damping: float) -> Floats:
    """The s with the least ‖f + Js‖² + damping·‖s‖²."""
    m, n = J.shape
    if sparse.issparse(J):
        root = np.sqrt(damping)
        system = sparse.block_array(
            [[root * sparse.eye_array(m), J], [J.T, -root * sparse.eye_array(n)]]
        )
        return splu(sparse.csc_array(system)).solve(np.append(-f, np.zeros(n)))[m:]
    if n > LARGEST_ORTHOGONAL:
        return np.linalg.solve(J.T @ J + max(damping, 1e-14) * np.eye(n), -f @ J)
    stacked = np.vstack((J, np.sqrt(damping) * np.eye(n)))
    return linalg.lapack.dgels(stacked, np.append(-f, np.zeros(n)))[1][:n]
