"""Local search on an exact penalty function, for functions with kinks. Jacobians are dense."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from pgs.aliases import Floats, Halt
from pgs.solvers.shor import r_algorithm

Evaluator = Callable[[Floats], tuple[Floats, Floats]]  # values, and a subgradient of each

# The weights that are tried in turn, as multiples of the objective's slope over a row's.
PENALTIES = tuple(10.0**power for power in range(1, 9))
FIRST_STEP = 0.1  # of the r-algorithm, as a share of the box
# The effort of a rough solve by the r-algorithm, and of a rough and a full one by L-BFGS-B.
ROUGH_CALLS, ROUGH_ITERATIONS, ITERATIONS = 20, 3, 2000


@dataclass(frozen=True)
class ExactPenalty:
    """Minimises the first of some functions within bounds, with the others at most 0."""

    bounds: tuple[Floats, Floats]
    spread: Floats  # the size of each variable's range
    smooth: bool

    def descend(
        self, functions: Evaluator, x: Floats, is_feasible: Callable[[Floats], bool], halt: Halt
    ) -> tuple[Floats, int]:
        """A critical point, with the penalty raised until it is feasible; and the calls made."""
        work = 0
        for penalty in PENALTIES:
            x, calls = self.minimise(functions, x, penalty, halt)
            work += calls
            if is_feasible(x) or halt():
                break
        return x, work

    def minimise(
        self,
        functions: Evaluator,
        x: Floats,
        penalty: float,
        halt: Halt,
        floor: float = -np.inf,
        rough: bool = False,
    ) -> tuple[Floats, int]:
        """Minimise max(first function, floor) + penalty·(the worst violation of the others)."""
        calls, (values, slopes) = 0, functions(x)
        if not np.isfinite(values.sum() + slopes.sum()):
            return x, 1
        lengths = np.abs(slopes * self.spread).max(axis=1)
        weight = penalty * max(lengths[0], 1.0) / max(lengths[1:].min(initial=np.inf), 1e-2)
        highest = abs(values[0]) + lengths[0]

        def penalised(point: Floats) -> tuple[float, Floats]:
            nonlocal calls
            calls, (values, slopes) = calls + 1, functions(point)
            if not np.isfinite(values.sum()):
                return np.nan, np.full(len(point), np.nan)
            value, slope = (values[0], slopes[0]) if values[0] > floor else (floor, 0 * slopes[0])
            if len(values) > 1 and values[worst := values[1:].argmax() + 1] > 0:
                return value + weight * values[worst], slope + weight * slopes[worst]
            return value, slope

        def walled(point: Floats) -> tuple[float, Floats]:
            """L-BFGS-B backs away from a high value, but gives up at a NaN."""
            value, slope = penalised(point)
            return (value, slope) if np.isfinite(value + slope.sum()) else (2 * highest, 0 * x)

        def stop(intermediate_result: object) -> None:
            if halt():
                raise StopIteration

        if self.smooth and len(values) == 1:
            most: float = ROUGH_ITERATIONS if rough else ITERATIONS
            settings = {"maxiter": most, "ftol": 1e-15, "gtol": 1e-10}
            found = scipy.optimize.minimize(
                walled,
                x,
                jac=True,
                method="L-BFGS-B",
                bounds=scipy.optimize.Bounds(*self.bounds),
                callback=stop,
                options=settings,
            ).x
        else:
            step = FIRST_STEP * float(np.linalg.norm(self.spread))
            most = ROUGH_CALLS if rough else np.inf
            found = r_algorithm(penalised, x, self.bounds, step, lambda: halt() or calls > most)
        return (found if np.isfinite(found).all() else x), calls


def inequalities(functions: Evaluator, lower: Floats, upper: Floats) -> Evaluator:
    """The first function, and each finite limit on the others as a function that is at most 0."""
    above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
    rows = np.concatenate(([0], above + 1, below + 1))
    signs = np.repeat([1.0, -1.0], [1 + len(above), len(below)])
    limits = np.concatenate(([0.0], upper[above], lower[below]))

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        values, slopes = functions(x)
        return signs * (values[rows] - limits), signs[:, None] * slopes[rows]

    return evaluate if len(lower) else functions
