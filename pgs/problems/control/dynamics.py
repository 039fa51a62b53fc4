"""x′ = A(t)x + B(t)u, for a control that is constant on each of equal steps.

Over a step, (x, u) is multiplied by a matrix. The search and the certificate find those matrices by
different methods.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.problems.control.varying import Varying

PIECES = 4  # of a step, at which the certificate takes the running cost
MOST_SUBSTEPS = 4096


class Dynamics(NamedTuple):
    A: Varying
    B: Varying
    times: Floats

    def by_exponentials(self) -> Floats:
        """The matrix of each step, by Magnus's method of order 4."""
        step = self.times[1]
        early, late = (self._joint(self.times[:-1] + step * (0.5 + s / 12**0.5)) for s in (-1, 1))
        exponent = step / 2 * (early + late) + 3**0.5 / 12 * step**2 * (late @ early - early @ late)
        with np.errstate(all="ignore"):
            return expm(exponent)[:, : self.A.shape[0]]

    def by_runge_kutta(self) -> Floats:
        """The matrices from the start of each step to the ends of its `PIECES`."""
        n, rate = self.A.shape[0], np.linalg.norm(self.A.at(self.times), 2, axis=(1, 2)).max()
        if rate * self.times[1] > MOST_SUBSTEPS:
            raise InputError(f"A is too large for steps of {self.times[1]:g}: take more steps")
        substeps = int(np.clip(20 * rate * self.times[1] / PIECES + 1, 2, MOST_SUBSTEPS // PIECES))
        h, t = self.times[1] / (PIECES * substeps), self.times[:-1]
        matrix, kept = np.eye(n + self.B.shape[1]), []
        for count in range(PIECES * substeps):
            start, middle, end = (self._joint(t + h * (count + share)) for share in (0, 0.5, 1))
            k1 = start @ matrix
            k2 = middle @ (matrix + h / 2 * k1)
            k3 = middle @ (matrix + h / 2 * k2)
            matrix = matrix + h / 6 * (k1 + 2 * k2 + 2 * k3 + end @ (matrix + h * k3))
            kept += [matrix[:, :n]] * ((count + 1) % substeps == 0)
        return np.stack(kept, axis=1)

    def _joint(self, times: Floats) -> Floats:
        rows = np.concatenate((self.A.at(times), self.B.at(times)), axis=2)
        return np.pad(rows, ((0, 0), (0, self.B.shape[1]), (0, 0)))


def trajectory(steps: Floats, x0: Floats, u: Floats) -> Floats:
    states = [x0]
    with np.errstate(all="ignore"):
        for matrix, control in zip(steps, u, strict=True):
            states.append(matrix @ np.concatenate((states[-1], control)))
    return np.array(states)
