"""The best replies that come nearest to breaking a pessimistic leader's coupling rows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Mask
from pgs.model.region import EmptyRegion, Region
from pgs.model.scaling import scaled_matrix
from pgs.problems.bilevel.selection import DEPENDENT
from pgs.problems.bilevel.single_level import ROUNDING, ZERO, SingleLevel
from pgs.solvers.highs import HighsLP

MOST_DENSE = 3000  # variables, beyond which copies of y are too dear for dense algebra


class Extremes(NamedTuple):
    """For each coupling row, the best reply that goes furthest towards its limit."""

    breach: Floats  # by how much it breaks the row, up to 1
    tight: Mask  # which of the follower's rows it meets


def extreme_replies(form: SingleLevel, v: Floats) -> Extremes:
    """At a point with no gap. One linear program a row, unless the reply is the only one."""
    model, region, count = form.model, form.program.region, len(form.model.follower_rows.upper)
    y, rows = slice(model.nx, len(model.lb)), count + model.coupling_rows
    slacks = region.upper - region.matrix @ v
    slacks[slacks <= ZERO + ROUNDING * np.abs(v[: y.stop]).max()] = 0.0
    extremes = Extremes(np.zeros(len(rows)), np.tile(slacks[:count] == 0, (len(rows), 1)))

    # All best replies have the same Hy, and meet every row that has a multiplier.
    lam = v[form.conditions.primal_variables :][: len(form.kept.binding)]
    held = np.isin(np.arange(count), form.kept.binding[lam > ZERO])
    H = scaled_matrix(model.follower.Q[form.kept.curved][:, y], 1.0, form.scaling.unit[y])
    same = np.zeros(H.shape[0])
    steps = Region.of(
        sparse.vstack((region.matrix[:count, y], H)),
        np.append(np.where(held, 0.0, -np.inf), same),
        np.append(slacks[:count] * ~held, same),
    ).scaled()
    fixed, size = steps.matrix[steps.lower == 0], y.stop - y.start
    enough = size <= min(fixed.shape[0], MOST_DENSE)
    if enough and np.linalg.matrix_rank(fixed.toarray(), DEPENDENT) == size:
        return extremes

    lp = HighsLP(steps)
    for k, rise in enumerate(region.matrix[rows][:, y].toarray()):
        try:
            endless = lp.minimise(-rise) is not None
        except (EmptyRegion, FloatingPointError):
            continue  # the certificate has the last word
        excess = 1.0 if endless else min(rise @ lp.point() - slacks[rows[k]], 1.0)
        extremes.breach[k] = excess * (excess > ZERO)
        extremes.tight[k] = (steps.upper - steps.matrix @ lp.point())[:count] <= ZERO
    return extremes
