"""Replacing the follower by its optimality conditions."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.model.region import Region
from pgs.problems.bilevel.levels import Level

# A pessimistic follower minimises its objective less this share of the leader's (Molodtsov).
SPITE = 1e-4


class SingleLevel(NamedTuple):
    """Minimise ½z·Qz + c·z over `primal`, with λ ≥ 0, Gz + Kλ = k and λ·s = 0, where s = b − Az.

    λ·s is the follower's duality gap. The leader's objective is scaled to coefficients within 1.
    """

    leader: Level
    primal: Region  # the rows of A come first
    A: Any
    b: Floats
    G: Any
    K: Any
    k: Floats

    def dual(self) -> Region:
        """The multipliers of a follower whose costs depend on neither x nor y."""
        return Region.of(self.K, self.k, self.k, lb=0.0)

    def joint(self) -> Region:
        """All the linear conditions on (z, λ)."""
        primal, pairs = self.primal, len(self.b)
        empty = sparse.csr_array((len(primal.lower), pairs))
        return Region.of(
            sparse.vstack((sparse.hstack((primal.matrix, empty)), sparse.hstack((self.G, self.K)))),
            np.append(primal.lower, self.k),
            np.append(primal.upper, self.k),
            np.append(primal.lb, np.zeros(pairs)),
            np.append(primal.ub, np.full(pairs, np.inf)),
        )


def single_level(
    leader: Level, follower: Level, nx: int, lb: Floats, ub: Floats, pessimistic: bool
) -> SingleLevel:
    units = sparse.eye_array(len(lb), format="csr")[nx:]
    limits = np.concatenate((follower.b, -lb[nx:], ub[nx:]))
    rows = sparse.vstack((follower.A, -units, units), format="csr")[np.isfinite(limits)]
    own = Region.of(rows, upper=limits[np.isfinite(limits)]).scaled()

    aim = follower.times(1 / follower.size_after(nx))
    if pessimistic:
        spite = leader.times(SPITE / leader.size_after(nx))
        aim = aim._replace(Q=aim.Q - spite.Q, c=aim.c - spite.c)
    free = np.arange(len(lb)) >= nx  # the bounds on y are among the follower's rows
    primal = Region.of(
        sparse.vstack((own.matrix, leader.A)),
        upper=np.append(own.upper, leader.b),
        lb=np.where(free, -np.inf, lb),
        ub=np.where(free, np.inf, ub),
    )
    conditions = aim.Q[nx:], own.matrix[:, nx:].T, -aim.c[nx:]
    scaled = leader.times(1 / leader.size_after(0))
    return SingleLevel(scaled, primal, own.matrix, own.upper, *conditions)
