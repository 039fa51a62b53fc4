"""Local search under smooth nonconvex constraints. It needs no feasible start.

Each step linearises the functions and solves an LP in a trust region, with a penalty on the
violation that grows by itself. Newton's steps then remove what violation is left. SLSQP polishes
small problems, since LPs close in slowly on a solution that is not a vertex.
"""

import warnings
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.model.algebraic import Model
from pgs.model.expressions.tape import Tape
from pgs.model.region import EmptyRegion, Region
from pgs.solvers.highs import HighsLP

# The most variables for which SLSQP goes before the LPs, and for which it follows them.
SLSQP_FIRST, SLSQP_LAST = 60, 100
NEARLY_FEASIBLE = 1e-2  # SLSQP follows them only from a point with less than this violation
MOST_STEPS, NEWTON_STEPS = 100, 10  # the most LPs in a descent, and in the restoration after it
MEMORY = 8  # the number of recent points against whose worst a step is judged
# The first and the last weight of the violation, for rows and an objective of slope 1.
PENALTY, LARGEST_PENALTY = 50.0, 1e7
# The shares of its promised gain that a step must keep to be taken, and to widen the region.
ACCEPTABLE, GOOD = 0.01, 0.3


class Smooth(NamedTuple):
    """Minimise the first function over a region, with the others between `lower` and `upper`."""

    functions: Callable[[Floats], tuple[Floats, Any]]  # their values, and their Jacobian
    lower: Floats
    upper: Floats
    region: Region
    spread: Floats  # the size of each variable's range
    curved: Any = True  # which variables are in a nonlinear term

    @classmethod
    def of(cls, model: Model, spread: Floats, dense: bool) -> "Smooth":
        """The linear rows go into the region."""
        bent = model.with_rows(np.flatnonzero(~model.is_linear[1:]))
        tape = Tape(bent.functions)
        functions = tape if dense else tape.sparsely
        return cls(functions, bent.lower, bent.upper, model.region(), spread, model.curved)

    def excess(self, values: Floats) -> Floats:
        return np.maximum(np.maximum(self.lower - values[1:], values[1:] - self.upper), 0.0)

    def judge(self, x: Floats) -> tuple[float, float]:
        """The violation, which is exactly 0 at a feasible point, and the objective."""
        values = self.functions(x)[0]
        if not np.isfinite(values).all():
            return np.inf, np.inf
        sizes = np.maximum(np.abs(np.clip(values[1:], self.lower, self.upper)), 1.0)
        violation = max((self.excess(values) / sizes).max(initial=0.0), self.region.violation(x))
        return float(violation) * (violation > tolerances.SMOOTH_SEARCH), float(values[0])


def descend(program: Smooth, x: Floats, halt: Halt) -> tuple[Floats, int]:
    """A critical point, feasible if one was found, and the work done. Raises `EmptyRegion`."""
    x, work = np.clip(x, program.region.lb, program.region.ub), 0
    if len(x) <= SLSQP_FIRST:
        found, work = slsqp(program, x, halt)
        if not program.judge(found)[0]:
            return _settled(program, found), work
    x, steps = _linearise(program, x, halt)
    x, work = _restore(program, x), work + 5 * steps
    unfinished = len(x) <= SLSQP_LAST and steps >= MOST_STEPS
    if unfinished and program.judge(x)[0] < NEARLY_FEASIBLE:
        found, steps = slsqp(program, x, halt)
        x, work = min(found, x, key=program.judge), work + steps
    return (x if program.judge(x)[0] else _settled(program, x)), work


def slsqp(program: Smooth, x: Floats, halt: Halt) -> tuple[Floats, int]:
    region, spread = program.region, np.minimum(program.spread, np.abs(x) + 10.0)
    linear = region.matrix.toarray()
    lower, upper = np.append(program.lower, region.lower), np.append(program.upper, region.upper)
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    cache: dict[bytes, tuple[Floats, Floats]] = {}

    def at(u: Floats) -> tuple[Floats, Floats]:
        """In the variables u = x / spread."""
        if u.tobytes() not in cache:
            cache.clear()
            point = np.clip(u * spread, region.lb, region.ub)
            values, jacobian = program.functions(point)
            jacobian = jacobian.toarray() if sparse.issparse(jacobian) else jacobian
            slopes = np.vstack((jacobian, linear)) * spread
            cache[u.tobytes()] = np.append(values, linear @ point), slopes
        return cache[u.tobytes()]

    def stop(intermediate_result: object) -> None:
        if halt():
            raise StopIteration

    scale = 1 / max(float(np.abs(at(x / spread)[1][0]).max()), 1e-6)
    rows = np.concatenate((np.flatnonzero(above), np.flatnonzero(below))) + 1
    signs = np.repeat([-1.0, 1.0], [above.sum(), below.sum()])
    limits = np.append(upper[above], lower[below])
    constraints = [
        {
            "type": "eq",
            "fun": lambda u: at(u)[0][1:][equal] - upper[equal],
            "jac": lambda u: at(u)[1][1:][equal],
        },
        {
            "type": "ineq",
            "fun": lambda u: signs * (at(u)[0][rows] - limits),
            "jac": lambda u: signs[:, None] * at(u)[1][rows],
        },
    ]
    with warnings.catch_warnings(action="ignore"):
        try:
            result = scipy.optimize.minimize(
                lambda u: scale * at(u)[0][0],
                x / spread,
                jac=lambda u: scale * at(u)[1][0],
                method="SLSQP",
                bounds=scipy.optimize.Bounds(region.lb / spread, region.ub / spread),
                constraints=constraints,
                callback=stop,
                options={"maxiter": 150, "ftol": 1e-11},
            )
        except StopIteration:
            return x, 1
    found = np.clip(result.x * spread, region.lb, region.ub)
    return (found if np.isfinite(found).all() else x), int(result.get("nit", 0)) + 1


