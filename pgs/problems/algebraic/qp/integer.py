"""The search of a quadratic program with integers: a general model's, with proofs of no optimum."""

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Proof
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.scaling import Prepared
from pgs.problems.algebraic.integer.decomposition import IntegerDecomposition
from pgs.problems.algebraic.unbounded import seek_ray
from pgs.solvers.linear import farkas_vector


class IntegerQuadraticDecomposition(IntegerDecomposition):
    def __init__(
        self, prepared: Prepared, scaling: ModelScaling, tolerance: float, options: Options
    ) -> None:
        super().__init__(scaling, tolerance, options, self._seek_ray)
        self._prepared, self._region = prepared, prepared.program.region

    def first_search(self, trial: Trial) -> CriticalPoint:
        z = super().first_search(trial)
        if z.violation and (multipliers := farkas_vector(self._region)) is not None:
            raise Proof(Witness("Farkas vector", {"multipliers": multipliers}))
        return z

    def _seek_ray(self, x: Floats, trial: Trial) -> None:
        if np.isinf(self._region.ub - self._region.lb).any():
            seek_ray(self._prepared, self._scaling.original.integer, x, trial)
