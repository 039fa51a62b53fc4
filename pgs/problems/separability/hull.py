"""The search's own view of which points lie in the convex hull of others. It proves nothing."""

import numpy as np
import scipy

from pgs.aliases import Floats

WITHIN = 1e-9  # a point this near the hull, in scaled features, is taken to lie in it
CLEAR = 1e-7  # a point this far beyond the hull along a normal is surely outside it
SAMPLE = 30  # the points of each set that are tested when the side to enclose is chosen


def offset_from_hull(inner: Floats, point: Floats) -> Floats | None:
    """The normal of a plane that parts `point` from the hull of `inner`; None if none is found."""
    system = np.vstack(((inner - point).T, np.ones(len(inner))))
    try:
        weights = scipy.optimize.nnls(system, np.eye(len(system))[-1], maxiter=100 * len(system))[0]
    except RuntimeError:
        return None
    normal = -system[:-1] @ weights / (weights.sum() or 1.0)
    return normal if np.linalg.norm(normal) > WITHIN else None


def suspects(inner: Floats, outer: Floats, normals: Floats) -> list[int]:
    """The outer points that no normal shows to be outside the hull, the most central first."""
    reach = (inner @ normals.T).max(axis=0) + CLEAR
    places = np.flatnonzero((outer @ normals.T <= reach).all(axis=1))
    distances = np.linalg.norm(outer[places] - inner.mean(axis=0), axis=1)
    return places[np.argsort(distances, kind="stable")].tolist()


def easier_to_enclose(A: Floats, B: Floats) -> int:
    """The set, 0 or 1, whose hull holds less of a sample of the other; or else the tighter one.

    The choice is part of a problem's data. Changing this rule would disown stored checkpoints.
    """

    def difficulty(inner: Floats, outer: Floats) -> tuple[float, float]:
        sample = suspects(inner, outer, inner[:0])[:SAMPLE]
        held = np.mean([offset_from_hull(inner, outer[j]) is None for j in sample])
        return float(held), float(inner.var(axis=0).sum())

    return int(difficulty(B, A) < difficulty(A, B))
