"""What the search can leave out of the follower's optimality conditions. No proof relies on it."""

import numpy as np
from scipy import linalg

from pgs import tolerances
from pgs.aliases import Ints, Mask
from pgs.model.polyhedra import implied_bounds
from pgs.model.region import Region
from pgs.model.scaling import scaled_matrix
from pgs.problems.bilevel.data import Bilevel
from pgs.problems.bilevel.reply_conditions import Selection

DEPENDENT = 1e-9  # a column that adds this share of its length to a span adds nothing


def search_selection(model: Bilevel) -> Selection:
    """No multiplier that can stay zero, no w that others can stand in for, and no copy of y."""
    none = np.zeros(0, np.int64)
    curved = _independent_columns(model) if model.fears_ties else none
    return Selection(_binding_rows(model), curved, none, model.units.origin)


def sets_prices(model: Bilevel, curved: Ints) -> bool:
    """Whether x moves the follower's costs along a direction in which it has no curvature."""
    nx, Q = model.nx, model.follower_slope.Q
    moves, diagonal = Q[:, np.flatnonzero(model.lb[:nx] < model.ub[:nx])], Q.diagonal(nx)
    if moves[diagonal <= 0].count_nonzero():
        return True
    if not moves.count_nonzero():
        return False
    rows = np.flatnonzero(diagonal > 0)
    H, G = (each[rows].toarray() / np.sqrt(diagonal[rows, None]) for each in (Q[:, curved], moves))
    span = np.linalg.qr(H)[0]
    outside = np.linalg.norm(G - span @ (span.T @ G), axis=0)
    return bool((outside > DEPENDENT * np.linalg.norm(G, axis=0)).any())


def _binding_rows(model: Bilevel) -> Ints:
    """The follower's rows that depend on y, can be tight, and are no looser copy of another."""
    rows, (origin, unit) = model.follower_rows.seen_from(model.units.origin), model.units
    lb, ub = implied_bounds(rows._replace(lb=model.lb - origin, ub=model.ub - origin))
    matrix, reach = rows.matrix, np.maximum(np.abs(lb), np.abs(ub))
    with np.errstate(invalid="ignore"):
        most = matrix.maximum(0) @ ub + matrix.minimum(0) @ lb
        idle = most + tolerances.NEARLY_ZERO * (abs(matrix) @ np.fmax(reach, unit)) < rows.upper
    on_y = abs(matrix[:, model.nx :]).sum(axis=1) > 0
    repeats = _repeats(rows._replace(matrix=scaled_matrix(matrix, 1.0, unit)).scaled())
    return np.flatnonzero(on_y & ~idle & ~repeats)


def _repeats(rows: Region) -> Mask:
    """Equal rows agree in a random mix of their entries. All but the tightest are repeats."""
    marks = rows.matrix @ np.random.default_rng(0).uniform(1, 2, rows.matrix.shape[1])
    order = np.lexsort((rows.upper, marks := marks.round(12)))
    repeats = np.zeros(len(order), bool)
    repeats[order[1:]] = np.diff(marks[order]) == 0
    return repeats


def _independent_columns(model: Bilevel) -> Ints:
    """Entries of y whose columns span the range of the follower's Hessian."""
    diagonal = model.follower.Q.diagonal()
    curved = model.nx + np.flatnonzero(diagonal[model.nx :] > 0)
    if not len(curved):
        return curved
    factor = diagonal[curved] ** -0.5
    H = scaled_matrix(model.follower.Q[curved][:, curved], factor, factor).toarray()
    r, order = linalg.qr(H, mode="r", pivoting=True)
    return np.sort(curved[order[np.abs(r.diagonal()) > DEPENDENT]])
