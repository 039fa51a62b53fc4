"""Multipliers for a point that is all but stationary, by Newton's method on the KKT conditions.

It is a primal-dual active-set method. A proximal term on each side keeps its system regular where
the point or its multipliers are not unique. Where no multipliers exist, it does not converge.

References
----------
S. J. Wright, *Superlinear convergence of a stabilized SQP method to a degenerate solution* (1998).
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Mask
from pgs.model.algebraic import Model
from pgs.model.expressions.tape import Tape
from pgs.model.region import SOLVER_TROUBLE, Region
from pgs.solvers.barrier.ldl import Pattern
from pgs.solvers.highs import HighsLP
from pgs.solvers.interior_point import InteriorPoint
from pgs.solvers.nonlinear import Effort

STEPS = 15
# These are shares of the sizes of the variables, the rows and the objective.
NEAR, BEYOND = 1e-6, 1e-10  # a limit is active if it is this near at first, or later passed by this
LONGEST = 1e-2  # a longer step is not taken, and only changes the active set
# An iterate is worth a check if its gradient is below the first of these, or below the second and
# has kept the third as a share of the last one; and if no row's violation has gained it the fourth.
EXACT, STATIONARY, STALLED, OWED = 1e-10, 1e-6, 0.7, 1e-8
PRIMAL_WEIGHTS, DUAL_WEIGHTS = (1e-7, 1.0), (1e-9, 1e-2)  # the ranges of the proximal terms
FITTING = 1e-12  # the dual one, in a least-squares fit
RADIUS, STEEPEST = 1e-5, 1e8  # of the linear program's box, and of its slopes
# Neither a factorisation nor a linear program can be halted, so larger ones are not begun.
MOST_OPERATIONS, MOST_SLOPES = 1e10, 20_000
AGAIN = Effort(barrier=1e-8, push=1e-8, tolerance=1e-11, iterations=60)


def kkt_points(model: Model, x: Floats, halt: Halt) -> Iterator[tuple[Floats, Floats]]:
    """Ever better points near x of a scaled model, each with its rows' multipliers.

    Integers keep their values. If the active set does not settle, the method starts again from
    better multipliers: a linear program's, which suit a degenerate vertex, and then those of the
    interior-point method, which suit many limits that are nearly reached.

    >>> import pgs
    >>> model = pgs.DCProgram({"x": [0, 9], "y": [0, 9]}, "x + y", "x*y >= 4").model
    >>> next(kkt_points(model, np.array([2.0, 2.0000001]), bool))[1].round(5)
    array([-0.5])
    """
    lb, ub = (np.where(model.integer, x, each) for each in (model.lb, model.ub))
    tape = Tape(model.functions)
    newton = _Newton(tape, np.r_[lb, -np.inf, model.lower], np.r_[ub, np.inf, model.upper])
    yield from newton.iterates(x, np.zeros(len(model.lower)), halt)
    if len(model.lower) and len(tape.columns) <= MOST_SLOPES and not halt():
        with suppress(*SOLVER_TROUBLE):
            yield from newton.iterates(x, _linear_duals(model, tape, x, lb, ub), halt)
    if not (model.has_kinks or halt()):
        solver = InteriorPoint(model, tape)
        x = solver.minimise(x, AGAIN, halt, bounds=(lb, ub))[0]
        yield from newton.iterates(x, -solver.multipliers, halt)


def _linear_duals(model: Model, tape: Tape, x: Floats, lb: Floats, ub: Floats) -> Floats:
    """Of the model linearised at x, within a small box."""
    values, slopes = tape.sparsely(x)
    slopes.data, size = np.clip(np.nan_to_num(slopes.data), -STEEPEST, STEEPEST), _size(x)
    lower, upper = ((each - values[1:]) / RADIUS for each in (model.lower, model.upper))
    box = (np.clip((each - x) / RADIUS, -size, size) for each in (lb, ub))
    steps = Region(slopes[1:], np.minimum(lower, 0.0), np.maximum(upper, 0.0), *box)
    lp = HighsLP(steps, scale_rows=True)
    lp.minimise(slopes[[0]].toarray()[0])
    return lp.multipliers()


class _Newton:
    """Its nodes are the variables, then the objective, then the rows, and these are their limits.

    The `side` of a node is 1 if it is held at its lower limit, −1 at its upper one, and else 0.
    The objective has the multiplier −1, so that the Lagrangian is −Σ yᵢfᵢ.
    """

    def __init__(self, tape: Tape, lower: Floats, upper: Floats) -> None:
        self._tape, self._lower, self._upper = tape, lower, upper
        i, j = tape.hessian_pattern or (np.arange(tape.size),) * 2
        self._owners, self._diagonal = tape.size + tape.rows, np.flatnonzero(i == j)
        self._pattern = Pattern(len(lower), np.append(i, self._owners), np.append(j, tape.columns))

    def iterates(self, x: Floats, y: Floats, halt: Halt) -> Iterator[tuple[Floats, Floats]]:
        n, tape, lower, upper = len(x), self._tape, self._lower, self._upper
        equal, y, last = lower == upper, np.append(-1.0, y), 0.0
        fitting = len(y) > 1 and not y[1:].any()  # first the multipliers alone, by least squares
        side = np.where(equal, 1.0, self._first_sides(x, y))
        for count in range(STEPS):
            target, free, held = np.where(side > 0, lower, upper), side[:n] == 0, side[n:] != 0
            y[1:] *= held[1:]
            if count or fitting:  # a start with multipliers may pass as it is
                x = np.where(free, np.clip(x, lower[:n], upper[:n]), target[:n])
            values, slopes = np.append(x, tape.values(x)), tape.slopes(x)
            hessian = tape.hessian(x, -y) if tape.hessian_pattern else np.zeros(n)
            sizes = self._sizes(x, free)
            bends = np.abs(hessian[self._diagonal] * sizes[:n] ** 2)[free]
            unit = np.append(np.abs(y * sizes[n:]), bends).max() or 1.0
            descent, excess = self._descent(y), np.where(held, target[n:] - values[n:], 0.0)
            if halt() or not np.isfinite(error := np.abs(descent * sizes[:n]).max() / unit):
                return
            # Where no multipliers exist, large ones seem to do, at a point just beyond the rows.
            broken = np.abs(values - np.clip(values, lower, upper)) + tolerances.ROUNDING * sizes
            owed = np.abs(y[1:]) * broken[n + 1 :]
            converged, last = error < EXACT or STALLED * last < error < STATIONARY, error
            if converged and (owed <= OWED * self._sizes(x, ~equal[:n])[n]).all():
                yield x, np.where(equal[n:] | (side[n:] * y > 0), y, 0.0)[1:]
            factors = self._pattern.factors(kept := np.append(free, held) & (sizes > 0))
            if factors.operations > MOST_OPERATIONS:
                return
            primal, dual = 1.0, FITTING
            if not fitting:
                violation = np.abs(excess / sizes[n:])[kept[n:]].max(initial=0.0)
                primal = np.clip(np.sqrt(error), *PRIMAL_WEIGHTS)
                dual = np.clip(violation, *DUAL_WEIGHTS)
            diagonal = np.append(primal * unit / sizes[:n] ** 2, -dual / unit * sizes[n:] ** 2)
            factors.factorise(np.append(hessian, slopes), diagonal)
            right = np.append(descent, excess * (not fitting))
            step, change = np.split(factors.solve(right)[0], [n])
            y -= change
            stays = equal | (side * np.append(-self._descent(y), y) >= 0)
            if fitting:
                side, fitting = side * stays, not stays.all()
                continue
            values += np.append(step, np.bincount(tape.rows, slopes * step[tape.columns], len(y)))
            side = np.where(side, side * stays, self._beyond(values, BEYOND * sizes))
            if (np.abs(step) <= LONGEST * sizes[:n]).all():
                x = values[:n]

    def _first_sides(self, x: Floats, y: Floats) -> Floats:
        """With multipliers to go by, a near limit is active only if its own exceeds its slack."""
        values = np.append(x, self._tape.values(x))
        sizes = self._sizes(x, (self._lower < self._upper)[: len(x)])
        near = np.full(len(sizes), NEAR)
        if y[1:].any():
            weights = np.abs(np.append(self._descent(y), y) * sizes)
            near = np.minimum(near, weights / weights.max())
        return self._beyond(values, -near * sizes)

    def _beyond(self, values: Floats, margin: Floats) -> Floats:
        return np.where(values < self._lower - margin, 1.0, -1.0 * (values > self._upper + margin))

    def _descent(self, y: Floats) -> Floats:
        """Minus the Lagrangian's gradient, at the tape's last point."""
        tape = self._tape
        parts = y[tape.rows] * tape.slopes(tape.latest)
        return np.bincount(tape.columns, parts, tape.size).astype(float)

    def _sizes(self, x: Floats, free: Mask) -> Floats:
        """That of a function is its largest change when a free variable moves by its own size."""
        sizes, tape = np.zeros(len(self._lower)), self._tape
        sizes[: len(x)] = free * np.minimum(_size(x), (self._upper - self._lower)[: len(x)])
        np.maximum.at(sizes, self._owners, np.abs(tape.slopes(x)) * sizes[tape.columns])
        return sizes


def _size(values: Floats) -> Floats:
    return np.maximum(np.abs(values), 1.0)
