"""Which points lie in the convex hull of others."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from pgs.aliases import Floats

WITHIN = 1e-9  # standard deviations


def offset_from_hull(inner: Floats, point: Floats) -> Floats | None:
    """The normal of a plane that parts `point` from the hull of `inner`; None if it lies in it."""
    system = np.vstack(((inner - point).T, np.ones(len(inner))))
    weights = nnls(system, np.eye(1, len(system), len(point))[0], maxiter=100 * len(system))[0]
    normal = -system[:-1] @ weights / weights.sum()
    return normal if np.linalg.norm(normal) > WITHIN else None


def suspects(inner: Floats, outer: Floats, normals: Floats) -> Iterator[int]:
    """The outer points that no normal shows to be outside the hull, the most central first."""
    places = np.flatnonzero(
        (outer @ normals.T <= (inner @ normals.T).max(axis=0) + 1e-7).all(axis=1)
    )
    distances = np.linalg.norm(outer[places] - inner.mean(axis=0), axis=1)
    return iter(places[np.argsort(distances, kind="stable")].tolist())


def hulls_meet(first: Floats, second: Floats) -> bool:
    """If they do, no one plane separates the sets."""
    sides = np.repeat(np.eye(2), [len(first), len(second)], axis=1)
    system = np.vstack((np.vstack((first, -second)).T, sides))
    wanted = np.append(np.zeros(first.shape[1]), [1, 1])
    return bool(nnls(system, wanted, maxiter=100 * len(system))[1] <= WITHIN)
