"""How a checkpoint recognises costs that are Python functions: by their values on two controls.

Stored checkpoints hold these values to nine digits, so the rule that gives them must never change.
It is Runge and Kutta's with Boole's, and nothing relies on its accuracy.
"""

import numpy as np

from pgs.aliases import Floats
from pgs.problems.control.certificate import CostAt
from pgs.problems.control.dynamics import trajectory
from pgs.problems.control.linear_system import LinearSystem

PIECES, BOOLE = 4, np.array([7, 32, 12, 32, 7]) / 90
MOST_SUBSTEPS = 4096


def probe_values(
    system: LinearSystem, controls: list[Floats], terminal: CostAt, running: CostAt
) -> list[float] | None:
    """The cost of each constant control; None if A is too large for this rule."""
    t, values = system.times, []
    speed = np.linalg.norm(system.A(t), 2, axis=(1, 2)).max() * t[1]
    if speed > MOST_SUBSTEPS:
        return None
    substeps = int(np.clip(20 * speed / PIECES + 1, 2, MOST_SUBSTEPS // PIECES))
    pieces = _by_runge_kutta(system, len(controls[0]), substeps)
    for u in (np.tile(each, (len(t) - 1, 1)) for each in controls):
        x = trajectory(pieces[:, -1], system.x0, u)
        inner = [x[:-1], *np.einsum("kpij,kj->pki", pieces, np.hstack((x[:-1], u)))]
        rates = [
            running(np.column_stack((states, u, t[:-1] + t[1] * piece / PIECES))).sum()
            for piece, states in enumerate(inner)
        ]
        values.append(float(terminal(x[-1:])[0] + t[1] * BOOLE @ rates))
    return values


def _by_runge_kutta(system: LinearSystem, m: int, substeps: int) -> Floats:
    """The matrices from the start of each step to the ends of its pieces."""

    def joint(times: Floats) -> Floats:
        rows = np.concatenate((system.A(times), system.B(times)), axis=2)
        return np.pad(rows, ((0, 0), (0, m), (0, 0)))

    n, h, t = len(system.x0), system.times[1] / (PIECES * substeps), system.times[:-1]
    matrix, kept = np.eye(n + m), []
    for count in range(PIECES * substeps):
        start, middle, end = (joint(t + h * (count + share)) for share in (0, 0.5, 1))
        k1 = start @ matrix
        k2 = middle @ (matrix + h / 2 * k1)
        k3 = middle @ (matrix + h / 2 * k2)
        matrix = matrix + h / 6 * (k1 + 2 * k2 + 2 * k3 + end @ (matrix + h * k3))
        kept += [matrix[:, :n]] * ((count + 1) % substeps == 0)
    return np.stack(kept, axis=1)
