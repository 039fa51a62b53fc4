"""An LCP as a d.c. program: over x ≥ 0, w = Mx + q ≥ 0, minimise

    x·w = g − h,   g = ¼‖x + w‖²,   h = ¼‖x − w‖².

A point is (x, w). The sign of xᵢ − wᵢ says which of the pair is meant to be zero, so a direction
that turns it proposes another complementary pattern.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.convex.complementary import complementary_point
from pgs.convex.solvers import warm_solver
from pgs.directions.surfaces import scale_to_level, step_to_level
from pgs.model.region import EmptyRegion, Region
from pgs.options import Options
from pgs.problems.lcp.screens import lemke, newton
from pgs.protocol import Critical, Landscape, Proof

MOST_STEPS = 30
SOLVED = 1e-10
NEARLY_SOLVED = 1e-5


class LcpLandscape(Landscape):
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

    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        n = len(self.q)
        try:
            self.lp.reset()
            weights = rng.exponential(size=2 * n) if number else np.ones(2 * n)
            found = self._descend(weights, halt)
            if number == 0 and self.screen and found.value > SOLVED:
                return self._screened(found, halt)
        except EmptyRegion:
            raise Proof("infeasible") from None
        return found

    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        x, w = np.split(centre.point, 2)
        u, direction = x - w, np.zeros(len(x))
        if family == "far":
            return scale_to_level(self.h, rng.exponential(size=2 * len(x)), level)
        if family == "jitter":
            direction = rng.standard_normal(len(x))
            direction -= u * (direction @ u) / (u @ u or 1.0) * (len(x) > 1)
        elif family == "shrink":
            direction[u <= u.max() * 10 ** rng.uniform(-2, 0)] = -1.0
        else:
            broken = np.flatnonzero(x * w > SOLVED)
            chosen = [broken[index % len(broken)] if family == "broken" and len(broken) else index]
            chosen += list(rng.integers(len(x), size=4 * (family == "few")))
            direction[chosen] = np.where(u[chosen] > 0, -1.0, 1.0)
        step = step_to_level(u, direction, level)
        if step is None:
            return None
        u, shared = u + step * direction, np.minimum(x, w) * (direction == 0)
        return np.append(np.maximum(u, 0) + shared, np.maximum(-u, 0) + shared)

    def local_search(self, point: Floats, centre: Critical, index: int, halt: Halt) -> Critical:
        self.lp.restart(centre.warm, centre.point[: len(self.q)])
        return self._descend(point, halt)

    def _descend(self, point: Floats, halt: Halt) -> Critical:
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

    def _screened(self, found: Critical, halt: Halt) -> Critical:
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

    def _better(self, found: Critical, x: Floats | None) -> Critical:
        """x in place of `found`, if it is a solution."""
        if x is None or not np.abs(np.minimum(x, self.M @ x + self.q)).max() <= 10 * SOLVED:
            return found
        return self._critical(np.maximum(x, 0.0), found.warm)._replace(value=0.0, work=found.work)

    def _critical(self, x: Floats, basis: Any) -> Critical:
        point = np.append(x, np.maximum(self.M @ x + self.q, 0.0))
        return Critical(point, float(x @ point[len(x) :]), self.h(point), basis)
