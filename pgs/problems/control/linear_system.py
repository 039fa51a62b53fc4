"""x′ = A(t)x + B(t)u, in units that do not depend on how the model was written."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.model.scaling import power_of_two

SAMPLES = 14  # times at which the sizes and the eigenvalues of the matrices are taken

MatrixAt = Callable[[Floats], Floats]  # a matrix for each of some times


class LinearSystem:
    """Matrix exponentials and pivoting lose digits where the states differ widely in size.

    So a state's unit is about what x0, the controls and the other states can make of it over the
    system's own time scale. A control's unit is what moves a state by one of those.

    Attributes
    ----------
    times
        The ends of the steps, on each of which the control is constant.
    modes
        The eigenvalues of A, at a sample of times, multiplied by the length of a step.
    units
        The unit of each state.
    """

    def __init__(self, A: MatrixAt, B: MatrixAt, x0: Floats, reach: Floats, times: Floats) -> None:
        """`reach` is the largest size of each control."""
        self.A, self.B, self.x0, self.times = A, B, x0, times
        sample, horizon = np.linspace(0, times[-1], SAMPLES), times[-1]
        matrices, inputs = _once(A(sample)), horizon * np.abs(B(sample)).max(axis=0)
        self.modes: Any = times[1] * np.unique(np.linalg.eigvals(matrices))
        coupling = np.abs(matrices).max(axis=0)
        coupling /= 2 * max(np.abs(np.linalg.eigvals(coupling)).max(), 1 / horizon)
        with np.errstate(all="ignore"):
            sizes = np.abs(x0) + inputs @ reach
            for _ in x0:
                sizes = np.maximum(sizes, coupling @ sizes)
        self.units = power_of_two(sizes)
        self._controls = 1 / power_of_two((inputs / self.units[:, None]).max(axis=0))

    def scaled_at(self, times: Floats) -> tuple[Floats, Floats]:
        """A and B at each time. One that is the same at all of them is given once."""
        A, B, rows = _once(self.A(times)), _once(self.B(times)), self.units[:, None]
        return A * self.units / rows, B * self._controls / rows

    def back(self, matrices: Floats) -> Floats:
        """Scaled matrices that take (x, u) to a later x, in the user's units."""
        return self.units[:, None] * matrices / np.append(self.units, self._controls)


def _once(matrices: Floats) -> Floats:
    return matrices[:1] if (matrices == matrices[0]).all() else matrices
