"""Exact quadratic regularisation (Kosolap 2018), as a way to find good points. It proves nothing.

With z = (x − shift, one more variable), the program becomes: maximise ‖z‖² over the convex set

    f + s + (r − 1)‖z‖² ≤ d,   each quadratic constraint + r‖z‖² ≤ d,

for the least d at which r‖z‖² = d. The level-surface point chooses the shift.
"""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.engine.theory import Trial
from pgs.model.region import Region
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.no_optimum import NoOptimum
from pgs.problems.algebraic.smooth import SmoothDecomposition
from pgs.solvers import smooth

HALVINGS = 6  # of the range of d, once doubling has found one


class RegularisedDecomposition(SmoothDecomposition):
    """Bisection on d takes the place of the linearised problem."""

    def __init__(self, scaling: ModelScaling, tolerance: float, proofs: NoOptimum) -> None:
        super().__init__(scaling, tolerance, proofs)
        model, spread = scaling.model, self.frame.spread
        bent = model.with_rows(np.flatnonzero(~model.is_linear[1:]))
        self._own = smooth.Smooth.of(model, spread, dense=True)
        # For each function, a limit on its Hessian in the variables of the frame.
        self._curvatures = np.maximum(bent.curvatures(spread), 1e-9)
        self._curvatures[0] = self._stiffness(bent.without_rows())

    def solve_linearised(self, point: Floats, trial: Trial) -> Floats:
        (inner, spread), own, n = self.frame, self._own, len(point)
        shift, region = 2 * inner - point, own.region  # the far side of the shift is the point's
        above, below = np.isfinite(own.upper), np.isfinite(own.lower)
        rows = np.concatenate(([0], np.flatnonzero(above) + 1, np.flatnonzero(below) + 1))
        signs = np.repeat([1.0, 1.0, -1.0], [1, above.sum(), below.sum()]) / self._curvatures[rows]
        reach = 2 * self.frame.square(np.abs(inner - shift) + 2 * spread)
        # s keeps the last variable real; r makes every function convex.
        floor = own.functions(inner)[0][0] - (n + reach) / signs[0]
        limits = np.concatenate(([floor], own.upper[above], own.lower[below]))
        weights = np.where(rows == 0, 1.0, r := 2.0)

        def functions(extended: Floats) -> tuple[Floats, Floats]:
            values, jacobian = own.functions(extended[:n])
            z = np.append((extended[:n] - shift) / spread, extended[n])
            square, slope = z @ z, 2 * z / np.append(spread, 1.0)
            rises = signs * (values[rows] - limits) + weights * square
            slopes = np.pad(signs[:, None] * jacobian[rows], ((0, 0), (0, 1)))
            return np.append(-square, rises), np.vstack((-slope, slopes + np.outer(weights, slope)))

        matrix = sparse.hstack((region.matrix, sparse.csr_array((len(region.lower), 1))))
        bounds = np.append(region.lb, 0.0), np.append(region.ub, np.inf)
        space = Region.of(matrix, region.lower, region.upper, *bounds)
        extended, work = np.append(np.clip(point, region.lb, region.ub), 1.0), 0
        low, high, best = 0.0, np.inf, extended
        d = r * (n + reach)
        for _ in range(HALVINGS + 6):
            upper = np.full(len(rows), d)
            convex = smooth.Smooth(functions, -np.inf * upper, upper, space, np.append(spread, 1.0))
            extended, steps = smooth.slsqp(convex, best, trial.halt)
            violation, value = convex.judge(extended)
            if violation < 1e-6 and -r * value >= d * (1 - 1e-6):
                high, best = d, extended
            else:
                low = d
            d, work = min((low + high) / 2, 2 * d), work + steps
            if trial.halt() or high - low < high * 2.0**-HALVINGS < np.inf:
                break
        self._work = work
        return best[:n]
