"""The energy of a charge on a chain."""

import math
from typing import Any

from pgs.aliases import Floats
from pgs.certify.certificate import Certificate, Status


def judge_charge(H: Any, k: Floats, x: Floats, tolerance: float) -> Certificate:
    """The energy is that of x/‖x‖, so that the tolerance on the sphere buys none."""
    square = float(x @ x)
    distance, unit = abs(square - 1), x / (math.sqrt(square) or 1.0)
    energy = float(unit @ ((H + H.T) @ unit) - k @ unit**4) / 2
    status: Status = "feasible" if distance <= tolerance and math.isfinite(energy) else "unsolved"
    return Certificate(status, energy, distance, None, {"distance from the sphere": distance})
