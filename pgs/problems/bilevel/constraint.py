"""Linear bilevel programs with the duality gap as a d.c. constraint, λ·s ≤ 0, not as a penalty."""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Halt
from pgs.certify.certificate import unchecked
from pgs.convex import highs
from pgs.model.region import EmptyRegion
from pgs.problems.bilevel.decomposition import MOST_STEPS, ZERO, BilevelDecomposition
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial, improves


class ConstraintDecomposition(BilevelDecomposition):
    """The gap is minimised among points no worse than the centre; then F, with the gap at 0."""

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        (_, lam, s), centre = self._split(x), trial.centre
        if centre is None:
            return super().local_search(x, trial)
        ceiling = np.inf if centre.violation or trial.index % 2 else centre.value
        return self._close_gap(lam, s, self._binds_more(x, centre), ceiling, trial.halt)

    def _descend(
        self, lam: Floats, s: Floats, move_z: bool, penalty: int, halt: Halt
    ) -> CriticalPoint:
        return self._close_gap(lam, s, move_z, np.inf, halt)

    def _close_gap(
        self, lam: Floats, s: Floats, move_z: bool, ceiling: float, halt: Halt
    ) -> CriticalPoint:
        c, best = self.form.leader.c, None
        for step in range(1, MOST_STEPS):
            if step > 1 or not move_z:
                lam = self._solved(highs.solve(self.form.dual(), s))
            z = self._solved(self._with_row(-lam @ self.A, c, ceiling))
            if step == 1 and move_z:
                lam = self._solved(
                    highs.solve(self.form.dual(), self._split(self._lifted(np.append(z, lam)))[2])
                )
            s = self._split(self._lifted(np.append(z, lam)))[2]
            if not (gap := self._gap(lam, s)):
                z = self._solved(
                    self._with_row(c, -lam @ self.A, float(lam @ (s - self.form.b)) + 1e-3 * ZERO)
                )
                s = self._split(self._lifted(np.append(z, lam)))[2]
            point = self._lifted(np.append(z, lam))
            found = CriticalPoint(point, float(c @ z + lam @ s), self.h(point), violation=gap)
            if best is not None and not improves(found.merit, best.merit):
                if ceiling == np.inf or not best.violation or halt():
                    break
                ceiling = np.inf
            else:
                best = found
        assert best is not None
        return best._replace(work=step)

    def _with_row(self, cost: Floats, row: Floats, limit: float) -> Floats | None:
        primal = self.form.primal
        region = primal._replace(
            matrix=sparse.vstack((primal.matrix, sparse.csr_array(row[None])), "csr"),
            lower=np.append(primal.lower, -np.inf),
            upper=np.append(primal.upper, limit + 1e-9 * abs(limit)),
        )
        try:
            return highs.solve(region, cost)
        except EmptyRegion:
            raise FloatingPointError("an LP that has a feasible point was found empty") from None

    @staticmethod
    def _solved(point: Floats | None) -> Floats:
        if point is None:  # only F can be unbounded, and it is minimised with the gap at 0
            raise Proof(unchecked("unbounded"))
        return point
