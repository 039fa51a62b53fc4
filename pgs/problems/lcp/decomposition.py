"""An LCP as a d.c. program: over x ≥ 0, w = Mx + q ≥ 0, minimise

    x·w = g − h,   g = ¼‖x + w‖²,   h = ¼‖x − w‖².

A point is (x, w). The sign of xᵢ − wᵢ says which of the pair is meant to be zero, so a direction
that turns it proposes another complementary pattern.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.certify.certificate import unchecked
from pgs.convex.complementary import NoComplementaryPoint, complementary_point
from pgs.convex.solvers import warm_solver
from pgs.directions.surfaces import QuadraticSurfaces, scale_to_level, step_to_level
from pgs.model.region import EmptyRegion, Region
from pgs.options import Options
from pgs.problems.lcp.screens import lemke, newton
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial

MOST_STEPS = 30
SOLVED = 1e-10
NEARLY_SOLVED = 1e-5


class LcpDecomposition(QuadraticSurfaces):
    def __init__(self, M: Any, q: Floats, options: Options) -> None:
        self.region, self.screen = Region.of(-M, upper=q, lb=0.0), options.screen
        self.M, self.q = M.toarray() if M.nnz > 0.1 * len(q) ** 2 else M, q
        self.lp = warm_solver(self.region)

    def g(self, point: Floats) -> float:
        x, w = np.split(point, 2)
        return float((x + w) @ (x + w) / 4)

    def h(self, point: Floats) -> float:
        x, w = np.split(point, 2)
        return float((x - w) @ (x - w) / 4)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return rng.exponential(size=2 * len(self.q))

    def first_search(self, trial: Trial) -> CriticalPoint:
        found = self.local_search(np.ones(2 * len(self.q)), trial)
        try:
            return (
                self._screened(found, trial.halt) if self.screen and found.value > SOLVED else found
            )
        except NoComplementaryPoint:
            raise Proof(unchecked("infeasible")) from None

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        if trial.direction_set == "far":
            return self.random_point(trial.rng)
        u, direction = np.subtract(*np.split(z.point, 2)), self._direction(z, trial)
        return self._moved(z, direction, 2 * np.abs(u).max() / (np.abs(direction).max() or 1.0))

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        if trial.direction_set == "far":
            return scale_to_level(self.h, self.random_point(trial.rng), level)
        u, direction = np.subtract(*np.split(z.point, 2)), self._direction(z, trial)
        step = step_to_level(u, direction, level)
        return None if step is None else self._moved(z, direction, step)

    def _direction(self, z: CriticalPoint, trial: Trial) -> Floats:
        """A change of u = x − w."""
        (x, w), name, rng = np.split(z.point, 2), trial.direction_set, trial.rng
        u, direction = x - w, np.zeros(len(x))
        if name == "jitter":
            direction = rng.standard_normal(len(x))
            direction -= u * (direction @ u) / (u @ u or 1.0) * (len(x) > 1)
        elif name == "shrink":
            direction[u <= u.max() * 10 ** rng.uniform(-2, 0)] = -1.0
        else:
            broken, index = np.flatnonzero(x * w > SOLVED), trial.index
            chosen = [broken[index % len(broken)] if name == "broken" and len(broken) else index]
            chosen += list(rng.integers(len(x), size=4 * (name == "few")))
            direction[chosen] = np.where(u[chosen] > 0, -1.0, 1.0)
        return direction

    @staticmethod
    def _moved(z: CriticalPoint, direction: Floats, step: float) -> Floats:
        x, w = np.split(z.point, 2)
        u, shared = x - w + step * direction, np.minimum(x, w) * (direction == 0)
        return np.append(np.maximum(u, 0) + shared, np.maximum(-u, 0) + shared)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        try:
            if trial.centre:
                self.lp.restart(trial.centre.warm, trial.centre.point[: len(self.q)])
            else:
                self.lp.reset()
        except EmptyRegion:
            raise Proof(unchecked("infeasible")) from None
        return self._descend(x, trial.halt)

    def _descend(self, point: Floats, halt: Halt) -> CriticalPoint:
        """Conditional gradients on x·w. Solutions are vertices, so the best vertex counts."""
        lp, work, best = self.lp, self.lp.work, None
        x, w = np.split(point, 2)
        for step in range(MOST_STEPS):
            before = lp.work
            lp.minimise(w + x @ self.M, halt)
            found = self._critical(lp.point(), lp.basis())
            best = found if best is None or found.value < best.value else best
            if (step > 1 and lp.work - before <= 3) or found.value <= SOLVED or halt():
                break
            dx, dw = np.split(found.point - np.append(x, w), 2)
            slope, bending = float(x @ dw + w @ dx), float(2 * dx @ dw)
            share = min(-slope / bending, 1.0) if step and bending > 0 else 1.0
            x, w = x + share * dx, w + share * dw
        assert best is not None
        if 0 < best.value < NEARLY_SOLVED * (1 + best.height):
            best = self._better(best, newton(self.M, self.q, best.point[: len(x)], 2))
        return best._replace(work=lp.work - work)

    def _screened(self, found: CriticalPoint, halt: Halt) -> CriticalPoint:
        """Methods that settle whole classes of matrix, and an enumeration for small problems."""
        pairs = np.arange(len(self.q))
        screens: list[Callable[[], Floats | None]] = [
            lambda: newton(self.M, self.q, found.point[: len(pairs)], 30),
            lambda: lemke(self.M, self.q, halt),
            lambda: complementary_point(self.region, pairs, pairs, halt),
        ]
        for screen in screens:
            if (better := self._better(found, screen())) is not found:
                return better
        return found

    def _better(self, found: CriticalPoint, x: Floats | None) -> CriticalPoint:
        """x in place of `found`, if it is a solution."""
        if x is None or not np.abs(np.minimum(x, self.M @ x + self.q)).max() <= 10 * SOLVED:
            return found
        return self._critical(np.maximum(x, 0.0), found.warm)._replace(value=0.0, work=found.work)

    def _critical(self, x: Floats, basis: Any) -> CriticalPoint:
        point = np.append(x, np.maximum(self.M @ x + self.q, 0.0))
        return CriticalPoint(point, float(x @ point[len(x) :]), self.h(point), basis)
