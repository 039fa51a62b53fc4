"""The decomposition of a large or constrained model, whose local searches are NLP solvers.

The constraints stay in the set D. The objective f is g − h, where h is the sum of the subtracted
parts of its nonlinear terms, and of ρ/2·‖x‖² in the coordinates in which the variables' box is a
cube. ρ is large enough to make its quadratic part convex. The problem linearised at y is then close
to

    minimise f(x) + ρ/2·‖x − y‖² over D,

which finds a good point of D near y. Only the variables of nonlinear terms are in h, since the
others follow from them by a linear program.

Rows tie variables together, so one that moves alone is drawn back by all that stay. In most trials
the square therefore weighs on those that the direction moves, and lets the others follow.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.directions.coordinates import DIRECTION_SETS, Frame
from pgs.engine.directions.strongly_convex import StronglyConvex
from pgs.engine.theory import CriticalPoint, Decomposition, Interim, Trial
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import TINY
from pgs.model.expressions.split import Splitter
from pgs.model.expressions.tape import Tape
from pgs.model.presolve import implied_bounds
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.continuous import COLD, WARM, ContinuousSearch, Found
from pgs.problems.algebraic.frames import Scales, frame_of
from pgs.problems.algebraic.judge import Judge
from pgs.problems.algebraic.no_optimum import NoOptimum
from pgs.problems.algebraic.patches import PartSearch
from pgs.problems.algebraic.refinement import Refinement
from pgs.problems.algebraic.solvers import OWN_UNITS, PARTS, solvers_for
from pgs.solvers.nonlinear import STIFF, Effort, Solver

# ρ is at least this many times the objective's steepest slope, so that the linearised problem keeps
# a variable within about the inverse share of its range from y.
STIFFNESS = 5.0
# The share of trials in which the variables that move weigh so much more, and the range of the
# logarithm of what the others then weigh.
FOLLOWED, LEADING, FOLLOWING = 0.6, 10.0, (-4.0, -2.0)
LARGEST_SPLIT = 3000  # the most nodes of an objective whose nonlinear terms are split
# The share of fresh starts that are drawn in towards zero, and the least factor for that.
DRAWN_IN, LEAST_SHARE = 0.4, 1e-3
# With more variables, so many Newton steps seek a feasible point before the first solve.
LARGEST_QUICK, QUICK_STEPS = 200, 6
# Estimated units drift along the rows of a discretised differential equation. So a model with this
# share of equations to variables, and so many, is first solved in its own units.
SQUARE, FEWEST_CHAINED = 0.99, 1000
# Where faces are cheap, one gives the first point, and the whole gets so many multiplications.
BEFORE_FACES, FEWEST_STEPS = 2.5e10, 50
TURNS = 3  # the solvers take turns on one in so many fresh starts
# How the barrier method begins on a fresh start. A cold solve forgets much of its start, and a high
# barrier keeps variables apart that would otherwise settle on each other.
FRESH = (COLD, WARM, Effort(barrier=20.0), WARM, COLD, Effort(give=STIFF))
# A first search that ends above the user's start is repeated so, unless it took more work.
FAITHFUL, MOST_REPEATED = replace(WARM, barrier=1e-5), 300.0
# The share of other searches that draw their first barrier, and the range of its logarithm.
REHEATED, HEATS = 0.3, (-6.0, 1.0)
INTERIOR = (Solver.BARRIER, Solver.INTERIOR_POINT)


class SmoothDecomposition(Decomposition):
    """Its points are those of the scaled model. A direction set names the solver that follows it.

    The barrier method serves the sets that name none, and most fresh starts.
    """

    def __init__(self, scaling: ModelScaling, tolerance: float, proofs: NoOptimum) -> None:
        self._proofs = proofs
        model, self._solvers, self._work = scaling.model, solvers_for(scaling.original), 0.0
        low, high = implied_bounds(model)
        self.frame, self._start = frame_of(scaling, low, high), model.start
        self.search = ContinuousSearch(model, Judge(scaling, tolerance), scaling.box, self.frame)
        self._refinement = Refinement(scaling, self.search.judge)
        self._parts = PartSearch(self.search)
        self._part: Box | None = None  # to which the present trial keeps
        self._is_rescaled = bool((scaling.unit != 1).any())
        equations = (model.lower == model.upper).sum()
        self._is_square = max(SQUARE * model.size, FEWEST_CHAINED) < equations <= model.size
        self._scales = Scales(scaling, self.frame, low, high)
        free, self._corner = low < high, np.clip(0.0, low, high)
        free[self.search.presolved.tied] = False
        moving = next(each for each in (model.curved & free, free, ~free) if each.any())
        self._moving, self._leading = np.flatnonzero(moving), moving
        self._box = Frame(self.frame.inner[moving], self.frame.spread[moving])
        objective = model.without_rows()
        self._objective, self._split = Tape(objective.functions), _subtracted(objective, low, high)
        self._weights = moving * self._stiffness(objective) / self.frame.spread**2
        bounds = (low[moving], high[moving]) if self._split else (-np.inf, np.inf)
        self._subtracted = StronglyConvex(self._convex, self._box, bounds)

    def g(self, point: Floats) -> float:
        return float(self._objective.values(point)[0]) + self.h(point)

    def h(self, point: Floats) -> float:
        return self._subtracted(point[self._moving])[0]

    def random_point(self, rng: np.random.Generator) -> Floats:
        """Bounds are often generous, so some points are drawn from a much smaller box."""
        share = LEAST_SHARE ** rng.random() if rng.random() < DRAWN_IN else 1.0
        return self._corner + share * (self._scales.draw(rng) - self._corner)

    def first_search(self, trial: Trial) -> CriticalPoint:
        """From the model's start, in which an absent value is 0, as it is in AMPL."""
        start, search, steps = np.nan_to_num(self._start), self.search, np.inf
        best = given = search.as_it_is(start)
        if face := self._parts.cheap_face(start, trial.rng):
            best = min(best, self._parts.within(face, start, COLD, trial.halt), key=Found.rank)
            steps = max(BEFORE_FACES / search.whole_operations, FEWEST_STEPS)
        halt, work = self._watching(best, trial), 0.0
        for found in self._first_descents(given, steps, trial, halt):
            found = self._refinement.if_coarse(found, trial)
            best, work = min(found, best, key=Found.rank), work + found.work
            if not found.violation or trial.halt():
                break
        others = [(other, WARM) for other in self._scales.first_starts(trial.rng)]
        if given.value < best.value and start.any() and work < MOST_REPEATED:
            others.insert(0, (start, FAITHFUL))
        for other, effort in others:
            found = search.descend(other, Solver.BARRIER, halt, effort)
            best, work = min(best, found, key=Found.rank), work + found.work
        z = self._critical(best._replace(work=work))
        far = [self.search_from(t, trial) for t in self._proofs.examine_first(z, trial)]
        return min([z, *far], key=lambda each: each.merit)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, index = trial.direction_set.partition("-")[0], trial.index % len(self._moving)
        kind = str(trial.rng.choice(DIRECTION_SETS)) if name in PARTS else name
        offset = self._box.perturbed(
            z.point[self._moving], replace(trial, direction_set=kind, index=index)
        )
        y = self._whole(self._box.inner + offset, z.point)
        self._leading = np.abs(y - z.point) > 1e-9 * self.frame.spread
        return y

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        y = self._subtracted.towards(self.perturbed_point(z, trial)[self._moving], level)
        return None if y is None else self._whole(y, z.point)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """The other solvers begin with a step of their own that is held near y."""
        self._work, self._part = 0.0, None
        if (solver := self._solver(trial)) not in INTERIOR or trial.centre is None:
            return y
        weights, rng = self._weights, trial.rng
        if solver == Solver.BARRIER:
            first = self._moving[trial.index % len(self._moving)]
            self._part = self._parts.part(trial.centre.point, trial.direction_set, first, rng)
        if rng.random() < FOLLOWED:
            weights = weights * np.where(self._leading, LEADING, 10 ** rng.uniform(*FOLLOWING))
        x, self._work = self.search.pulled(y, weights, solver, trial.halt, self._part)
        return x

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        if self._part and (z := trial.centre):
            found = self._parts.descend(self._part, x, z, trial.halt)
            return self._critical(found._replace(work=found.work + self._work))
        effort = WARM if trial.centre else FRESH[trial.index % len(FRESH)]
        if trial.centre and trial.rng.random() < REHEATED:
            effort = replace(WARM, barrier=10 ** trial.rng.uniform(*HEATS))
        found = self.search.descend(x, self._solver(trial), trial.halt, effort)
        found = self._refinement.if_coarse(found, trial)
        z = self._critical(found._replace(work=found.work + self._work))
        self._proofs.examine(z, trial)
        return z

    def search_from(self, x: Floats, trial: Trial) -> CriticalPoint:
        if (z := trial.centre) and (face := self._parts.cheap_face(x, trial.rng)):
            return self._critical(self._parts.descend(face, x, z, trial.halt))
        found = self._refinement.if_coarse(
            self.search.descend(x, Solver.BARRIER, trial.halt), trial
        )
        # The barrier pushes off a vertex, and where slopes are infinite it does not come back.
        best = min(found, self.search.as_it_is(x), key=Found.rank)
        return self._critical(best._replace(work=found.work))

    def level_problem(self, u: CriticalPoint, level: float) -> float:
        return self._subtracted.level_problem(u.point[self._moving], level)

    def _first_descents(
        self, start: Found, steps: float, trial: Trial, halt: Halt
    ) -> Iterator[Found]:
        """The barrier method has a second turn, stiff and begun the other way."""
        units = [OWN_UNITS, ""] if self._is_square else ["", OWN_UNITS]
        for name in [trial.direction_set] if trial.direction_set else [*units, *self._solvers]:
            if name != OWN_UNITS:
                effort = WARM if bool(start.violation) == (name == Solver.BARRIER) else COLD
                effort = replace(effort, iterations=int(min(effort.iterations, steps)))
                effort = replace(effort, give=STIFF) if name else effort
                yield self.search.descend(start.point, Solver(name or Solver.BARRIER), halt, effort)
            elif self._is_rescaled:
                yield self._refinement.in_own_units(start.point, halt)

    def _watching(self, start: Found, trial: Trial) -> Halt:
        """A long first solve may be stopped, so each feasible iterate that gains is reported."""
        least = np.inf

        def offer(found: Found | None) -> bool:
            nonlocal least
            if found and not found.violation and found.value < least:
                least = found.value
                trial.report(Interim(Counter(), best=self._critical(found)))
            return trial.halt()

        offer(start)
        if start.violation and len(start.point) > LARGEST_QUICK:
            steps = iter(range(QUICK_STEPS))
            offer(
                self.search.restored(start.point, lambda: next(steps, None) is None or trial.halt())
            )
        return lambda: offer(self.search.latest())

    def _solver(self, trial: Trial) -> Solver:
        if not trial.direction_set:
            turns, own = divmod(trial.index, TURNS)
            return self._solvers[0 if own else turns % len(self._solvers)]
        return Solver(trial.direction_set.partition("-")[2] or self._solvers[0])

    def _critical(self, found: Found) -> CriticalPoint:
        point, violation, value, work = found
        return CriticalPoint(point, value, self.h(point), work=work, violation=violation)

    def _whole(self, moving: Floats, others: Floats) -> Floats:
        point = others.copy()
        point[self._moving] = moving
        return point

    def _convex(self, moving: Floats) -> tuple[float, Floats]:
        offset = moving - self._box.inner
        slope = self._weights[self._moving] * offset
        if self._split is None:
            return float(offset @ slope / 2), slope
        values, slopes = self._split(self._whole(moving, self._corner))
        return values[0] + offset @ slope / 2, slopes[0, self._moving] + slope

    def _stiffness(self, objective: Model) -> float:
        spread = self.frame.spread
        slopes = self._objective.slopes(self.frame.inner) * spread[self._objective.columns]
        steepest = np.abs(slopes[np.isfinite(slopes)]).max(initial=0.0)
        return max(objective.curvatures(spread)[0], STIFFNESS * steepest) or 1.0


def _subtracted(objective: Model, low: Floats, high: Floats) -> Tape | None:
    """The sum of the subtracted parts of those nonlinear terms that have a split."""
    terms = objective.matrix[:, objective.size + len(objective.pairs) :]
    if not terms.nnz or len(objective.expressions.ops) - objective.size > LARGEST_SPLIT:
        return None
    graph = Graph.of(objective.expressions)
    nodes = objective.expressions.roots[terms.indices].tolist()
    total = graph.sum(zip(terms.data.tolist(), nodes, strict=True))
    h = Splitter(graph, low, high).split_partly(total)[0].h
    return None if graph.value_of(h) is not None else Tape(graph.expressions([h]), TINY)
