"""The cost as a d.c. function of the control: the state is affine in it, so the parts stay convex.

One pass forward and one of the adjoint equation backward give a value and its gradient.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from pgs.aliases import Floats, Halt
from pgs.directions.coordinates import Frame
from pgs.directions.strongly_convex import ClosedSurfaces, StronglyConvex
from pgs.jit import kernel
from pgs.options import Options
from pgs.problems.control.costs import Cost, F, H
from pgs.theory import CriticalPoint, Trial, improves

Functional = Callable[[Floats], tuple[float, Floats]]
MOST_LINEARISATIONS = 200
EXTREMAL_STEPS = 5


class Process(NamedTuple):
    steps: Floats
    x0: Floats
    times: Floats
    terminal: Cost
    running: Cost

    def functional(self, which: int) -> Functional:
        """The cost, or a part of it, with the running cost taken at the middle of each step."""
        terminal, running = self.terminal.compiled(which), self.running.compiled(which)
        steps, step, n = np.ascontiguousarray(self.steps), self.times[1], len(self.x0)

        def evaluate(control: Floats) -> tuple[float, Floats]:
            u = control.reshape(len(steps), -1)
            x = _forward(steps, self.x0, u)
            end, costate = terminal(x[-1:])
            rates, slopes = running(
                np.column_stack(((x[:-1] + x[1:]) / 2, u, self.times[1:] - step / 2))
            )
            gradient = _backward(steps, costate[0], step * slopes[:, :n]) + step * slopes[:, n:-1]
            return float(end[0] + step * rates.sum()), gradient.ravel()

        return evaluate

    def response(self, costate: Floats) -> Floats:
        """The gradient of costate·x(T)."""
        nothing = np.zeros((len(self.steps), len(self.x0)))
        return _backward(np.ascontiguousarray(self.steps), costate, nothing).ravel()


class ControlDecomposition(ClosedSurfaces):
    """Level-surface points may lie outside the bounds: only the gradient of h is used there."""

    def __init__(self, process: Process, lb: Floats, ub: Floats, options: Options) -> None:
        self.process, self.shape, self.screen = (
            process,
            (len(process.steps), len(lb)),
            options.screen,
        )
        self.lb, self.ub = np.tile(lb, self.shape[0]), np.tile(ub, self.shape[0])
        self.box = Frame.of_bounds(self.lb, self.ub, self.lb)
        self.cost, self.subtracted = (
            process.functional(F),
            StronglyConvex(process.functional(H), self.box),
        )

    def g(self, point: Floats) -> float:
        return self.cost(point)[0] + self.h(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._extremal(self.process.response(rng.standard_normal(len(self.process.x0))))

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, index, rng = trial.direction_set, trial.index, trial.rng
        if name == "costate":
            return self.random_point(rng)
        if name == "state":
            axis = (-1.0) ** index * np.eye(1, len(self.process.x0), index // 2)[0]
            return self._extremal(self.process.response(axis))
        switched, ends = np.zeros(self.shape, bool), np.sort(rng.integers(self.shape[0], size=2))
        switched[slice(None) if name == "control" else slice(ends[0], ends[1] + 1), index] = True
        inward = np.where(z.point > self.box.inner, -2.0, 2.0) * self.box.spread
        return z.point + switched.ravel() * inward

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return self.subtracted.beyond(z.point, self.perturbed_point(z, trial) - z.point, level)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        u, value, work, halt = x, np.inf, 0, trial.halt
        for _ in range(2 if self.screen else MOST_LINEARISATIONS):
            u, steps = self._by_maximum_principle(
                self._linearised(u), np.clip(u, self.lb, self.ub), halt
            )
            before, value, work = value, self.cost(u)[0], work + steps
            if not improves(value, before) or halt():
                break
        if self.screen:
            u, steps = self._polished(self.cost, u, halt)
            value, work = self.cost(u)[0], work + steps
        return CriticalPoint(u, value, self.h(u), work=work)

    def _linearised(self, at: Floats) -> Functional:
        tangent = self.subtracted(at)[1]

        def convex(u: Floats) -> tuple[float, Floats]:
            (value, slope), (height, rise) = self.cost(u), self.subtracted(u)
            return value + height - float(tangent @ u), slope + rise - tangent

        return convex

    def _by_maximum_principle(
        self, convex: Functional, u: Floats, halt: Halt
    ) -> tuple[Floats, int]:
        """Move towards the control that maximises the Hamiltonian, as far as the cost falls."""
        slope = convex(u)[1]
        for step in range(1, EXTREMAL_STEPS):
            move = np.where(slope == 0, 0.0, self._extremal(slope) - u)
            if (fall := -slope @ move) <= 1e-12 * np.abs(slope) @ self.box.spread:
                return u, step
            far = convex(u + move)[1]
            share = fall / (fall + far @ move) if far @ move > 0 else 1.0
            u = np.clip(u + share * move, self.lb, self.ub)
            slope = far if share == 1 else convex(u)[1]
        # Such steps zigzag on a singular arc, where the control is between its bounds.
        return (u, EXTREMAL_STEPS) if self.screen else self._polished(convex, u, halt)

    def _polished(self, functional: Functional, u: Floats, halt: Halt) -> tuple[Floats, int]:
        def scaled(v: Floats) -> tuple[float, Floats]:
            value, slope = functional(v)
            return value / size, slope / size * (not halt())

        size = float(np.abs(functional(u)[1] / self.box.spread).max()) or 1.0
        settings = {"maxiter": 500, "ftol": 1e-13, "gtol": 1e-9}
        found = minimize(
            scaled,
            u,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(self.lb, self.ub),
            options=settings,
        )
        return found.x, int(found.nfev)

    def _extremal(self, gradient: Floats) -> Floats:
        return np.where(gradient > 0, self.lb, self.ub)


@kernel
def _forward(steps: Floats, x0: Floats, u: Floats) -> Floats:
    n = len(x0)
    x = np.empty((len(steps) + 1, n))
    for i in range(n):
        x[0, i] = x0[i]
    for k in range(len(steps)):
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += steps[k, i, j] * x[k, j]
            for j in range(u.shape[1]):
                total += steps[k, i, n + j] * u[k, j]
            x[k + 1, i] = total
    return x


@kernel
def _backward(steps: Floats, final: Floats, sources: Floats) -> Floats:
    """The adjoint equation. `sources` are the running cost's gradients in x, step by step."""
    n, width = steps.shape[1:]
    images = np.zeros((len(steps), width))
    for k in range(len(steps) - 1, -1, -1):
        for i in range(n):
            later = final[i] if k == len(steps) - 1 else images[k + 1, i] + sources[k + 1, i] / 2
            for j in range(width):
                images[k, j] += (later + sources[k, i] / 2) * steps[k, i, j]
    return images[:, n:]
