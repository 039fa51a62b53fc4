"""Newton's method with Levenberg and Marquardt's damping, within bounds, for any shape."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pgs.aliases import Floats, Halt
from pgs.model.least_squares import damped_least_squares
from pgs.solvers.barrier.ldl import Pattern

Residuals = Callable[[Floats], tuple[Floats, Callable[[], Any]]]  # f, and its Jacobian on demand

MOST_STEPS = 400  # the most steps in one run
# The run ends if in PATIENCE steps the sum of squares has not fallen by the share PROGRESS.
PATIENCE, PROGRESS = 12, 0.05
LEAST_GAIN = 1e-9  # a step that gains less than this share of the sum of squares is the last
FIRST_DAMPING, LEAST_DAMPING = 1e-3, 1e-24  # for columns of length 1
# At first no variable moves by more than this many times its size, or 1 if that is larger.
REACH = 1e3
# Near a multiple root the residuals meet their goal long before the point has arrived. So the run
# goes on while its steps gain, and move a variable by this share of its size.
SETTLED = 1e-11
LARGEST_ORTHOGONAL = 100  # dense systems of more variables use the quicker normal equations


def newton(
    evaluate: Residuals,
    x: Floats,
    lb: Floats,
    ub: Floats,
    goal: Floats | float,
    halt: Halt,
    quick: bool = False,
) -> tuple[Floats, int]:
    """A point with |f| ≤ `goal`, or else a critical point of ‖f‖²; and the number of steps.

    `quick` sparse factors suit a system that need not be solved in its ill-conditioned directions.
    """
    values, derive = evaluate(x)
    damping, reach, jacobian = FIRST_DAMPING, REACH, None
    moving, solve = True, _Unpivoted() if quick else damped_least_squares
    loose = np.ones(len(x), bool)
    lengths, squares = np.full(len(x), 1e-150), [values @ values]
    for steps in range(1, MOST_STEPS):  # noqa: B007
        arrived = not values.any() or (not moving and (np.abs(values) <= goal).all())
        if arrived or not squares[-1] < np.inf or halt():
            break
        if jacobian is None:
            jacobian = derive()
            slope = values @ jacobian
            if not np.isfinite(slope).all():
                break
            # Columns are scaled by their recent lengths (Moré), and held at a bound that they push.
            lengths = np.maximum(0.3 * lengths, np.sqrt((jacobian * jacobian).sum(axis=0)))
            free = ~(((x <= lb) & (slope > 0)) | ((x >= ub) & (slope < 0)))
            units = (free & loose) / np.maximum(lengths, 1e-10 * lengths.max())
        step = units * _step(jacobian * units, values, damping, solve)
        stride = np.abs(step / (np.abs(x) + 1)).max()
        trial = np.clip(x + step / max(stride / reach, 1.0), lb, ub)
        if (trial == x).all():
            break
        new_values, new_derive = evaluate(trial)
        promised = squares[-1] - np.sum((values + jacobian @ (trial - x)) ** 2)
        gained = float(squares[-1] - new_values @ new_values)
        if quick and promised < 0 and units[stopped := (trial <= lb) | (trial >= ub)].any():
            # The bounds have spoilt the step, so the variables that met them stay where they are.
            units, loose = units * ~stopped, loose & ~stopped
            continue
        moving = gained > 0 and stride > SETTLED
        if gained > 0 or (gained == 0 and stride > reach):
            x, values, derive, jacobian = trial, new_values, new_derive, None
        if stride > reach and (jacobian is None or reach > 1):
            # Far from a root the tangent says little but which way to go, so no damping is learnt.
            reach = reach if jacobian is None else reach / 4
            squares[-1] = values @ values
            continue
        damping = _adapted(damping, gained, promised)
        squares.append(values @ values)
        before = squares[-PATIENCE] if len(squares) > PATIENCE else np.inf
        if squares[-1] > (1 - PROGRESS) * before or 0 <= gained < LEAST_GAIN * squares[-1]:
            break
    return x, steps


def _adapted(damping: float, gained: float, promised: float) -> float:
    """Less after a step that kept its promise, and more after one that did not."""
    if not gained > 0:
        return max(8 * damping, np.sqrt(damping) / 100)
    factor = 0.1 if gained > 0.7 * promised else 0.5 if gained > 0.2 * promised else 2.0
    return max(factor * damping, LEAST_DAMPING)


def _step(J: Any, f: Floats, damping: float, solve: Callable[..., Floats]) -> Floats:
    """The s with the least ‖f + Js‖² + damping·‖s‖²; zero if the system is singular."""
    n, root = J.shape[1], np.sqrt(damping)
    if sparse.issparse(J):
        return solve(J, -f, root)
    if n > LARGEST_ORTHOGONAL:
        try:
            return np.linalg.solve(J.T @ J + max(damping, 1e-14) * np.eye(n), -f @ J)
        except np.linalg.LinAlgError:
            return np.zeros(n)
    return linalg.lapack.dgels(np.vstack((J, root * np.eye(n))), np.append(-f, np.zeros(n)))[1][:n]


class _Unpivoted:
    """`damped_least_squares` with far less fill, which loses digits as the damping falls.

    The matrices of one run have their entries in the same places, so they are ordered once.
    """

    _pattern: Pattern | None = None

    def __call__(self, J: Any, target: Floats, damping: float) -> Floats:
        (m, n), J = J.shape, J.tocoo()
        self._pattern = self._pattern or Pattern(m + n, J.row, m + J.col)
        used = np.bincount(np.append(J.row, m + J.col), np.tile(J.data != 0, 2), m + n) > 0
        if not used.any():
            return np.zeros(n)
        factors = self._pattern.factors(used)
        if factors.factorise(J.data, np.repeat([damping, -damping], [m, n])) < 0:
            return np.zeros(n)
        return np.nan_to_num(factors.solve(np.append(target, np.zeros(n)))[0][m:])


def restored(
    functions: Callable[[Floats], tuple[Floats, Any]],
    limits: tuple[Floats, Floats],
    x: Floats,
    bounds: tuple[Floats, Floats],
    halt: Halt,
) -> tuple[Floats, int]:
    """Bring all functions but the first within their limits, as closely as rounding allows."""
    lower, upper = np.append(-np.inf, limits[0]), np.append(np.inf, limits[1])
    held = lower == upper

    def excess(point: Floats) -> tuple[Floats, Callable[[], Any]]:
        values, jacobian = functions(point)
        broken = values - np.clip(values, lower, upper)
        # A row that was once broken stays in the system, or the steps would zigzag across it.
        held[broken != 0] = True
        return broken, lambda: jacobian * held[:, None]

    return newton(excess, x, *bounds, 0.0, halt, quick=True)
