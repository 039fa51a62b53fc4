"""The d.c. form where B(u, t) is not linear in the control.

A point holds, for each step, the control and then the value v of B on each stretch of the step. The
state is affine in v, so g and h are convex as before. What is not convex is the feasible set
v = B(u, t), and the maximum principle deals with that one step at a time.
"""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.problems.control.costs import F
from pgs.problems.control.decomposition import (
    EXTREMAL_STEPS,
    MOST_LINEARISATIONS,
    ControlDecomposition,
)
from pgs.problems.control.forcing import Forcing, spread_controls
from pgs.problems.control.process import Functional, Process

# The Hamiltonian is compared at CANDIDATES evenly spread controls and at some corners, or at fewer
# if their table would exceed MOST_ENTRIES.
CANDIDATES, MOST_ENTRIES = 33, 10**7
ROUNDS = 10  # the most times that a local search goes from needle variations to polishing and back


class LiftedProcess(Process):
    def by_stretch(self, point: Floats) -> tuple[Floats, Floats]:
        rows, stretches = self.controls.back(point), self.mesh.times.shape[1]
        u, v = np.split(rows, [-stretches * len(self.x0)], axis=1)
        return u.repeat(stretches, axis=0), np.ascontiguousarray(v.reshape(-1, len(self.x0)))

    def by_step(self, in_inputs: Floats, in_controls: Floats | None = None) -> Floats:
        steps, stretches = self.mesh.times.shape
        gradient = np.zeros((steps, len(self.controls.unit)))
        gradient[:, -stretches * len(self.x0) :] = in_inputs.reshape(steps, -1)
        if in_controls is not None:
            gradient[:, : in_controls.shape[1]] = in_controls.reshape(steps, stretches, -1).sum(1)
        return (gradient * self.controls.unit).ravel()


class LiftedDecomposition(ControlDecomposition):
    """`lb` and `ub` bound a whole row. A *control* here is the scaled u, a row for each step."""

    def __init__(
        self, process: Process, forcing: Forcing, lb: Floats, ub: Floats, options: Options
    ) -> None:
        super().__init__(process, lb, ub, options)
        self.forcing, self.times = forcing, process.mesh.middles().ravel()
        self.m = m = len(lb) - process.mesh.times.shape[1] * len(process.x0)
        self.low, self.high = self._control(self.lb), self._control(self.ub)
        count = int(np.clip(MOST_ENTRIES // (2 * len(self.lb)), 2, CANDIDATES))
        held = spread_controls(self.low[0], self.high[0], count)
        self.table = np.array([self._lifted(np.full((self.shape[0], m), u))[0] for u in held])
        self.running = process.running.compiled(F)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        """One control is given a new value, because its reverse may have the same effect."""
        if trial.direction_set in ("costate", "state"):
            return super().perturbed_point(z, trial)
        u, j, rng = self._control(z.point).copy(), trial.index, trial.rng
        first, last = np.sort(rng.integers(len(u), size=2))
        window = slice(None) if trial.direction_set == "control" else slice(first, last + 1)
        u[window, j] = self.table[rng.integers(len(self.table)), 0, j]
        return self._lifted(u)[0].ravel()

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        convex = self._linearised(y)
        point = self._lifted(np.clip(self._control(y), self.low, self.high))[0].ravel()
        for _ in range(EXTREMAL_STEPS):
            point = self._varied(convex, point, 0.0, trial.halt)
        return point

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        x, work = self.solve_linearised(x, trial), EXTREMAL_STEPS
        value = self.cost(x)[0]
        for _ in range(ROUNDS if self.polishing else MOST_LINEARISATIONS):
            x, work = self._varied(self.cost, x, self._curvature(x), trial.halt), work + 1
            if self.polishing:
                u, bounds = self._control(x).ravel(), (self.low.ravel(), self.high.ravel())
                u, _, steps = self._polished(self._of_control, u, bounds, trial.halt)
                x, work = self._lifted(u.reshape(-1, self.m))[0].ravel(), work + steps
            before, value = value, self.cost(x)[0]
            if not improves(value, before) or trial.halt():
                break
        return CriticalPoint(x, value, self.h(x), work=work)

    def _varied(
        self, functional: Functional, point: Floats, extra: Floats | float, halt: Halt
    ) -> Floats:
        """Needle variations: the steps that promise most take their best candidate, if that gains.

        `extra` is added to the linear part of each candidate's change, by candidate and step.
        """
        (value, slope), rows = functional(point), point.reshape(self.shape)
        changes = np.einsum("ckj,kj->ck", self.table - rows, slope.reshape(self.shape)) + extra
        best, gains = changes.argmin(axis=0), changes.min(axis=0)
        order = np.argsort(gains)[: np.count_nonzero(gains < 0)]
        while len(order) and not halt():
            varied = rows.copy()
            varied[order] = self.table[best[order], order]
            if functional(varied.ravel())[0] < value:
                return varied.ravel()
            order = order[: len(order) // 2]
        return point

    def _curvature(self, point: Floats) -> Floats:
        """What the running cost's tangent in u misses at each candidate, along this trajectory."""
        process, n = self.process, len(self.process.x0)
        nodes = process.nodes(point)[1]
        (rates, slopes), missed = self.running(nodes), []
        for row in process.controls.back(self.table[:, 0].ravel()):
            other = nodes.copy()
            other[:, n:-1] = row[: self.m]
            with np.errstate(all="ignore"):
                rest = self.running(other)[0] - rates - (slopes * (other - nodes)).sum(axis=1)
                missed.append((process.mesh.weights * rest.reshape(self.shape[0], -1)).sum(axis=1))
        return np.where(np.isfinite(missed), np.divide(missed, self.unit), np.inf)

    def _of_control(self, u: Floats) -> tuple[float, Floats]:
        rows, jacobian = self._lifted(u.reshape(-1, self.m))
        value, slope = self.cost(rows.ravel())
        in_u, in_v = np.split(slope.reshape(self.shape), [self.m], axis=1)
        gradient = (in_u + np.einsum("ki,kij->kj", in_v, jacobian)).ravel()
        return value, np.where(np.isfinite(gradient), gradient, 0.0)

    def _lifted(self, u: Floats) -> tuple[Floats, Floats]:
        """The rows of the feasible point with this control, and the slopes of their v in u."""
        (origin, unit), m = self.process.controls, self.m
        stated = (origin[:m] + unit[:m] * u).repeat(len(self.times) // len(u), axis=0)
        v, slopes = self.forcing.with_slopes(stated, self.times)
        rows = np.hstack((u, (v.reshape(len(u), -1) - origin[m:]) / unit[m:]))
        return rows, slopes.reshape(len(u), -1, m) * unit[:m] / unit[m:, None]

    def _control(self, point: Floats) -> Floats:
        return point.reshape(self.shape)[:, : self.m]

    def _extremal(self, gradient: Floats) -> Floats:
        best = np.einsum("ckj,kj->ck", self.table, gradient.reshape(self.shape)).argmin(axis=0)
        return self.table[best, np.arange(len(best))].ravel()