def _linearise(program: Smooth, x: Floats, halt: Halt) -> tuple[Floats, int]:
    """Steps are measured against each variable's present size, since bounds are often far off."""
    region, n, spread = program.region.scaled(), len(x), program.spread
    values, jacobian = program.functions(x)
    radius, penalty, lp, sizes = 1.0, PENALTY, None, np.ones(len(values))
    damping, last, recent = np.ones(n), np.zeros(n), deque([values], MEMORY)

    def merit(at: Floats) -> float:
        return float(at[0] / sizes[0] + penalty * (program.excess(at) / sizes[1:]).sum())

    for step in range(1, MOST_STEPS + 1):
        slopes, inside = sparse.csr_array(jacobian), region.violation(x) <= 1e-6
        scale = np.minimum(spread, np.abs(x) + 1.0)
        if step < 10 or step % 10 == 0:
            sizes = Region.of(slopes * scale).row_sizes()
            sizes[1:] = np.maximum(sizes[1:], 1e-3)
        reach = np.where(program.curved & inside, radius * damping * scale, 1e6 * spread)
        offset = values[1:] - slopes[1:] @ x
        near = np.maximum(region.lb, x - reach), np.minimum(region.ub, x + reach)
        tangents = Region(slopes[1:], program.lower - offset, program.upper - offset, *near)
        lp = HighsLP(tangents.with_rows(*region[:3]).elastic(np.arange(len(offset))), like=lp)
        lp.minimise(np.append(slopes[[0]].toarray()[0] / sizes[0], np.tile(penalty / sizes[1:], 2)))
        trial = lp.point()[:n]
        move = trial - x
        promised = merit(values) - merit(values + slopes @ move)
        new_values, new_jacobian = program.functions(trial)
        gained = merit(values) - merit(new_values)
        moved = radius * np.abs(move / reach).max()
        # Against the worst of the last few points: along a curved constraint, a good step may
        # first look like a bad one.
        if not inside or max(map(merit, recent)) - merit(new_values) > ACCEPTABLE * promised > 0:
            recent.append(new_values)
            x, values, jacobian = trial, new_values, new_jacobian
            radius *= 2.0 if gained > GOOD * promised and moved > 0.9 * radius else 1.0
            radius *= 0.8 if inside and gained < 0 else 1.0
            # A variable that swings to and fro gets shorter steps.
            damping, last = np.clip(damping * np.where(move * last < 0, 0.5, 1.3), 1e-3, 1.0), move
        elif promised > 0:
            radius = moved / 3
        broken = float((program.excess(values) / sizes[1:]).sum())
        feasible = not program.judge(x)[0]
        stuck = not feasible and promised < 0.1 * penalty * broken
        if inside and stuck and penalty < LARGEST_PENALTY:
            penalty, radius = 10 * penalty, max(radius, 1e-3)
        elif (inside and promised <= (1e-10 if feasible else 1e-4 * penalty * broken)) or halt():
            return x, step
    return x, MOST_STEPS


def _settled(program: Smooth, x: Floats) -> Floats:
    """Newton's steps off the last slight violation, which could flatter the objective.

    Each variable moves in proportion to its size, so that the steps do not depend on its unit.
    """
    region, (values, jacobian) = program.region, program.functions(x)
    for _ in range(NEWTON_STEPS):
        errors = values[1:] - np.clip(values[1:], program.lower, program.upper)
        broken = np.abs(errors) > tolerances.ROUNDING * np.abs(values[1:])
        if not broken.any() or sparse.issparse(jacobian) or not np.isfinite(jacobian).all():
            break
        sizes = np.abs(x) * ((region.lb < x) & (x < region.ub))
        step = sizes * np.linalg.lstsq(jacobian[1:][broken] * sizes, errors[broken], None)[0]
        moved = np.clip(x - step, region.lb, region.ub)
        values, jacobian = program.functions(moved)
        nearer = program.excess(values).max() < np.abs(errors).max() / 2
        if not nearer or region.violation(moved) > region.violation(x):
            break
        x = moved
    return x


def _restore(program: Smooth, x: Floats) -> Floats:
    """Newton's steps onto the constraints, each the shortest in the 1-norm."""
    region, best, lp = program.region, x, None
    cost = np.tile(1 / np.minimum(program.spread, np.abs(x) + 1.0), 2)
    for _ in range(NEWTON_STEPS):
        if not 0 < program.judge(x)[0] < np.inf:
            break
        values, jacobian = program.functions(x)
        rows = sparse.vstack((sparse.csr_array(jacobian)[1:], region.matrix), "csr")
        now = np.append(values[1:], region.matrix @ x)
        steps = Region.of(
            sparse.hstack((rows, -rows), "csr"),
            np.append(program.lower, region.lower) - now,
            np.append(program.upper, region.upper) - now,
            0.0,
            np.append(region.ub - x, x - region.lb),
        )
        try:
            (lp := HighsLP(steps, like=lp)).minimise(cost)
        except (EmptyRegion, FloatingPointError):
            break
        x = np.clip(x + np.subtract(*np.split(lp.point(), 2)), region.lb, region.ub)
        best = min(best, x, key=program.judge)
    return best
