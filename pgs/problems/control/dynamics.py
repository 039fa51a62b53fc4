"""The system as the search steps through it, for a control that is constant on each step.

Over any stretch of a step, (x, u) is multiplied by a matrix, which Magnus's method gives. A
mode's *speed* is the size of its eigenvalue, times the length of a stretch.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import expm

from pgs.aliases import Floats
from pgs.problems.control.linear_system import LinearSystem

# One node a step is enough for the running cost if no speed is above SLOW and there are MANY_STEPS.
SLOW, MANY_STEPS = 0.25, 50
MODERATE = 1.0  # Magnus's method is accurate up to this speed
# Otherwise a step has panels of NODES Gauss nodes, in which no live mode exceeds PANEL_SPEED.
NODES, PANEL_SPEED = 3, 2.0
LIFETIME = 8.0  # a mode is alive until it has decayed by the exponential of this
# The limits on the panels of a step, and on the entries of the matrices of all steps.
MOST_PANELS, MOST_ENTRIES = 64, 2 * 10**7


class Mesh(NamedTuple):
    """Every step is cut into the same stretches, and the running cost is taken once in each."""

    matrices: Floats  # by step and stretch: what takes (x, u) to x at the stretch's end
    times: Floats  # by step and stretch, as are the weights
    weights: Floats
    share: float  # of the way through a stretch at which the cost is taken

    def middles(self) -> Floats:
        """The time halfway through each stretch."""
        lengths = np.diff(self.times.ravel(), prepend=0.0).reshape(self.times.shape)
        return self.times - (self.share - 0.5) * lengths

    def from_starts(self) -> Floats:
        """The matrices from the start of each step to the end of each of its stretches."""
        n, products = self.matrices.shape[2], self.matrices.copy()
        for q in range(1, products.shape[1]):
            products[:, q] = self.matrices[:, q, :, :n] @ products[:, q - 1]
            products[:, q, :, n:] += self.matrices[:, q, :, n:]
        return products


def discretised(system: LinearSystem, controls: int, has_running_cost: bool) -> tuple[Floats, Mesh]:
    """The matrix of each step, and the mesh for the search."""
    t, speed = system.times, np.abs(system.modes).max()
    if speed > MODERATE:
        fine = _gauss_mesh(system, controls)
        steps = fine.from_starts()[:, -1].copy()
    else:
        fine, steps = None, _magnus(system, 0.0, 1.0)
    if has_running_cost and (speed > SLOW or len(steps) < MANY_STEPS):
        return steps, fine or _gauss_mesh(system, controls)
    return steps, Mesh(steps[:, None], t[:-1, None] + t[1] / 2, np.full((len(steps), 1), t[1]), 0.5)


def trajectory(steps: Floats, x0: Floats, u: Floats) -> Floats:
    states = [x0]
    with np.errstate(all="ignore"):
        for matrix, control in zip(steps, u, strict=True):
            states.append(matrix @ np.concatenate((states[-1], control)))
    return np.array(states)


def _gauss_mesh(system: LinearSystem, controls: int) -> Mesh:
    """Each jump of the control stirs up the fast modes, so the short panels open each step."""
    t, modes, edges = system.times, system.modes, [0.0]
    entries = (NODES + 1) * len(t) * (len(system.x0) + controls) ** 2
    while edges[-1] < 1 and len(edges) < min(MOST_PANELS, MOST_ENTRIES // entries):
        speed = np.abs(modes[-modes.real * edges[-1] < LIFETIME]).max(initial=0.0)
        edges.append(min(edges[-1] + PANEL_SPEED / max(speed, PANEL_SPEED), 1.0))
    cuts, (nodes, weights) = np.union1d(edges, 1.0), leggauss(NODES)
    halves = np.diff(cuts)[:, None] / 2
    ends = np.append(cuts[:-1, None] + halves * (nodes + 1), 1.0)
    matrices = [_magnus(system, *each) for each in zip(np.append(0, ends), ends, strict=False)]
    weights = np.tile(t[1] * np.append(halves * weights, 0.0), (len(t) - 1, 1))
    return Mesh(np.stack(matrices, axis=1), t[:-1, None] + t[1] * ends, weights, 1.0)


def _magnus(system: LinearSystem, start: float, end: float) -> Floats:
    """The matrices of one stretch of every step. They are exact where A and B are constant.

    The commutator raises the order from 2 to 4, but it does harm where a mode is fast.
    """
    t, n, share = system.times, len(system.x0), end - start
    early, late = (
        _joint(*system.scaled_at(t[:-1] + t[1] * (start + share * node)))
        for node in 0.5 + np.array([-1, 1]) / 12**0.5
    )
    with np.errstate(all="ignore"):
        exponent = t[1] * share / 2 * (early + late)
        if share * np.abs(system.modes).max() <= MODERATE:
            exponent += 3**0.5 / 12 * (t[1] * share) ** 2 * (late @ early - early @ late)
        matrices = system.back(expm(exponent)[:, :n])
    return np.broadcast_to(matrices, (len(t) - 1, *matrices.shape[1:]))


def _joint(A: Floats, B: Floats) -> Floats:
    """The matrices of the equation for (x, u), in which u′ = 0."""
    n, m = B.shape[1:]
    joint = np.zeros((max(len(A), len(B)), n + m, n + m))
    joint[:, :n, :n], joint[:, :n, n:] = A, B
    return joint
