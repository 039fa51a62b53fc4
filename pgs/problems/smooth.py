"""Local search under smooth nonconvex constraints. It needs no feasible start.

Each step linearises the functions and solves an LP in a trust region, with a penalty on the
violation that grows by itself. SLSQP polishes what that finds, since LPs close in slowly on a
solution that is not a vertex.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from pgs.convex.highs import HighsLP
from pgs.convex.region import Floats, Region
from pgs.search.protocol import Halt

FEASIBLE = 1e-8
LARGEST_DENSE = 400  # variables, for SLSQP
SMALL = 60  # variables, up to which SLSQP goes first
MOST_STEPS = 60
LARGEST_PENALTY = 1e7


class Smooth(NamedTuple):
    """Minimise the first function over a region, with the others between `lower` and `upper`."""

    functions: Callable[[Floats], tuple[Floats, Any]]  # their values, and their Jacobian
    lower: Floats
    upper: Floats
    region: Region
    spread: Floats  # the size of each variable's range

    def excess(self, values: Floats) -> Floats:
        return np.maximum(np.maximum(self.lower - values[1:], values[1:] - self.upper), 0.0)

    def judge(self, x: Floats) -> tuple[float, float]:
        """The violation, which is exactly 0 at a feasible point, and the objective."""
        values = self.functions(x)[0]
        if not np.isfinite(values).all():
            return np.inf, np.inf
        sizes = np.maximum(np.abs(np.clip(values[1:], self.lower, self.upper)), 1.0)
        violation = max((self.excess(values) / sizes).max(initial=0.0), self.region.violation(x))
        return float(violation) * (violation > FEASIBLE), float(values[0])


def descend(program: Smooth, x: Floats, polish: bool, halt: Halt) -> tuple[Floats, int]:
    """A critical point, feasible if one was found, and the work done. Raises `EmptyRegion`."""
    x, work = np.clip(x, program.region.lb, program.region.ub), 0
    if polish and len(x) <= SMALL:
        found, work = slsqp(program, x, halt)
        if not program.judge(found)[0]:
            return found, work
    x, steps = _linearise(program, x, halt)
    work += 5 * steps
    if polish and len(x) <= LARGEST_DENSE and steps >= MOST_STEPS and program.judge(x)[0] < 1e-2:
        found, steps = slsqp(program, x, halt)
        x, work = min(found, x, key=program.judge), work + steps
    return x, work


def slsqp(program: Smooth, x: Floats, halt: Halt) -> tuple[Floats, int]:
    region, spread = program.region, program.spread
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
            cache[u.tobytes()] = (
                np.append(values, linear @ point),
                np.vstack((jacobian, linear)) * spread,
            )
        return cache[u.tobytes()]

    def stop(intermediate_result: object) -> None:
        if halt():
            raise StopIteration

    scale = 1 / max(float(np.abs(at(x / spread)[1][0]).max()), 1e-6)
    rows = np.concatenate((np.flatnonzero(above), np.flatnonzero(below))) + 1
    signs, limits = (
        np.repeat([-1.0, 1.0], [above.sum(), below.sum()]),
        np.append(upper[above], lower[below]),
    )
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
            result = minimize(
                lambda u: scale * at(u)[0][0],
                x / spread,
                jac=lambda u: scale * at(u)[1][0],
                method="SLSQP",
                bounds=Bounds(region.lb / spread, region.ub / spread),
                constraints=constraints,
                callback=stop,
                options={"maxiter": 150, "ftol": 1e-11},
            )
        except StopIteration:
            return x, 1
    found = np.clip(result.x * spread, region.lb, region.ub)
    return (found if np.isfinite(found).all() else x), int(result.get("nit", 0)) + 1


def _linearise(program: Smooth, x: Floats, halt: Halt) -> tuple[Floats, int]:
    region, m, n = program.region.scaled(), len(program.lower), len(x)
    values, jacobian = program.functions(x)
    sizes = Region.of(sparse.csr_array(jacobian) @ sparse.diags_array(program.spread)).row_sizes()
    elastic = sparse.vstack((sparse.eye_array(m), sparse.csr_array((len(region.lower), m))))
    radius, penalty, lp = 0.5, 1.0, None

    def merit(at: Floats) -> float:
        return float(at[0] / sizes[0] + penalty * (program.excess(at) / sizes[1:]).sum())

    for step in range(1, MOST_STEPS + 1):
        slopes, inside = sparse.csr_array(jacobian), region.violation(x) <= FEASIBLE
        reach, offset = program.spread * (radius if inside else 1e6), values[1:] - slopes[1:] @ x
        model = Region.of(
            sparse.hstack((sparse.vstack((slopes[1:], region.matrix)), elastic, -elastic)),
            np.append(program.lower - offset, region.lower),
            np.append(program.upper - offset, region.upper),
            np.append(np.maximum(region.lb, x - reach), np.zeros(2 * m)),
            np.append(np.minimum(region.ub, x + reach), np.full(2 * m, np.inf)),
        )
        lp = HighsLP(model, like=lp)
        lp.minimise(np.append(slopes[[0]].toarray()[0] / sizes[0], np.tile(penalty / sizes[1:], 2)))
        trial = lp.point()[:n]
        promised = merit(values) - merit(values + slopes @ (trial - x))
        new_values, new_jacobian = program.functions(trial)
        gained, moved = (
            merit(values) - merit(new_values),
            np.abs((trial - x) / program.spread).max(),
        )
        if not inside or gained > 0.05 * promised > 0:
            x, values, jacobian = trial, new_values, new_jacobian
            radius *= 2.0 if gained > 0.7 * promised and moved > 0.9 * radius else 1.0
        elif promised > 0:
            radius = moved / 3
        broken = float((program.excess(values) / sizes[1:]).sum())
        feasible = not program.judge(x)[0]
        if (
            inside
            and not feasible
            and promised < 0.1 * penalty * broken
            and penalty < LARGEST_PENALTY
        ):
            penalty, radius = 10 * penalty, max(radius, 1e-3)
        elif (inside and promised <= (1e-10 if feasible else 1e-4 * penalty * broken)) or halt():
            return x, step
    return x, MOST_STEPS
