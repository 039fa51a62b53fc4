"""Coordinates in which a dense bilevel program falls into independent parts.

How the user chose the variables can hide that. So x is replaced by the values of some of the rows
in x, and y by those of some of the follower's rows in y. Every choice of independent rows shows the
same parts, since each row lies within one part.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from pgs.aliases import Floats
from pgs.model.bilinear import linked
from pgs.problems.bilevel.data import Bilevel, Level
from pgs.problems.bilevel.single_level import LARGEST_SHARE

FEWEST, MOST = 32, 4000  # variables: fewer are quick as they stand, and more too dear to be dense
LEAST_DENSITY = 0.1  # of the rows; sparser ones show their parts already
CONDITION = 1e4  # the largest entry allowed in the inverse of the chosen rows
CANCELLED = 2.0**-40  # a sum below this share of its terms is zero


class Coordinates(NamedTuple):
    """The same program in the variables forth·z. The follower's rows keep their numbers."""

    model: Bilevel
    forth: Any
    back: Any


def separating_coordinates(model: Bilevel) -> Coordinates:
    """The user's own coordinates, unless these others are better."""
    n, nx, rows = len(model.lb), model.nx, model.follower_rows
    same = Coordinates(model, *[sparse.eye_array(n, format="csr")] * 2)
    leader = _with_bounds(model)
    matrix = sparse.vstack((rows.matrix, leader.A), "csr")
    dense = matrix.nnz >= LEAST_DENSITY * matrix.shape[0] * n
    if not (nx and dense and FEWEST <= n <= MOST):
        return same
    every = matrix.toarray()
    changes = [_row_basis(every[:, :nx]), _row_basis(every[: len(rows.upper), nx:])]
    if any(each is None for each in changes):
        return same
    forth, back = (linalg.block_diag(*each) for each in zip(*changes, strict=True))
    A = _product(every, back)
    if not _falls_apart(A):
        return same
    Q, H = (_congruent(level.Q, back) for level in (leader, model.follower))
    if not _falls_apart(A, abs(Q) + abs(H)):
        return same
    c, d = (_product(level.c[None], back).toarray()[0] for level in (leader, model.follower))
    count, free = len(rows.upper), np.full(n, np.inf)
    levels = Level(Q, c, A[count:], leader.b), Level(H, d, A[:count], rows.upper)
    return Coordinates(Bilevel(*levels, nx, -free, free, model.pessimistic), forth, back)


def _with_bounds(model: Bilevel) -> Level:
    """The leader, with its bounds as further rows."""
    nx, leader = model.nx, model.leader
    units, limits = sparse.eye_array(nx, len(model.lb)), np.append(-model.lb[:nx], model.ub[:nx])
    bounds = sparse.vstack((-units, units), "csr")[np.isfinite(limits)]
    b = np.append(leader.b, limits[np.isfinite(limits)])
    return leader._replace(A=sparse.vstack((leader.A, bounds), "csr"), b=b)


def _row_basis(rows: Floats) -> tuple[Floats, Floats] | None:
    """A well-conditioned square of the rows, each of size 1, and its inverse."""
    rows = rows[rows.any(axis=1)]
    if len(rows) < rows.shape[1] or not rows.any(axis=0).all():
        return None
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    units = np.abs(rows / sizes).max(axis=0)
    even = rows / units
    even /= np.abs(even).max(axis=1, keepdims=True)
    places, _, upper = linalg.lu(even, p_indices=True)
    if np.abs(upper.diagonal()).min() < 1 / CONDITION:
        return None
    square = even[np.flatnonzero(places < len(units))]
    inverse = np.linalg.inv(square)
    return None if np.abs(inverse).max() > CONDITION else (square * units, inverse / units[:, None])


def _product(left: Floats, right: Floats) -> Any:
    """A sparse matrix, without the entries that have cancelled to rounding."""
    return _cleaned(left @ right, np.abs(left) @ np.abs(right))


def _congruent(Q: Any, back: Floats) -> Any:
    if not Q.nnz:
        return Q
    dense, sizes = Q.toarray(), np.abs(back)
    turned = _cleaned(back.T @ dense @ back, sizes.T @ np.abs(dense) @ sizes)
    return sparse.csr_array(turned + turned.T) / 2


def _cleaned(sums: Floats, terms: Floats) -> Any:
    return sparse.csr_array(np.where(np.abs(sums) > CANCELLED * terms, sums, 0.0))


def _falls_apart(rows: Any, pairs: Any = None) -> bool:
    return bool(np.bincount(linked(rows, pairs)).max() <= LARGEST_SHARE * rows.shape[1])
