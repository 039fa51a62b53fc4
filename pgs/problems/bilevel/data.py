"""The data of a bilevel program, in the user's own units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.model import checks
from pgs.model.quadratic import Quadratic, is_convex
from pgs.model.region import Region
from pgs.model.scaling import scaled_matrix
from pgs.model.units import Units
from pgs.problems.bilevel.units import Slope, bilevel_units


class Level(NamedTuple):
    """Minimise ½z·Qz + c·z subject to Az ≤ b."""

    Q: Any
    c: Floats
    A: Any
    b: Floats

    @classmethod
    def checked(cls, name: str, Q: Any, c: Any, A: Any, b: Any, n: int) -> "Level":
        Q = checks.sparse_matrix(f"{name}_Q", Q, n, n)
        rows = checks.inequalities((f"{name}_A", f"{name}_b"), A, b, n)
        return cls(sparse.csr_array(Q + Q.T) / 2, checks.vector(f"{name}_c", c, n), *rows)

    def times(self, factor: float) -> "Level":
        return self._replace(Q=factor * self.Q, c=factor * self.c)


@dataclass(frozen=True, eq=False)
class Bilevel:
    """Both levels minimise over z = (x, y), where x has `nx` entries."""

    leader: Level
    follower: Level
    nx: int
    lb: Floats
    ub: Floats
    pessimistic: bool

    @cached_property
    def relaxation(self) -> Quadratic:
        """The leader's objective over the constraints of both levels."""
        A, b = sparse.vstack((self.follower.A, self.leader.A)), (self.follower.b, self.leader.b)
        region = Region.of(A, upper=np.append(*b), lb=self.lb, ub=self.ub)
        return Quadratic.of(region, self.leader.c, self.leader.Q)

    @cached_property
    def follower_rows(self) -> Region:
        """The follower's rows, then its lower and its upper bounds, all as rows ≤ finite limits."""
        nx, units = self.nx, sparse.eye_array(len(self.lb), format="csr")[self.nx :]
        limits = np.concatenate((self.follower.b, -self.lb[nx:], self.ub[nx:]))
        rows = sparse.vstack((self.follower.A, -units, units), format="csr")
        return Region.of(rows[np.isfinite(limits)], upper=limits[np.isfinite(limits)])

    @cached_property
    def follower_slope(self) -> Slope:
        return Slope(self.follower.Q[self.nx :], self.follower.c[self.nx :])

    @cached_property
    def units(self) -> Units:
        return bilevel_units(self.relaxation, self.follower_slope)

    @cached_property
    def fears_ties(self) -> bool:
        """Whether pessimism matters. It does not if the follower is strictly convex."""
        if not self.pessimistic:
            return False
        H = self.follower.Q[self.nx :, self.nx :]
        margin = sparse.diags_array(tolerances.NEARLY_ZERO * H.diagonal())
        return not (H.diagonal().min() > 0 and is_convex(H - margin))

    @cached_property
    def coupling_rows(self) -> Ints:
        """The leader's rows that depend on y."""
        on_y = abs(self.leader.A[:, self.nx :]).sum(axis=1) > 0
        return np.flatnonzero(on_y & np.isfinite(self.leader.b))

    def harms(self, rows: Ints) -> list[Slope]:
        """What a spiteful follower would minimise: minus the leader's objective, and these rows."""
        nx, (Q, c, A, _) = self.nx, self.leader
        flat = sparse.csr_array(Q[nx:].shape)
        return [Slope(-Q[nx:], -c[nx:]), *(Slope(flat, -a) for a in A[rows][:, nx:].toarray())]

    def is_convex_in_y(self, Q: Any) -> bool:
        """Whether it is so up to the digits that printing loses, or to rounding about a zero."""
        H = Q[self.nx :, self.nx :]
        if is_convex(H, tolerances.PRINTED):
            return True
        H = scaled_matrix(H, self.units.unit[self.nx :], self.units.unit[self.nx :])
        return is_convex(H + tolerances.ROUNDING * abs(H).max() * sparse.eye_array(H.shape[0]))
