"""A primal-dual barrier method on the augmented Lagrangian.

With a slack s for each row and the residuals r = f(x) − s, it takes Newton's steps on

    minimise f₀(x) − μ Σ log(distance to a bound) + λ·r + ‖r‖²/2σ,

and between such problems lowers μ and σ and moves λ to the multipliers. The penalty makes the
Newton system quasidefinite, so that it needs no pivoting, and gives every problem an interior.
Dependent equations, more of them than variables, and the empty interiors that fixed binaries leave
therefore need no care, and there is no restoration phase. A solve can go on after bounds have been
narrowed, which is what a dive needs.

References
----------
P. Armand and R. Omheni, *A mixed logarithmic barrier-augmented Lagrangian method* (2017).
A. Wächter and L. T. Biegler (2006), for the filter and the correction of inertia.
"""

import copy
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Halt, Ints, Mask
from pgs.model.algebraic import Model
from pgs.model.expressions import intervals
from pgs.model.expressions.nodes import MARGIN
from pgs.model.expressions.tape import Tape
from pgs.solvers.barrier import _steps
from pgs.solvers.barrier._steps import State
from pgs.solvers.barrier.ldl import Pattern
from pgs.solvers.nonlinear import Effort, Pull

# Errors are measured against the sizes of `_steps.measure`, and μ against the objective's.

LEAST_PENALTY = 1e-9  # σ is at least this, and at most μ times the effort's give
# A problem is solved when its errors are this multiple of μ, and its primal ones this share of the
# last violation.
ERRORS, PROGRESS = 10.0, 0.3
# Or else after so many steps, or so many in a row that gain next to nothing.
MOST_INNER, STALLS = 30, 3
# μ falls by this factor or to this power, but not below the violation divided by the last.
CUT, POWER, LAG = 0.2, 1.5, 100.0
JAMMED = 0.1  # the mean share of Newton's step below which the steps are jammed
FAILURES = 5  # if the violation has not halved this many times in a row, the rows cannot be met
# The objective's size is taken to be at least the largest multiplier divided by this.
MULTIPLIERS = 100.0
SWOLLEN = 3.0  # times its usual size
LEAST_SIZE, LEAST_SHIFT = 1e-3, 1e-8  # of a row, and of what is added to the Hessian's diagonal
LEAST_SHARE = 1e-3  # of the shift, for a variable that is not concave
# A step may raise the primal errors to this, or to this multiple of their first sum.
CEILING = 100.0
TRUSTED = 1e-2  # a cutoff is heeded once μ is this small
# After bounds have changed, their multipliers are brought within this factor of the path.
DRIFT = 100.0
# Of a step, and in it of each entry of the derivatives and of each multiplication.
STEP_WORK, ENTRY_WORK, OPERATION_WORK = 0.05, 2e-5, 2e-7


class Ending(Enum):
    SOLVED = auto()
    CUT_OFF = auto()  # the objective will not come below the cutoff
    INFEASIBLE = auto()  # as far as a local method can tell
    UNFINISHED = auto()


class Barrier:
    """What all solves of one model share. Its integers are taken as continuous.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(2)  # minimise x + y, where x·y ≥ 4
    >>> rows = [graph.sum([(1.0, 0), (1.0, 1)]), graph.product(0, 1)]
    >>> model = Model.of(graph, rows, [4], [np.inf], [0, 0], [9, 9])
    >>> barrier = Barrier.of(model, Tape(model.functions))
    >>> path = Path(barrier, np.array([1.0, 7.0]), model.lb, model.ub, Effort())
    >>> path.follow(1e-9, 100).name, path.x.round(6)
    ('SOLVED', array([2., 2.]))
    """

    def __init__(self, model: Model, tape: Tape, places: tuple[Ints, Ints]) -> None:
        """`places` are the rows and the columns of the Hessian's entries."""
        self.model, self.tape, self.places = model, tape, places
        (rows, columns), first = places, tape.starts[1]
        self.pattern = Pattern(
            model.size + tape.shape[0],
            np.append(rows, model.size + tape.rows[first:]),
            np.append(columns, tape.columns[first:]),
        )
        entries = len(model.functions.arguments) + len(tape.columns) + model.size
        self.step_work = STEP_WORK + ENTRY_WORK * entries

    @classmethod
    def of(cls, model: Model, tape: Tape) -> "Barrier | None":
        """None if the Hessian is too dense."""
        return None if tape.hessian_pattern is None else cls(model, tape, tape.hessian_pattern)

    def operations(self, free: Mask) -> float:
        """The most multiplications in a factorisation, when only these variables can move."""
        tape = self.tape
        rows = np.bincount(tape.rows, free[tape.columns], tape.shape[0]) > 0
        return self.pattern.operations(np.append(free, rows))


