"""Local search on a general model: presolve, a choice of solvers, and the finishing touches."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.directions.coordinates import Frame
from pgs.model.algebraic import Model
from pgs.model.expressions.tape import Tape
from pgs.model.presolve import Presolved
from pgs.model.region import EmptyRegion
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.judge import Judge, Judgement
from pgs.solvers import smooth
from pgs.solvers.barrier import Barrier, Ending, Path
from pgs.solvers.interior_point import InteriorPoint
from pgs.solvers.newton import restored
from pgs.solvers.nonlinear import Effort, Pull, Solver
from pgs.solvers.penalty import ExactPenalty, inequalities

# Work is counted, not timed, in units of about a millisecond.

# How the interior-point method is run from a point that means little, from one that it must keep
# near, from one that is all but critical, and on a linearised problem.
COLD = Effort()
WARM = Effort(barrier=1e-3, push=1e-3, iterations=300)
CLOSE = Effort(barrier=1e-6, push=1e-6, iterations=80)
ROUGH = Effort(barrier=1e-2, push=1e-2, tolerance=1e-2, iterations=25)
# How a feasible point is sought near the end of an unfinished solve, and the weight of the distance
# in that, as a multiple of the objective.
SETTLING = Effort(barrier=1e-5, push=1e-5, iterations=60)
STIFFNESS = 100.0
# Newton's method restores a point that has no more than this violation; or than that, if the
# barrier method has polished it.
NEARLY_FEASIBLE, ALL_BUT_FEASIBLE = 1e-3, 1e-6
# The barrier method's further tolerances, and its steps for each, while a row is broken.
POLISHING = ((1e-11, 8), (1e-13, 6), (1e-15, 4))
NEAR_BOUND = 1e-7  # a variable this near to a bound is put on it, if that does no harm
HALVINGS = 30  # a point outside the domain is moved halfway to one inside, up to this many times
LARGEST_DENSE = 10_000  # the most variables times rows of a dense Jacobian
# A system whose factors cost more multiplications is left to POUNCE, which has supernodes.
MOST_OPERATIONS = 1.2e9
# Of an interior-point iteration, of each of its matrix's entries, of judging a path's end, and of
# one evaluation.
ITERATION_WORK = 0.8
ENTRY_WORK = 1.5e-3
FINISHING_WORK = 0.5
CALL_WORK = 0.03


class Found(NamedTuple):
    point: Floats
    violation: float
    value: float
    work: float

    def rank(self) -> Judgement:
        return Judgement(self.violation, self.value)


class ContinuousSearch:
    """Descends on a scaled model, whose integers it takes as continuous.

    Points have all of the model's variables. To hold some of them fixed, make another search on the
    model with their bounds closed: presolve then removes them.

    Parameters
    ----------
    model
        `ModelScaling.model`, or that with narrower bounds.
    judge
        Has the last word on every point.
    box
        Finite bounds beyond which the search does not go.
    frame
        Where the variables range.
    """

    def __init__(
        self, model: Model, judge: Judge, box: tuple[Floats, Floats], frame: Frame
    ) -> None:
        self.presolved, self.judge = Presolved(model), judge
        self._model, kept = self.presolved.model, self.presolved.kept
        low, high = map(self.presolved.there, box)
        self._box = np.maximum(low, self._model.lb), np.minimum(high, self._model.ub)
        self._frame = Frame(frame.inner[kept], frame.spread[kept])
        self._tape = Tape(self._model.functions)
        self._dense = self._model.size * len(self._model.constants) <= LARGEST_DENSE

    def descend(self, t: Floats, solver: Solver, halt: Halt, effort: Effort = WARM) -> Found:
        """A critical point near t, feasible if one was found. It never raises on valid data."""
        x, work = self._defined(t), 1.0
        if not len(x):
            return self._found(x, work)
        if solver == Solver.BARRIER and self.barrier:
            return self.finished(Path(self.barrier, x, *self._box, effort), effort, halt)
        with np.errstate(all="ignore"):
            if solver in (Solver.BARRIER, Solver.INTERIOR_POINT):
                x, work = self._by_interior_point(x, effort, halt)
            elif solver == Solver.PENALTY:
                x, work = self._by_penalty(x, halt)
            else:
                x, work = self._by_steps(x, halt)
            if (np.clip(x, *self._box) != x).any():
                x, more = self._by_interior_point(np.clip(x, *self._box), WARM, halt, self._box)
                work += more
            x, verdict = self._snapped(x)
            if 0 < verdict.violation < NEARLY_FEASIBLE:
                return self._restored(x, self._box, work, halt)
            return self._found(x, work)

    @cached_property
    def barrier(self) -> Barrier | None:
        """None if the whole model is too dense for it."""
        return self._barrier if self.whole_operations <= MOST_OPERATIONS else None

    @cached_property
    def whole_operations(self) -> float:
        return self.operations(Box.of(self.presolved.original))

    @cached_property
    def _barrier(self) -> Barrier | None:
        return Barrier.of(self._model, self._tape) if self._model.size else None

    def operations(self, box: Box) -> float:
        """The most multiplications in a step of a path within these bounds."""
        lb, ub = self.presolved_box(box)
        return self._barrier.operations(lb < ub) if self._barrier else np.inf

    def has_path(self, box: Box) -> bool:
        return bool(self.barrier) or self.operations(box) <= MOST_OPERATIONS

    def path(self, t: Floats, box: Box, effort: Effort, weights: Floats | None = None) -> Path:
        """The start of a solve by the barrier method, from t and within narrower bounds.

        With weights, ½ Σ weights·(x − t)² is added to the objective.
        """
        assert self._barrier
        pull = None if weights is None else Pull(*map(self.presolved.there, (t, weights)))
        return Path(self._barrier, self._defined(t), *self.presolved_box(box), effort, pull)

    def presolved_box(self, box: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        lb, ub = self.presolved.box(*box)
        return np.clip(self._box[0], lb, ub), np.clip(self._box[1], lb, ub)

    @np.errstate(all="ignore")
    def finished(self, path: Path, effort: Effort, halt: Halt, cutoff: float = np.inf) -> Found:
        """Where a path ends. One that runs out of steps is brought to a feasible point near it.

        One that will not come below the cutoff is left where that shows.
        """
        ending = path.follow(effort.tolerance, effort.iterations, halt, cutoff)
        if ending == Ending.CUT_OFF:
            return self._found(path.x, path.work)
        work = FINISHING_WORK
        if ending == Ending.UNFINISHED and self._judged(path.x).violation and not halt():
            value, sizes = self._tape.values(path.x)[0], np.maximum(np.abs(path.x), 1.0)
            pull = Pull(path.x, STIFFNESS * (1 + abs(value)) / sizes**2)
            path, work = path.restarted(SETTLING, pull), work + path.work
            path.follow(SETTLING.tolerance, SETTLING.iterations, halt)
        x, verdict = self._snapped(path.x.copy())
        for tolerance, steps in POLISHING:  # rows of large numbers need more accuracy
            if not 0 < verdict.violation < NEARLY_FEASIBLE:
                break
            path.follow(tolerance, steps, halt)
            x, verdict = min((x, verdict), self._snapped(path.x.copy()), key=lambda each: each[1])
        if 0 < verdict.violation < ALL_BUT_FEASIBLE:
            return self._restored(x, path.box, work + path.work, halt)
        return Found(self.presolved.back(x), *verdict, work + path.work)

    def pulled(
        self, t: Floats, weights: Floats, solver: Solver, halt: Halt, box: Box | None = None
    ) -> tuple[Floats, float]:
        """A rough minimum of the objective plus ½ Σ weights·(x − t)², and the work done."""
        if not len(kept := self.presolved.kept):
            return t, 0.0
        if box or (solver == Solver.BARRIER and self.barrier):
            path = self.path(t, box or Box.of(self.presolved.original), ROUGH, weights)
            path.follow(ROUGH.tolerance / 10, ROUGH.iterations, halt)
            return self.presolved.back(path.x), path.work
        pull = Pull(t[kept], weights[kept])
        x, steps = self._interior_point.minimise(self._defined(t), ROUGH, halt, pull)
        return self.presolved.back(x), steps * self._iteration_work

    def as_it_is(self, t: Floats) -> Found:
        """The point itself, within the bounds."""
        original = self.presolved.original
        t = np.clip(t, original.lb, original.ub)
        return Found(t, *self.judge(t), 0.0)

    @np.errstate(all="ignore")
    def restored(self, t: Floats, halt: Halt) -> Found:
        """A point near t that meets the rows, if Newton's method finds one."""
        return self._restored(self._defined(t), self._box, 0.0, halt)

    def latest(self) -> Found | None:
        """Where a solver that is under way has last taken the functions, if nearly feasible."""
        if not len(x := self._tape.latest):
            return None
        rows = self._tape.values(x)[1:]
        excess = np.abs(rows - np.clip(rows, self._model.lower, self._model.upper))
        return self._found(x, 0.0) if excess.max(initial=0.0) < ALL_BUT_FEASIBLE else None

    def _by_interior_point(
        self, x: Floats, effort: Effort, halt: Halt, box: tuple[Floats, Floats] | None = None
    ) -> tuple[Floats, float]:
        x, steps = self._interior_point.minimise(x, effort, halt, bounds=box)
        return x, (steps + 5) * self._iteration_work

    def _by_steps(self, x: Floats, halt: Halt) -> tuple[Floats, float]:
        try:
            x, work = smooth.descend(self._smooth, x, halt)
        except (EmptyRegion, FloatingPointError):
            return self._by_interior_point(x, WARM, halt)
        return x, work * self._iteration_work

    def _by_penalty(self, x: Floats, halt: Halt) -> tuple[Floats, float]:
        functions = inequalities(self._tape, self._model.lower, self._model.upper)
        x, calls = ExactPenalty(self._box, self._frame.spread, False).descend(
            functions, x, lambda point: self._judged(point).violation < NEAR_BOUND, halt
        )
        return x, calls * CALL_WORK

    def _restored(self, x: Floats, box: tuple[Floats, Floats], work: float, halt: Halt) -> Found:
        functions = self._tape if self._dense else self._tape.sparsely
        mended, steps = restored(functions, (self._model.lower, self._model.upper), x, box, halt)
        return self._found(min(x, mended, key=self._judged), work + steps * self._iteration_work)

    def _snapped(self, x: Floats) -> tuple[Floats, Judgement]:
        """Interior points are put on the bounds that they have all but reached."""
        model, verdict = self._model, self._judged(x)
        bound = np.where(x - model.lb < model.ub - x, model.lb, model.ub)
        snapped = np.where(np.abs(x - bound) <= NEAR_BOUND, bound, x)
        if (snapped != x).any() and (other := self._judged(snapped)) <= verdict:
            return snapped, other
        return x, verdict

    def _found(self, x: Floats, work: float) -> Found:
        t = self.presolved.back(x)
        return Found(t, *self.judge(t), work)

    def _judged(self, x: Floats) -> Judgement:
        return self.judge(self.presolved.back(x))

    def _defined(self, t: Floats) -> Floats:
        """The presolved variables of t, moved if need be to where every function has a value."""
        x = np.clip(np.nan_to_num(self.presolved.there(t)), *self._box)
        for k in range(HALVINGS):
            if self._is_defined(x):
                return x
            x = x + (self._inside - x) * min(0.01 * 7**k, 0.5)
        return self._inside

    def _is_defined(self, x: Floats) -> bool:
        return bool(np.isfinite(self._tape.values(x)).all())

    @cached_property
    def _inside(self) -> Floats:
        """A point in the domain. Nested functions come into it one layer after another."""
        model, rng = self._model, np.random.default_rng(0)
        draws = (np.clip(self._frame.draw(rng), *self._box) for _ in range(HALVINGS))
        x = min(draws, key=lambda point: (~np.isfinite(self._tape.values(point))).sum())
        rows = np.arange(len(model.lower) - self.presolved.domain_rows, len(model.lower))
        for _ in range(len(rows) and HALVINGS // 6):
            if self._is_defined(x):
                break
            known = model.with_rows(rows[np.isfinite(self._tape.values(x)[rows + 1])])
            # A rough solve ends well inside, where the barrier holds it.
            pull = Pull(x, self._frame.spread**-2)
            x = InteriorPoint(known.without_objective()).minimise(x, ROUGH, bool, pull)[0]
        return x

    @cached_property
    def _interior_point(self) -> InteriorPoint:
        return InteriorPoint(self._model, self._tape)

    @cached_property
    def _iteration_work(self) -> float:
        return ITERATION_WORK + ENTRY_WORK * len(self._tape.columns)

    @cached_property
    def _smooth(self) -> smooth.Smooth:
        return smooth.Smooth.of(self._model, self._frame.spread, self._dense)
