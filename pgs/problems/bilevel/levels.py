"""One level of a bilevel program, and the follower's replies to a given x."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.convex.active_set import ActiveSetQP
from pgs.convex.conic import solve_qp
from pgs.convex.solvers import is_dense
from pgs.model import checks
from pgs.model.region import EmptyRegion, Region

LARGEST_DENSE = 1500
SLACK = 1e-9  # how nearly best a reply must be to count as one of the best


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

    def value(self, z: Floats) -> float:
        return float(z @ (self.Q @ z) / 2 + self.c @ z)

    def times(self, factor: float) -> "Level":
        return self._replace(Q=factor * self.Q, c=factor * self.c)

    def size_after(self, nx: int) -> float:
        """The objective's largest coefficient on z[nx:]; 1 if there is none."""
        return float(np.abs(np.append(self.Q[nx:].data, self.c[nx:])).max()) or 1.0

    def region(self, lb: Floats, ub: Floats) -> Region:
        return Region.of(self.A, upper=self.b, lb=lb, ub=ub)

    def given(self, x: Floats) -> "Level":
        """The level in y alone."""
        nx = len(x)
        return Level(
            self.Q[nx:, nx:],
            self.c[nx:] + self.Q[nx:, :nx] @ x,
            self.A[:, nx:],
            self.b - self.A[:, :nx] @ x,
        )

    def is_convex_after(self, nx: int) -> bool:
        block = self.Q[nx:, nx:]
        return not block.nnz or np.linalg.eigvalsh(block.toarray())[0] >= -1e-9 * abs(block).max()


class Replies:
    """The follower's problem at one x, solved afresh. `best` is None if it has no optimum."""

    def __init__(self, follower: Level, x: Floats, y: Floats, lb: Floats, ub: Floats) -> None:
        self.x, own = x, follower.given(x)
        self.level, self.best = own.times(1 / follower.size_after(len(x))), None
        # At the edge of the follower's domain, rounding in x alone can leave no reply.
        for margin in (0.0, 1e-8):
            rows = own._replace(b=own.b + margin * Region.of(follower.A).row_sizes())
            self.region = rows.region(lb, ub)
            try:
                self.best = _solve(self.region, self.level.Q, self.level.c, y)
                break
            except (EmptyRegion, FloatingPointError):
                continue

    def loss(self, y: Floats) -> float:
        """How much better than y the follower can do, relative to its objective's size."""
        if self.best is None:
            return np.inf
        least = self.level.value(self.best)
        return max(self.level.value(y) - least, 0.0) / max(1.0, abs(least))

    def worst(self, leader: Level) -> Floats | None:
        """The best reply that costs the leader most."""
        own = leader.given(self.x)
        return self._extreme(-own.Q, -own.c)

    def harm(self, leader: Level, y: Floats) -> float:
        """The most by which another best reply costs the leader more, or breaks its constraints."""
        own, worst = leader.given(self.x), self.worst(leader)
        if worst is None:
            return np.inf
        harm = (own.value(worst) - own.value(y)) / max(1.0, abs(leader.value(np.append(self.x, y))))
        region = Region.of(own.A, upper=own.b)
        for row in np.flatnonzero(np.diff(own.A.indptr)):
            extreme = self._extreme(0 * own.Q, -own.A[[row]].toarray()[0])
            harm = max(harm, np.inf if extreme is None else region.violation(extreme))
        return max(harm, 0.0)

    def _extreme(self, hessian: Any, cost: Floats) -> Floats | None:
        """A minimum over the best replies. Those share Qy and c·y, as in any convex QP."""
        if self.best is None:
            return None
        Q, c, region = self.level.Q, self.level.c, self.region
        shared = sparse.vstack((Q[np.diff(Q.indptr) > 0], sparse.csr_array(c[None])), format="csr")
        values = shared @ self.best
        room = SLACK * Region.of(shared).row_sizes()
        replies = region._replace(
            matrix=sparse.vstack((region.matrix, shared), format="csr"),
            lower=np.append(region.lower, values - room),
            upper=np.append(np.maximum(region.upper, region.matrix @ self.best), values + room),
        )
        try:
            return _solve(replies, hessian, cost, self.best)
        except (EmptyRegion, FloatingPointError):
            return None


def _solve(region: Region, hessian: Any, cost: Floats, guess: Floats) -> Floats | None:
    """An active-set method ends exactly on a face, where an interior-point one only comes near."""
    region = region.scaled()
    if len(cost) > LARGEST_DENSE or not (hessian.nnz or is_dense(region)):
        return solve_qp(region, hessian, cost)
    solver = ActiveSetQP(region, hessian)
    if region.violation(guess) < 1e-9:
        solver.stand_at(guess)
    else:
        solver.reset()
    return solver.point() if solver.minimise(cost) is None else None