class _Errors(NamedTuple):
    dual: float
    primal: float
    violation: float
    multiplier: float
    lagrangian: float  # less the objective


class Path:
    """One solve, from x within some bounds. `work` is what it has cost, in about milliseconds."""

    def __init__(
        self,
        barrier: Barrier,
        x: Floats,
        lb: Floats,
        ub: Floats,
        effort: Effort,
        pull: Pull | None = None,
    ) -> None:
        model, n = barrier.model, len(x)
        self._barrier, self._tape, self._n = barrier, barrier.tape, n
        at = self._use(np.zeros((_steps.FIELDS, n + len(model.constants))), np.zeros(0, np.int64))
        at.low[n + 1 :], at.high[n + 1 :], at.y[n] = model.lower, model.upper, 1.0
        # Starts are often symmetric, and Newton's method would stay on their saddles.
        reach = effort.push * np.minimum(ub - lb, np.maximum(np.abs(x), 1.0))
        at.value[:n] = x + reach * np.sin(np.arange(n) ** 2 + 1.0)
        if pull is not None:
            at.weight[:n], at.estimate[:n] = pull.weights, -pull.weights * pull.towards
        self._unit = self._first_unit = self._shift = self.work = 0.0
        self._damping: Pull | None = None
        self.narrow(lb, ub, effort)

    def _use(self, table: Floats, nodes: Ints) -> State:
        self._at = State(self._n, self._tape.rows, self._tape.columns, nodes, *table)
        self._table, self.x = table, self._at.value[: self._n]
        return self._at

    @property
    def box(self) -> tuple[Floats, Floats]:
        return self._at.low[: self._n], self._at.high[: self._n]

    @property
    def unit(self) -> float:
        """The objective's size."""
        return self._unit

    @property
    def violation(self) -> float:
        """The largest of any row, in that row's size."""
        return self._errors().violation

    def copy(self) -> "Path":
        """The two can go on apart."""
        other = copy.copy(self)
        other._use(self._table.copy(), self._at.nodes)
        other._filter = self._filter.copy()
        return other

    def restarted(self, effort: Effort, pull: Pull) -> "Path":
        """A new solve from here, within the same bounds."""
        return Path(self._barrier, self.x, *self.box, effort, pull)

    def charge(self, costs: Floats, squares: Floats) -> None:
        """From the next `narrow` on, costs·x + ½ Σ squares·x² stands in place of any pull.

        Multipliers that a failed solve has left far larger are dropped. The barrier grows with
        them, and would outweigh the charge.
        """
        at, n = self._at, self._n
        at.estimate[:n], at.weight[:n] = costs, squares
        largest = np.abs(costs * at.size[:n]).max(initial=0.0)
        if self._unit > (
            fair := SWOLLEN * max(self._first_unit, at.size[n], largest / MULTIPLIERS)
        ):
            self._unit, at.y[n + 1 :], at.estimate[n + 1 :] = fair, 0.0, 0.0

    def damp(self, pull: Pull) -> None:
        """Add a pull that fades with the barrier, which drives off what has only one bound."""
        self._damping = pull
        self._rescale()

    @np.errstate(all="ignore")
    def narrow(self, lb: Floats, ub: Floats, effort: Effort) -> None:
        """Go on within other bounds. Rows that these ensure, or leave constant, are dropped."""
        at, n, tape, code = self._at, self._n, self._tape, self._barrier.model.functions
        at.low[:n], at.high[:n], at.value[:n] = lb, ub, np.clip(self.x, lb, ub)
        least, most = (each[code.roots] for each in intervals.ranges(code, lb, ub))
        rounding = 10 * MARGIN * np.minimum(np.abs(least), np.abs(most))
        rows = ~((least + rounding >= at.low[n:]) & (most - rounding <= at.high[n:]))
        rows &= np.bincount(tape.rows, (lb < ub)[tape.columns], len(rows)) > 0
        rows[0] = False
        at.y[n + 1 :] *= rows[1:]
        self._factors = self._barrier.pattern.factors(kept := np.append(lb < ub, rows))
        at.nodes, self._rows = np.flatnonzero(kept), int(rows.sum())
        self._mu, self._give = effort.barrier, effort.give
        self._sigma = self._give * self._mu
        self.work += 4 * self._barrier.step_work

        _steps.measure(at, np.zeros(0), LEAST_SIZE)
        _steps.move_inside(at, len(at.nodes) - self._rows, 1.0, effort.push, math.inf)
        drift = DRIFT if self._unit else 1.0
        at.value[n:], at.step[:] = tape.values(self.x), 0.0
        self._rescale()
        _steps.move_inside(at, len(at.nodes), self._mu * self._unit, effort.push, drift)

    @np.errstate(all="ignore")
    def follow(
        self, tolerance: float, iterations: int, halt: Halt = bool, cutoff: float = math.inf
    ) -> Ending:
        """Lower μ and the violation to about the tolerance."""
        errors, last, failures = self._errors(), math.inf, 0
        while iterations > 0:
            inner, self._stalls, self._way = 0, 0, 0.0
            while iterations > 0 and inner < MOST_INNER and self._stalls < STALLS:
                if halt() or not (math.isfinite(sum(errors)) and self._step()):
                    return Ending.UNFINISHED
                errors, inner, iterations = self._errors(), inner + 1, iterations - 1
                if (growth := errors.multiplier / MULTIPLIERS / self._unit) > 10:
                    self._sigma *= growth  # so that only the barrier grows
                    errors = self._reweighed(errors)
                allowed = ERRORS * self._mu
                if errors.dual <= allowed * self._unit * max(growth, 1.0) and errors.primal <= min(
                    allowed, max(PROGRESS * last, self._mu)
                ):
                    break
            value, size = float(self._tape.values(self.x)[0]), self._at.size[self._n]
            goal = tolerance * min(1.0, max(abs(value), size, 1e-3 * self._unit) / self._unit)
            if value + errors.lagrangian > cutoff and self._mu <= TRUSTED:
                return Ending.CUT_OFF
            if self._mu <= 2 * goal and errors.violation <= ERRORS * tolerance:
                return Ending.SOLVED
            if errors.violation > max(last / 2, ERRORS * max(tolerance, self._mu)):
                failures, self._sigma = failures + 1, self._sigma / 10
                if failures == FAILURES:
                    return Ending.INFEASIBLE
                if self._way < JAMMED * inner:  # against the bounds, since μ has fallen too soon
                    self._mu = max(self._mu, min(errors.violation, TRUSTED))
            else:
                lower = min(CUT * self._mu, self._mu**POWER)
                failures, self._mu = 0, min(max(lower, goal, errors.violation / LAG), self._mu)
                self._sigma = min(CUT * self._sigma, self._give * self._mu)
            self._at.estimate[self._n :] = self._at.y[self._n :]
            last, errors = errors.violation, self._reweighed(errors)
        return Ending.UNFINISHED

    def _errors(self) -> _Errors:
        """This also sets up the Newton system."""
        derivatives = self._tape.values(self.x), self._tape.slopes(self.x)
        return _Errors(*_steps.newton_system(self._at, self._mu * self._unit, *derivatives))

    def _reweighed(self, errors: _Errors) -> _Errors:
        self._rescale(errors.multiplier / MULTIPLIERS)
        return self._errors()

    def _rescale(self, least_unit: float = 0.0) -> None:
        """Take the sizes at the present point, and begin a new barrier problem."""
        at, n, tape = self._at, self._n, self._tape
        _steps.measure(at, tape.slopes(self.x), LEAST_SIZE)
        size = at.size[n]
        if not self._unit:
            size = max(size, (at.weight[:n] * at.size[:n] ** 2).max(initial=0.0) / 10)
            self._unit = self._first_unit = size if size > 1e-50 else 1.0
        elif least_unit:
            self._unit = max(size, least_unit, self._unit / 10, 1e-6 * self._first_unit)
        if self._damping:
            at.weight[:n] = self._mu * self._unit * self._damping.weights
            at.estimate[:n] = -at.weight[:n] * self._damping.towards
        self._sigma = max(self._sigma, LEAST_PENALTY)
        at.weight[n:] = self._sigma / self._unit * at.size[n:] ** 2
        self._metric = self._unit / at.size**2
        self._metric[n:] = self._logarithms = 0.0
        self._filter: list[tuple[float, float]] = []

    def _step(self) -> bool:
        """False if no step can be found."""
        if (solution := self._direction()) is None:
            return False
        at, n, tape, mu = self._at, self._n, self._tape, self._mu * self._unit
        longest, dual_length = _steps.longest_steps(at, mu, solution, max(0.99, 1 - self._mu))
        error, value, merit = _steps.try_step(at, mu, tape.values(self.x), 0.0)
        self._filter = self._filter or [(CEILING * max(1.0, error), -math.inf)]
        noise = 1e-14 * abs(value)
        for length in longest * _BACKTRACKS:
            self.work += self._barrier.step_work / 4
            values = tape.values(self.x + length * at.step[:n])
            new_error, new_value, new_merit = _steps.try_step(at, mu, values, length)
            if new_merit <= merit + noise:
                break
            lower = new_value <= value - 1e-5 * error * self._unit + noise
            nearer = new_error < (1 - 1e-5) * error and error > 1e-9
            if (lower or nearer) and math.isfinite(new_merit):
                height = new_value + self._logarithms
                if all(new_error < e or height < v for e, v in self._filter):
                    break
        else:
            self._stalls, self._shift = self._stalls + 1, max(100 * self._shift, 1e-2)
            return self._shift < 1e10
        stalled = length < longest and abs(merit - new_merit) < mu / 10
        self._stalls = self._stalls + 1 if stalled else 0
        if new_value > value:
            self._filter.append((error, value + self._logarithms))
        if length < longest / 10:
            self._shift = max(16 * self._shift, 1e-4)
        self._way += length
        self._logarithms += _steps.take_step(at, mu, length, dual_length)
        return True

    def _direction(self) -> Floats | None:
        """The Hessian is shifted until the step is one of descent, and is found accurately.

        Each variable is shifted as far as it is concave, or a few would hold back all the others.
        """
        at, tape, factors = self._at, self._tape, self._factors
        hessian = tape.hessian(self.x, at.y[self._n :])
        entries = np.concatenate((hessian, tape.slopes(self.x)[tape.starts[1] :]))
        shares = _steps.concavities(at, *self._barrier.places, hessian) + LEAST_SHARE
        self._shift /= 4
        self.work += self._barrier.step_work * 0.75
        for attempt in range(25):
            self.work += OPERATION_WORK * factors.operations
            diagonal = at.diagonal + (self._shift * shares + LEAST_SHIFT) * self._metric
            if factors.factorise(entries, diagonal) == self._rows:
                solution, error = factors.solve(at.right)
                if error < 1e-3:
                    return solution
            self._shift = max(8 * self._shift, 1e-4 if attempt else 1e-6)
        return None


_BACKTRACKS = np.append(0.5 ** np.arange(4), 0.125 * 0.25 ** np.arange(1, 9))
