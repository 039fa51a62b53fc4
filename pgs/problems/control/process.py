"""The cost as a function of the scaled control, with its gradient.

One pass forward and one of the adjoint equation backward give both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.problems.control._process import backward, forward
from pgs.problems.control.costs import Cost
from pgs.problems.control.dynamics import Mesh
from pgs.problems.control.scaling import Controls

Functional = Callable[[Floats], tuple[float, Floats]]


class Process(NamedTuple):
    mesh: Mesh
    x0: Floats
    state_units: Floats
    controls: Controls
    terminal: Cost
    running: Cost

    def functional(self, which: int, origin: float = 0.0, unit: float = 1.0) -> Functional:
        """The cost or a part of it, less `origin` and in `unit`s. It is ∞ where it is undefined."""
        terminal, running = self.terminal.compiled(which), self.running.compiled(which)
        matrices, n, share = self._matrices(), len(self.x0), self.mesh.share
        weights = self.mesh.weights.ravel()

        def evaluate(point: Floats) -> tuple[float, Floats]:
            last, nodes = self.nodes(point)
            (end, costate), (rates, slopes) = terminal(last), running(nodes)
            with np.errstate(all="ignore"):
                slopes, value = weights[:, None] * slopes, float(end[0] + weights @ rates)
                in_inputs = backward(matrices, costate[0], slopes, share)
                gradient = self.by_step(in_inputs, slopes[:, n:-1])
                if not np.isfinite(value + gradient.sum()):
                    return np.inf, np.zeros(len(point))
            return (value - origin) / unit, gradient / unit

        return evaluate

    def response(self, costate: Floats) -> Floats:
        """The gradient of costate·x(T)."""
        nothing = np.zeros((self.mesh.times.size, len(self.x0)))
        return self.by_step(backward(self._matrices(), costate.copy(), nothing, 1.0))

    def nodes(self, point: Floats) -> tuple[Floats, Floats]:
        """x(T) as one row, and (x, u, t) wherever the running cost is taken."""
        u, inputs = self.by_stretch(point)
        x = forward(self._matrices(), self.x0, inputs)
        inner = x[1:] if self.mesh.share == 1 else (x[:-1] + x[1:]) / 2
        return x[-1:], np.column_stack((inner, u, self.mesh.times.ravel()))

    def by_stretch(self, point: Floats) -> tuple[Floats, Floats]:
        """The control on each stretch, and the inputs that the mesh's matrices act on."""
        u = self.controls.back(point).repeat(self.mesh.times.shape[1], axis=0)
        return u, u

    def by_step(self, in_inputs: Floats, in_controls: Floats | None = None) -> Floats:
        """The gradient in a point, from those in what `by_stretch` gives."""
        gradient = in_inputs if in_controls is None else in_inputs + in_controls
        summed = gradient.reshape(*self.mesh.times.shape, -1).sum(axis=1)
        return (summed * self.controls.unit).ravel()

    def _matrices(self) -> Floats:
        matrices = self.mesh.matrices
        return np.ascontiguousarray(matrices.reshape(-1, matrices.shape[-1]))
