"""A bilevel program as one program with complementarity constraints.

Write Ax + By ≤ b for the follower's rows, s for their slacks, ∇f for the gradient of its objective
in y, and H for that gradient's derivative in y. The follower is convex, so y is a best reply if and
only if it is feasible and

    ∇f(x, y) + Bᵀλ = 0,   λ ≥ 0,   λ·s = 0.                                                    (1)

The other best replies are the feasible y′ with Hy′ = Hy and λ·s′ = 0. A pessimistic leader needs
the worst of them for its objective, which is y itself, and a copy y′ of y for each coupling row.
Each minimises a convex φ over the best replies, which it does if and only if, for some w and t,

    ∇φ(x, y′) + Bᵀν + Hw + t·∇f(x, y) = 0,   ν ≥ 0,   t ≥ 0,   ν·s′ = 0.                       (2)

Only t·∇f is not linear, and there are two ways round that.

*Necessary conditions.* Each product t·zⱼ becomes a free variable, and joins w. This loses nothing
unless x moves the follower's costs along a direction in which it has no curvature, as a price does.

*Sufficient conditions.* By (1), t·∇f = −Bᵀκ with κ = tλ, and any κ with 0 ≤ κ ≤ Tλ does as well.
For given ratios T, that is linear. It passes over only those x at which the follower prefers the
reply by less than a share 1/T. Under prices some such margin is needed in any case: the leader's
value jumps where the follower is indifferent, and the best value is often approached but not taken.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.problems.bilevel.data import Bilevel


class Selection(NamedTuple):
    """The parts of the conditions to write down. A proof takes all; the search can do with less."""

    binding: Ints  # the follower's rows that get a multiplier
    curved: Ints  # the entries of z that get a w
    coupling: Ints  # the leader's rows that get a copy of y
    origin: Floats  # the point at which ∇f is taken in (2); w makes up for any change of it

    @classmethod
    def all(cls, model: Bilevel) -> "Selection":
        rows, curved = len(model.follower_rows.upper), np.unique(model.follower_slope.Q.indices)
        coupling = model.coupling_rows if model.fears_ties else curved[:0]
        return cls(np.arange(rows), curved, coupling, np.zeros(len(model.lb)))


class Conditions(NamedTuple):
    """A program in which, for each k, `variables[k]` is zero or `rows[k]` is at its upper limit.

    The variables are x, y, the copies of y and then the multipliers. The rows are the follower's
    for y and for each copy, the other rows without multipliers, (1), each (2), and any κ ≤ Tλ.
    """

    program: Quadratic
    variables: Ints
    rows: Ints
    primal_variables: int
    primal_rows: int

    def piece(self, tight: Ints) -> Quadratic:
        """The program with these rows at their limits, and no multiplier for any other row."""
        region = self.program.region
        lower, ub = region.lower.copy(), region.ub.copy()
        lower[tight] = region.upper[tight]
        ub[self.variables[~np.isin(self.rows, tight)]] = 0.0
        return self.program._replace(region=region._replace(lower=lower, ub=ub))


def reply_conditions(model: Bilevel, kept: Selection, ratios: Floats | None = None) -> Conditions:
    """The necessary conditions; or with `ratios`, which has T for each (2), the sufficient ones.

    For an optimistic leader there is only (1), which is both.
    """
    nx, n, own = model.nx, len(model.lb), model.follower_rows
    harms = model.harms(kept.coupling) if model.fears_ties else []
    width = n + (n - nx) * max(len(harms) - 1, 0)
    # Each picks (x, y′) out of the primal variables, for y itself and then for each copy.
    picks = [
        sparse.eye_array(width, format="csr")[np.r_[:nx, first : first + n - nx]]
        for first in range(nx, width, n - nx)
    ]
    primal = _primal_region(model, kept, picks)

    slope, count = model.follower_slope, len(kept.binding)
    normals = own.matrix[kept.binding][:, nx:].T
    if ratios is None:
        bends, rest = slope.Q[:, kept.curved], slope.seen_from(kept.origin).c[:, None]
    else:
        bends, rest = slope.Q[:, kept.curved[kept.curved >= nx]], -normals
    block = sparse.hstack((normals, sparse.csr_array(rest), bends))  # ν, then t or κ, then w
    signs = np.repeat([0.0, -np.inf], [count + rest.shape[1], bends.shape[1]])
    firsts = width + count + block.shape[1] * np.arange(len(harms))

    slopes = [(slope, picks[0]), *zip(harms, picks, strict=False)]
    on_multipliers = sparse.block_diag([normals, *[block] * len(harms)])
    on_primal = sparse.vstack([each.Q @ pick for each, pick in slopes])
    limits = -np.concatenate([each.c for each, _ in slopes])
    region = Region.of(
        sparse.block_array([[primal.matrix, None], [on_primal, on_multipliers]]),
        np.append(primal.lower, limits),
        np.append(primal.upper, limits),
        np.concatenate((primal.lb, np.zeros(count), np.tile(signs, len(harms)))),
        np.append(primal.ub, np.full(on_multipliers.shape[1], np.inf)),
    )
    if ratios is not None and harms:
        region = _with_ratios(region, width, firsts + count, ratios)

    # λ is complementary to the slacks of every copy; ν and κ to those of their own.
    starts = [(width, copy) for copy in range(len(picks))]
    for offset in (0,) if ratios is None else (0, count):
        starts += [(first + offset, copy) for copy, first in enumerate(firsts)]
    variables = np.concatenate([first + np.arange(count) for first, _ in starts])
    rows = np.concatenate([copy * len(own.upper) + kept.binding for _, copy in starts])

    pick = sparse.eye_array(n, len(region.lb), format="csr")
    program = Quadratic.of(region, model.leader.c @ pick, pick.T @ model.leader.Q @ pick)
    return Conditions(program, variables, rows, width, len(primal.lower))


def _primal_region(model: Bilevel, kept: Selection, picks: list[Any]) -> Region:
    nx, own, (_, _, A, b) = model.nx, model.follower_rows, model.leader
    copies = list(zip(kept.coupling, picks[1:], strict=False))
    inequalities = [(own.matrix @ pick, own.upper) for pick in picks]
    inequalities += [(A @ picks[0], b), *((A[[row]] @ pick, b[[row]]) for row, pick in copies)]
    H = model.follower.Q[kept.curved[kept.curved >= nx]]
    same = [H @ (pick - picks[0]) for _, pick in copies]
    upper, zeros = np.concatenate([b for _, b in inequalities]), np.zeros(H.shape[0] * len(same))
    free = np.full(picks[0].shape[1] - nx, np.inf)  # the bounds on y are among the follower's rows
    return Region.of(
        sparse.vstack([*(rows for rows, _ in inequalities), *same]),
        np.append(np.full(len(upper), -np.inf), zeros),
        np.append(upper, zeros),
        np.append(model.lb[:nx], -free),
        np.append(model.ub[:nx], free),
    )


def _with_ratios(region: Region, first_lambda: int, first_kappas: Ints, ratios: Floats) -> Region:
    units, places = sparse.eye_array(len(region.lb), format="csr"), np.arange(ratios.shape[1])
    rows = [
        units[first + places] - sparse.diags_array(T) @ units[first_lambda + places]
        for first, T in zip(first_kappas, ratios, strict=True)
    ]
    return region._replace(
        matrix=sparse.vstack((region.matrix, *rows), "csr"),
        lower=np.append(region.lower, np.full(ratios.size, -np.inf)),
        upper=np.append(region.upper, np.zeros(ratios.size)),
    )
