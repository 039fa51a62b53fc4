"""The search of a large quadratic program with no special structure: a general model's."""

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Proof
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.algebraic import Model
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.presolve import implied_bounds, without_far_limits
from pgs.model.scaling import Prepared
from pgs.model.units import Units
from pgs.problems.algebraic.rays import RaySearch
from pgs.problems.algebraic.smooth import SmoothDecomposition
from pgs.problems.algebraic.solvers import SMOOTH_SOLVERS
from pgs.solvers.linear import farkas_vector

LARGEST_CONE = 1000  # variables: beyond that, only a local search that runs far off finds a ray


class LargeDecomposition(SmoothDecomposition):
    """Its points are in the program's own units. It also seeks proofs that there is no optimum."""

    def __init__(self, prepared: Prepared, options: Options) -> None:
        program, scaling = prepared.program, prepared.scaling
        units = Units(scaling.origin, scaling.unit)
        super().__init__(
            ModelScaling(Model.of_quadratic(program), units), options.tolerance, SMOOTH_SOLVERS
        )
        self._region, self._rays = program.region, RaySearch(scaling.program, scaling)
        self._worth_a_ray_search = len(scaling.unit) <= LARGEST_CONE and bool(
            np.isinf(implied_bounds(without_far_limits(scaling.region))).any()
        )

    def first_search(self, trial: Trial) -> CriticalPoint:
        z = super().first_search(trial)
        if z.violation and (multipliers := farkas_vector(self._region)) is not None:
            raise Proof(Witness("Farkas vector", {"multipliers": multipliers}))
        if z.violation or not self._worth_a_ray_search:
            return z
        far = [self.local_search(x, trial) for x in self._rays.distant_points(z.point, trial)]
        return min([z, *far], key=lambda each: each.merit)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        z = super().local_search(x, trial)
        self._rays.follow(z.point, self.frame.inner, trial)
        return z
