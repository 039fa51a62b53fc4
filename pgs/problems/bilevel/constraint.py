"""Linear bilevel programs with the duality gap as a d.c. constraint, m·s ≤ 0, not as a penalty."""

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.model.region import Region
from pgs.problems.bilevel.descent import MOST_STEPS, Descent
from pgs.problems.bilevel.proofs import Prover
from pgs.problems.bilevel.single_level import SingleLevel
from pgs.solvers import highs


class ConstraintDescent(Descent):
    """The gap is minimised among points no worse than the centre; then F, with the gap at zero."""

    def __init__(self, form: SingleLevel, prover: Prover, options: Options) -> None:
        super().__init__(form, prover, options)
        (self._primal, self._primal_region), (self._dual, self._dual_region) = form.blocks()

    def _search(self, x: Floats, trial: Trial) -> CriticalPoint:
        (_, m, s), centre = self.split(x), trial.centre
        # Every other direction goes without the ceiling, so that the search can also climb.
        ceiling = np.inf if centre is None or centre.violation or trial.index % 2 else centre.value
        if not self._primal_first(x, centre):
            m = self.form.pairs(self._with_multipliers(x[self._primal], s))[0]
        best = None
        for step in range(1, MOST_STEPS):
            z = _minimum(self._below(ceiling), self.form.penalty(m, 0 * m)[self._primal])
            s = self.weights(self.critical(np.pad(z, (0, self.size - len(z)))).point, True)[1]
            found = self.critical(self._with_multipliers(z, s))
            if not found.violation:
                found = self._polished(found, trial.halt)
            m = self.weights(found.point)[0]
            if best is None or improves(found.merit, best.merit):
                best = found._replace(work=step)
            elif ceiling == np.inf or not best.violation or trial.halt():
                break
            else:
                ceiling = np.inf
        assert best is not None
        return best

    def _with_multipliers(self, z: Floats, s: Floats) -> Floats:
        """z, and the multipliers that leave the least gap with these slacks."""
        return np.append(z, _minimum(self._dual_region, self.form.penalty(0 * s, s)[self._dual]))

    def _below(self, ceiling: float) -> Region:
        region, c = self._primal_region, self.form.program.c[self._primal]
        return region._replace(
            matrix=sparse.vstack((region.matrix, sparse.csr_array(c[None])), "csr"),
            lower=np.append(region.lower, -np.inf),
            upper=np.append(region.upper, ceiling + tolerances.SOLVER * abs(ceiling)),
        )


def _minimum(region: Region, cost: Floats) -> Floats:
    """A gap is never negative, so a ray can only be a solver's mistake."""
    if (point := highs.solve(region, cost)) is None:
        raise FloatingPointError("HiGHS found a duality gap unbounded")
    return point
