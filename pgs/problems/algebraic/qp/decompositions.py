"""A scaled quadratic program over a polyhedron as a d.c. program.

    f = (f + h) − h,   h = ½ρ‖(x − inner)/spread‖²,

where ρ is large enough to make f + h convex, and `inner` is a point inside the region.
"""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.engine.directions.coordinates import Frame
from pgs.engine.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Interim, Trial, descend, improves
from pgs.model.matrices import ScaledMatrices
from pgs.model.polyhedra import without_far_limits
from pgs.model.quadratic import Quadratic
from pgs.model.region import SOLVER_TROUBLE, EmptyRegion
from pgs.model.structure import Structure
from pgs.model.units import Units
from pgs.problems.algebraic.rays import RaySearch
from pgs.solvers.active_set import LARGEST_DENSE, ActiveSetQP
from pgs.solvers.conic import flat_ray, solve_qp
from pgs.solvers.highs import HighsLP
from pgs.solvers.linear import solve_lp
from pgs.solvers.warm import survey

VERTEX_PAIRS = 4  # of opposite vertices, whose mean is the inner point
LARGEST_SURVEY = 3000  # rows and variables; the time of its LPs grows as their square
LARGEST_QUICK = 100  # variables, of a program whose first search takes no time
LEAST_RHO = 1e-3  # as a share of the largest linear term
FARTHEST_START = 1e3  # in an unbounded region, as a multiple of the spread
RESCUE_STEPS = 50  # conditional-gradient steps, where the active-set method has failed


