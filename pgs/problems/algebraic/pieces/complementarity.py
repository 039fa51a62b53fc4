"""The decomposition of a continuous model with complementarity constraints.

Two gaps a, b ≥ 0 are complementary where ab = 0, and 4ab = (a + b)² − (a − b)². So the penalised
objective is a difference of convex functions, with h = Σ (a − b)² over the pairs. The sign of each
a − b at a level point y tells which gap the linearised problem closes, and its size how firmly.
That problem is solved roughly: a pair whose sign has changed is held closed, and the others are
held to ab ≤ t, for a t that falls as the level rises.

The local search goes on from there as Scholtes (2001) does, by lowering t. It then closes the
smaller gap of each pair exactly, and solves that piece.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Mask
from pgs.engine.directions.coordinates import Frame
from pgs.engine.directions.surfaces import QuadraticSurfaces
from pgs.engine.protocol import Plan
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.algebraic import Model
from pgs.model.extension import Extension
from pgs.model.pairs import Pairs
from pgs.model.presolve import implied_bounds
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.continuous import ContinuousSearch, Found
from pgs.problems.algebraic.frames import Scales, frame_of
from pgs.problems.algebraic.judge import Judge, Judgement
from pgs.solvers.barrier import Ending, Path
from pgs.solvers.nonlinear import Effort, Pull, Solver

# The first search begins with a t that hardly binds. Each stage cuts it by a factor, until it is
# tiny or every pair has a gap that is all but closed.
FIRST_T, CUT, LEAST_T, CLOSED = 1e4, 0.1, 1e-12, 1e-6
# In squares of a typical gap: the range of t on a fresh start, and its value on the centre's level.
FRESH_T, LEVEL_T = (1e-4, 10.0), 1e-3
NEAR_T = 1e-4  # for a start that is good already
# How the first stage is solved, and the piece. In between, the barrier follows t within a range.
FIRST = Effort(barrier=0.1, push=1e-2, tolerance=1e-3, iterations=150)
LAST = Effort(barrier=1e-5, push=1e-5, iterations=100)
BARRIERS, STAGE_ITERATIONS = (1e-11, 1e-3), 40
WEIGHT = 1e4  # of the rows ab ≤ t, which would otherwise pass for met while both gaps are small
LEAST_HEIGHT = 1e-6  # a point at which every gap is closed has levels too


def pair_plan(pairs: Pairs) -> Plan:
    """`flip` turns a few pairs. The other directions are those of `coordinates`."""
    count = len(pairs.variables[0])
    return Plan(
        dict.fromkeys(("flip", "jitter", "far"), count),
        levels=(0.3, 1.0, 3.0, 10.0),
        restart_after=10 + min(2 * count, 100),
        trial_budget=5 + min(count, 40),
    )


class PairDecomposition(QuadraticSurfaces):
    """Its points are those of `pairs.model`, scaled. `examine` is shown the first of them."""

    def __init__(
        self,
        pairs: Pairs,
        scaling: ModelScaling,
        tolerance: float,
        examine: Callable[[CriticalPoint, Trial], object],
    ) -> None:
        model, self._examine = scaling.model, examine
        self._variables, self._signs, self._start = pairs.variables, pairs.signs, model.start
        self._ends = np.where(pairs.signs > 0, model.lb[pairs.variables], model.ub[pairs.variables])
        low, high = implied_bounds(model)
        self._never_closed = np.minimum(self._gaps(low), self._gaps(high)) > tolerances.SOLVER
        self._frame = frame = frame_of(scaling, low, high)
        self._objective = model.without_rows()
        self._scales, self._box = Scales(scaling, frame, low, high), np.array(scaling.box)
        self._frame_with_t = Frame(np.append(frame.inner, 1.0), np.append(frame.spread, 1.0))
        self._search = ContinuousSearch(
            self._with_products(model),
            _JudgeWithoutT(scaling, tolerance),
            (np.append(self._box[0], 0.0), np.append(self._box[1], np.inf)),
            self._frame_with_t,
        )

    def g(self, point: Floats) -> float:
        return float(self._objective.values(point)[0]) + self.h(point)

    def h(self, point: Floats) -> float:
        a, b = self._gaps(point)
        return float((a - b) @ (a - b)) + LEAST_HEIGHT

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._scales.draw(rng)

    def first_search(self, trial: Trial) -> CriticalPoint:
        z = self._descended(np.nan_to_num(self._start), FIRST_T, trial.halt)
        self._examine(z, trial)
        return z

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        if trial.direction_set != "flip":
            return self._frame.inner + self._frame.perturbed(z.point, trial)
        rng, gaps = trial.rng, self._gaps(z.point)
        sizes, count = gaps.max(axis=0), len(gaps[0])
        # A small gap costs less to close.
        order = np.argsort((sizes + np.median(sizes) / 4) * rng.exponential(size=count))
        flipped = order[: rng.geometric(0.5)]
        opened = np.where(sizes > 0, gaps.argmin(axis=0), rng.integers(2, size=count))[flipped]
        gaps[:, flipped] = 0.0
        gaps[opened, flipped] = np.maximum(sizes[flipped], sizes.mean() or 1.0)
        return self._with_gaps(z.point, gaps)

    def perturbation(self, z: CriticalPoint, strength: float, trial: Trial) -> Floats | None:
        """Less than half of a flip would be none."""
        flips = trial.direction_set == "flip"
        return super().perturbation(z, (1 + strength) / 2 if flips else strength, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats:
        y = self.perturbed_point(z, trial)
        return self._with_gaps(y, self._gaps(y) * np.sqrt(level / self.h(y)))

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        z, gaps = trial.centre, self._gaps(x)
        square = float(np.median(gaps.max(axis=0))) ** 2 or 1.0
        if z is None or trial.direction_set != "flip":
            t = square * np.exp(trial.rng.uniform(*np.log(FRESH_T)))
            return self._descended(x, t, trial.halt)
        turned = (gaps[::-1] > gaps) & (self._gaps(z.point)[::-1] == 0)
        t = LEVEL_T * square * (z.height / self.h(x)) ** 3
        return self._descended(x, t, trial.halt, turned)

    def search_from(self, x: Floats, trial: Trial) -> CriticalPoint:
        return self._descended(x, NEAR_T, trial.halt)

    def _descended(
        self, x: Floats, t: float, halt: Halt, held: Mask | None = None
    ) -> CriticalPoint:
        """The gaps that are `held` are closed in the first stage."""
        effort = replace(FIRST, barrier=float(np.clip(t, BARRIERS[1], FIRST.barrier)))
        stages = _Stages(self._search, self._frame_with_t, np.append(x, t), halt)
        while stages.solve(self._within(held, t), effort) and t > LEAST_T and not halt():
            gaps, held = self._gaps(stages.x), None
            if gaps.min(axis=0).max() < CLOSED:
                break
            t = CUT * float(np.clip(gaps.prod(axis=0).max(), CUT * t, t))
            barrier = float(np.clip(t, *BARRIERS))
            effort = Effort(barrier, barrier, barrier, STAGE_ITERATIONS)
        a, b = np.where(self._never_closed, np.inf, self._gaps(stages.x))
        point, violation, value, work = stages.finish(self._within(np.array([a <= b, a > b]), 1.0))
        left = self._gaps(point := point[:-1]).min(axis=0)
        violation += float(left[left > tolerances.SOLVER].sum())
        return CriticalPoint(point, value, self.h(point), work=work, violation=violation)

    def _within(self, closed: Mask | None, t: float) -> Box:
        lb, ub = box = np.append(self._box, [[t], [t]], axis=1)
        if closed is not None:
            box[:, self._variables[closed]] = self._ends[closed]
        return Box(lb, ub)

    def _gaps(self, x: Floats) -> Floats:
        return self._signs * (x[self._variables] - self._ends)

    def _with_gaps(self, x: Floats, gaps: Floats) -> Floats:
        x = x.copy()
        x[self._variables] = self._ends + self._signs * gaps
        return x

    def _with_products(self, model: Model) -> Model:
        """t is its last variable, so that bounds can set it."""
        new = Extension(model, 1)
        t, graph = new.variable(0.0, np.inf, False), new.graph
        parts = (each.T.ravel().tolist() for each in (self._variables, self._signs, self._ends))
        gaps = [graph.sum([(sign, j)], -sign * end) for j, sign, end in zip(*parts, strict=True)]
        for product in map(graph.product, gaps[::2], gaps[1::2]):
            new.row(graph.sum([(WEIGHT, product), (-WEIGHT, t)]), upper=0.0)
        return new.model()


class _JudgeWithoutT(Judge):
    def __call__(self, t: Floats) -> Judgement:
        return super().__call__(t[:-1])


class _Stages:
    """Solves within one box after another. POUNCE takes a model that is too dense for a `Path`."""

    def __init__(self, search: ContinuousSearch, frame: Frame, x: Floats, halt: Halt) -> None:
        self._search, self._frame, self.x, self._halt = search, frame, x, halt
        self._path: Path | None = None
        self._work = 0.0

    def solve(self, box: Box, effort: Effort) -> bool:
        """False if the rows seem to leave no point there."""
        if not self._search.barrier:
            self.x, _, _, self._work = self.finish(box)
            return True
        path = self._narrowed(box, effort)
        ending = path.follow(effort.tolerance, effort.iterations, self._halt)
        self.x = self._search.presolved.back(path.x)
        return ending != Ending.INFEASIBLE

    def finish(self, box: Box) -> Found:
        search = self._search
        if search.barrier:
            return search.finished(self._narrowed(box, LAST), LAST, self._halt)
        model = search.presolved.original
        lb, ub = np.where(box[0] == box[1], box, (model.lb, model.ub))
        search = ContinuousSearch(replace(model, lb=lb, ub=ub), search.judge, box, self._frame)
        found = search.descend(self.x, Solver.INTERIOR_POINT, self._halt)
        return found._replace(work=found.work + self._work)

    def _narrowed(self, box: Box, effort: Effort) -> Path:
        if self._path is None:
            inner, spread = (each[self._search.presolved.kept] for each in self._frame)
            self._path = self._search.path(self.x, box, effort)
            # Prices are often free to rise together, until their rows have no digits left.
            self._path.damp(Pull(inner, spread**-2.0))
        else:
            self._path.narrow(*self._search.presolved_box(box), effort)
        return self._path
