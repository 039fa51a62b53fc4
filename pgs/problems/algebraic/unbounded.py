"""Proofs that a quadratic model is unbounded, for the searches of general models."""

import math
from fractions import Fraction

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.engine.protocol import Proof
from pgs.engine.theory import Trial
from pgs.model.scaling import Prepared
from pgs.problems.algebraic.boxes import Mask
from pgs.problems.algebraic.rays import RaySearch

LARGEST_DENOMINATOR = 10_000  # of the ratios between a ray's integer entries


def seek_ray(prepared: Prepared, integer: Mask, x: Floats, trial: Trial) -> None:
    """Raise `Proof` if the continuous relaxation has a ray. x is feasible, in the user's variables.

    With integers, the ray is moved to x and given whole steps.
    """
    scaling = prepared.scaling
    rays, t = RaySearch(scaling.program, scaling), scaling.there(x)
    try:
        rays.distant_points(t, trial)
        rays.follow(t, np.clip(0.0, scaling.region.lb, scaling.region.ub), trial)
    except Proof as proof:
        if not integer.any():
            raise
        direction = _whole(proof.witness.data["direction"], integer)
        raise Proof(Witness("ray", {"point": x, "direction": direction})) from None


def _whole(direction: Floats, integer: Mask) -> Floats:
    """The least multiple of a direction that is nearly whole for the integers, made so."""
    direction = direction / (np.abs(direction[integer]).max() or 1.0)
    ratios = (Fraction(each).limit_denominator(LARGEST_DENOMINATOR) for each in direction[integer])
    direction = direction * min(math.lcm(*(each.denominator for each in ratios)), 2**52)
    return np.where(integer, np.round(direction), direction)
