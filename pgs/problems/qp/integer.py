"""The search of a quadratic program with integers: a general model's, with proofs of no optimum."""

import math
from fractions import Fraction

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.convex.linear import farkas_vector
from pgs.general.integer import IntegerDecomposition
from pgs.local.rays import RaySearch
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.scaling import Prepared
from pgs.options import Options
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial

LARGEST_DENOMINATOR = 10_000  # of the ratios between a ray's integer entries


class IntegerQuadraticDecomposition(IntegerDecomposition):
    def __init__(
        self, prepared: Prepared, scaling: ModelScaling, tolerance: float, options: Options
    ) -> None:
        super().__init__(scaling, tolerance, options)
        self._prepared, self._scaling = prepared, scaling

    def first_search(self, trial: Trial) -> CriticalPoint:
        z, region = super().first_search(trial), self._prepared.program.region
        if z.violation and (multipliers := farkas_vector(region)) is not None:
            raise Proof(Witness("Farkas vector", {"multipliers": multipliers}))
        if not z.violation and np.isinf(region.ub - region.lb).any():
            self._seek_ray(self._scaling.back(self.cells.variables(z.point)), trial)
        return z

    def _seek_ray(self, x: Floats, trial: Trial) -> None:
        """Raise `Proof` if the relaxation has a ray, which is moved to the whole point x."""
        scaling = self._prepared.scaling
        try:
            RaySearch(scaling.program, scaling).distant_points(scaling.there(x), trial)
        except Proof as proof:
            direction = _whole(proof.witness.data["direction"], self._scaling.original.integer)
            raise Proof(Witness("ray", {"point": x, "direction": direction})) from None


def _whole(direction: Floats, integer: np.ndarray) -> Floats:
    """The least multiple of a direction that is nearly whole for the integers, made so."""
    direction = direction / (np.abs(direction[integer]).max() or 1.0)
    ratios = (Fraction(each).limit_denominator(LARGEST_DENOMINATOR) for each in direction[integer])
    direction = direction * min(math.lcm(*(each.denominator for each in ratios)), 2**52)
    return np.where(integer, np.round(direction), direction)