class QuadraticDecomposition(QuadraticSurfaces):
    """The parts that all structures share. Building one raises `EmptyRegion`."""

    def __init__(self, program: Quadratic, structure: Structure, options: Options) -> None:
        self.program, self.options = program, options
        self.rays, self._start = RaySearch(program, structure.scaled), structure.scaling.start
        if (program.region.lb > program.region.ub).any():
            raise EmptyRegion
        self.frame, self.endless = self._survey()

    def _survey(self) -> tuple[Frame, bool]:
        """The frame, and whether the region goes on for ever or nearly so."""
        region = self.program.region
        if min(region.matrix.shape) > LARGEST_SURVEY:
            HighsLP(region).reset()
        elif len(region.lower):
            inner, spread, endless = survey(region, VERTEX_PAIRS)
            return Frame(inner, spread), endless
        lb, ub = without_far_limits(region)[3:]
        return Frame.of_bounds(lb, ub, np.zeros(len(lb))), bool(np.isinf(ub - lb).any())

    @cached_property
    def rho(self) -> float:
        """By Gershgorin's circles, and a little more, so that f + h is strictly convex."""
        Q, spread = self.program.Q, self.frame.spread
        radii = spread * (abs(Q) @ spread) - 2 * spread**2 * np.maximum(Q.diagonal(), 0.0)
        least = LEAST_RHO * float(np.abs(self.program.c * spread).max())
        return max(1.01 * float(radii.max()), least) or 1.0

    def g(self, point: Floats) -> float:
        return self.program.value(point) + self.h(point)

    def h(self, point: Floats) -> float:
        return self.rho * self.frame.square(point - self.frame.inner)

    def random_point(self, rng: np.random.Generator) -> Floats:
        point, inner = self.frame.draw(rng), self.frame.inner
        if self.endless and rng.random() < 0.5:
            return inner + (point - inner) * FARTHEST_START ** rng.random()
        return point

    def first_search(self, trial: Trial) -> CriticalPoint:
        start = np.where(np.isnan(self._start), self.frame.draw(trial.rng), self._start)
        near = descend(self, start, trial)
        far = self.rays.distant_points(near.point, trial) if self.endless else []
        return min([near, *(descend(self, x, trial) for x in far)], key=lambda each: each.merit)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return self.frame.inner + self.frame.perturbed(z.point, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        direction = self.frame.perturbed(z.point, trial)
        offset = scale_to_level(self.frame.square, direction, level / self.rho)
        return None if offset is None else self.frame.inner + offset

    def report(self, x: Floats, trial: Trial) -> None:
        """A feasible point is the answer while a long first search is under way."""
        if len(x) > LARGEST_QUICK:
            trial.report(Interim(Counter(), best=self.critical(x, 0)))

    def critical(self, x: Floats, work: float, **more: Any) -> CriticalPoint:
        return CriticalPoint(x, self.program.value(x), self.h(x), work=work, **more)


class PolyhedralDecomposition(QuadraticDecomposition):
    """The linearised problem, then an active-set method on the objective itself."""

    def __init__(self, program: Quadratic, structure: Structure, options: Options) -> None:
        super().__init__(program, structure, options)
        self._ridge = self.rho / self.frame.spread**2
        self._convex = ActiveSetQP(program.region, program.Q + sparse.diags_array(self._ridge))
        self._own = ActiveSetQP(program.region, program.Q)
        self._convex.reset()
        self._first = self._convex.basis(), self._convex.point()

    def first_search(self, trial: Trial) -> CriticalPoint:
        self.report(self._first[1], trial)
        return super().first_search(trial)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        convex, z = self._convex, trial.centre
        convex.work = self._own.work = 0
        try:
            convex.restart(*((z.warm, z.point) if z else self._first))
            convex.minimise(self.program.c - self._ridge * y, trial.halt)
        except SOLVER_TROUBLE:
            convex.restart(*self._first)
        return convex.point()

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        convex, own = self._convex, self._own
        try:
            own.restart(convex.basis(), x)
            ray = own.minimise(self.program.c, trial.halt)
            if own.region.is_met(found := own.point()):
                self.rays.report(found, ray, trial)
                return self.critical(found, convex.work + own.work, warm=own.basis())
        except SOLVER_TROUBLE:
            pass
        own.stand_at(found := self._conditional_gradient(x, trial))
        return self.critical(found, convex.work + own.work, warm=own.basis())

    def _conditional_gradient(self, towards: Floats, trial: Trial) -> Floats:
        """A slower descent from the first point, whose LPs find their own units."""
        (Q, c, _, region, _), x, slope = self.program, self._first[1], None
        for _ in range(RESCUE_STEPS):
            try:
                vertex, _, ray = solve_lp(region, Q @ (towards if slope is None else x) + c)
            except SOLVER_TROUBLE:
                break
            self.rays.report(x, ray, trial)
            step, longest = (vertex - x, 1.0) if ray is None else (ray, FARTHEST_START)
            slope, bend = (Q @ x + c) @ step, step @ (Q @ step)
            following = x + step * (np.clip(-slope / bend, 0, longest) if bend > 0 else longest)
            if improves(self.program.value(following), self.program.value(x)):
                x = following
            elif towards is x or trial.halt():
                break
            towards = x
        return x


class ConvexDecomposition(QuadraticDecomposition):
    """One solve is the whole search. If that is not proved, later ones try other means."""

    def _survey(self) -> tuple[Frame, bool]:
        (first := HighsLP(self.program.region)).reset()
        self._feasible = first.point()
        return Frame(np.zeros(len(self._feasible)), np.ones(len(self._feasible))), False

    def first_search(self, trial: Trial) -> CriticalPoint:
        if self.program.Q.nnz:
            self.report(self._feasible, trial)
        return self._solve(0, trial)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        return self._solve(int(trial.rng.integers(1, 4)), trial)

    def _solve(self, first: int, trial: Trial) -> CriticalPoint:
        for attempt in range(first, first + 4):
            try:
                x = self._minimum(attempt % 4, trial)
            except SOLVER_TROUBLE:
                continue
            if x is not None and self.program.region.is_met(x):
                return self.critical(x, 1)
        return self.critical(self._feasible, 1)

    def _minimum(self, attempt: int, trial: Trial) -> Floats | None:
        """The active-set method comes first, since it ends exactly on a face."""
        (Q, c, _, region, _), n = self.program, len(self._feasible)
        scaling = ScaledMatrices(self.program, Units(np.zeros(n), np.ones(n)))
        if attempt >= 2:
            scaling = scaling.wide() if attempt == 2 else ScaledMatrices(self.program)
        if not Q.nnz:
            x, _, ray = solve_lp(region, c)
            self.rays.report(x, ray, trial)
            return x
        if attempt != 1 and n <= LARGEST_DENSE:
            solver = ActiveSetQP(scaling.region, scaling.program.Q)
            solver.reset()
            if solver.minimise(scaling.program.c, trial.halt) is None:
                return scaling.back(solver.point())
        elif (found := solve_qp(region, Q, c)) is not None:
            return found
        self.rays.report(self._feasible, flat_ray(self.program), trial)
        return None
