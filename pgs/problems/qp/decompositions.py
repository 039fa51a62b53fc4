"""A quadratic program as a d.c. program, with a local search for each structure.

    f = (f + h) − h,   h = ½ρ‖(x − inner)/spread‖²,

where ρ is large enough to make f + h convex, and `inner` is a point inside the region.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.certify.certificate import unchecked
from pgs.convex.active_set import ActiveSetQP
from pgs.convex.conic import solve_qp
from pgs.convex.solvers import survey, warm_solver
from pgs.directions.coordinates import Frame
from pgs.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.local import smooth
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion
from pgs.options import Options
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial

LARGEST_DENSE = 1500  # variables, for the active-set method


class QuadraticDecomposition(QuadraticSurfaces):
    def __init__(self, program: Quadratic, options: Options) -> None:
        self.program, self.options = program, options

    @cached_property
    def frame(self) -> Frame:
        region = self.program.region
        if not len(region.lower) and (region.lb <= region.ub).all():
            return Frame.of_bounds(region.lb, region.ub, np.zeros(len(region.lb)))
        try:
            inner, spread = survey(warm_solver(region), len(region.lb), pairs=4)
        except EmptyRegion:
            raise Proof(unchecked("infeasible")) from None
        return Frame(inner, spread)

    @cached_property
    def rho(self) -> float:
        """By Gershgorin's circles, and a little more, so that f + h is strictly convex."""
        Q, spread = self.program.Q, self.frame.spread
        radii = spread * (abs(Q) @ spread) - 2 * spread**2 * np.maximum(Q.diagonal(), 0.0)
        return (
            max(1.01 * float(radii.max()), 1e-3 * float(np.abs(self.program.c * spread).max()))
            or 1.0
        )

    def g(self, point: Floats) -> float:
        return self.program.value(point) + self.h(point)

    def h(self, point: Floats) -> float:
        return self.rho * self.frame.square(point - self.frame.inner)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self.frame.draw(rng)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return self.frame.inner + self.frame.perturbed(z.point, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        direction = self.frame.perturbed(z.point, trial)
        offset = scale_to_level(self.frame.square, direction, level / self.rho)
        return None if offset is None else self.frame.inner + offset

    def critical(self, x: Floats, work: float, **more: Any) -> CriticalPoint:
        return CriticalPoint(x, self.program.value(x), self.h(x), work=work, **more)


class PolyhedralDecomposition(QuadraticDecomposition):
    """The linearised problem, then an active-set method on the objective itself."""

    @cached_property
    def _solvers(self) -> tuple[ActiveSetQP, ActiveSetQP, tuple[Any, Floats]]:
        region, Q = self.program.region.scaled(), self.program.Q
        convex = ActiveSetQP(region, Q + sparse.diags_array(self.rho / self.frame.spread**2))
        convex.reset()
        return convex, ActiveSetQP(region, Q), (convex.basis(), convex.point())

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        (convex, own, first), z = self._solvers, trial.centre
        convex.work = own.work = 0
        convex.restart(*((z.warm, z.point) if z else first))
        convex.minimise(self.program.c - self.rho * y / self.frame.spread**2, trial.halt)
        return convex.point()

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        convex, own, _ = self._solvers
        own.restart(convex.basis(), x)
        check_ray(self.program, own.minimise(self.program.c, trial.halt))
        return self.critical(own.point(), convex.work + own.work, warm=own.basis())


class ConvexDecomposition(QuadraticDecomposition):
    """One solve is the whole search."""

    @cached_property
    def frame(self) -> Frame:
        return Frame(np.zeros(len(self.program.c)), np.ones(len(self.program.c)))

    def local_search(self, point: Floats, trial: Trial) -> CriticalPoint:
        Q, c, _, region, _ = self.program
        try:
            if len(c) > LARGEST_DENSE or not Q.nnz:
                x = solve_qp(region, Q, c)
            else:  # it ends exactly on a face, so that the tangent there proves it
                solver = ActiveSetQP(region.scaled(), Q)
                solver.reset()
                x = (
                    solver.point()
                    if solver.minimise(c, trial.halt) is None
                    else solve_qp(region, Q, c)
                )
        except EmptyRegion:
            raise Proof(unchecked("infeasible")) from None
        if x is None:
            raise Proof(unchecked("unbounded"))
        return self.critical(x, 1)


class GeneralDecomposition(QuadraticDecomposition):
    """Quadratic constraints, or too many variables for dense algebra."""

    @cached_property
    def smooth(self) -> smooth.Smooth:
        Q, c, constant, region, rows = self.program
        n, constants = len(c), constant * np.eye(1, len(rows.lower) + 1)[0]
        every = rows._replace(
            Q=sparse.vstack((Q.tocoo().reshape((1, n * n)), rows.Q), "csr"),
            c=sparse.vstack((sparse.csr_array(c[None]), rows.c), "csr"),
        )
        evaluate = every.evaluator(dense=n <= smooth.LARGEST_DENSE)

        def functions(x: Floats) -> tuple[Floats, Any]:
            values, jacobian = evaluate(x)
            return values + constants, jacobian

        curved = np.isin(np.arange(n), every.entries()[1])
        return smooth.Smooth(functions, rows.lower, rows.upper, region, self.frame.spread, curved)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        x, work = smooth.descend(self.smooth, x, self.options.polishing, trial.halt)
        return self.critical(x, work, violation=self.smooth.judge(x)[0])


def check_ray(program: Quadratic, ray: Floats | None) -> None:
    """A solver's tolerance may take a slight upward curve for none."""
    if ray is None:
        return
    if ray @ (program.Q @ ray) <= 1e-14 * abs(program.Q).max() * (ray @ ray):
        raise Proof(unchecked("unbounded"))
    raise FloatingPointError("the objective is too badly scaled to follow")
