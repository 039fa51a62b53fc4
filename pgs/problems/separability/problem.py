"""The separability problem as its user states it, and its certificate."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, Status
from pgs.errors import InputError, unknown
from pgs.model import checks
from pgs.options import Options
from pgs.problems.separability import hull
from pgs.protocol import Plan, Problem
from pgs.theory import Decomposition

MOST_PLANES = 256
HULL_WORK = 2e7  # coordinates that a report's hull tests may go through


class Separability(Problem):
    """Planes with all of A on their inner side, and each point of B outside at least one.

    Without `planes`, as few as can be found. `inside` may instead be "B", or "auto" for the set
    that seems the easier to enclose. `classes` gives the two sets other names.

    >>> import pgs
    >>> result = pgs.solve(pgs.Separability([[0], [1]], [[-2], [3]]))
    >>> result.status, len(result.solution["offsets"])
    ('optimal', 2)
    """

    kind = "separability"
    default_tolerance = 1e-8
    seeks_zero = True
    labels = ("features",)

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        planes: int | None = None,
        inside: str = "A",
        *,
        classes: Sequence[str] = ("A", "B"),
        features: Sequence[str] | None = None,
    ) -> None:
        self.sets = checks.matrix("A", A), checks.matrix("B", B)
        n, others = (each.shape[1] for each in self.sets)
        if n != others:
            raise InputError(f"a point is a row, but those of A have {n} entries and of B {others}")
        self.planes = None if planes is None else checks.whole("planes", planes, 1, MOST_PLANES)
        self.classes = checks.names("classes", classes, 2)
        self.features = None if features is None else checks.names("features", features, n)
        points = np.vstack(self.sets)
        self._mean, self._unit = (
            points.mean(axis=0),
            np.where(np.ptp(points, axis=0), points.std(axis=0), 1.0),
        )
        scaled = [(each - self._mean) / self._unit for each in self.sets]
        sides = dict(
            zip(["a", "b", *map(str.lower, self.classes), *self.classes], [0, 1] * 3, strict=True)
        )
        side = sides.get(str(inside), sides.get(str(inside).lower()))
        if side is None and str(inside).lower() != "auto":
            raise unknown("inside", inside, [*self.classes, "auto"])
        self.side = _easier_to_enclose(*scaled) if side is None else side
        self._inner, self._outer = scaled[self.side], scaled[1 - self.side]
        self._in_hull: dict[int, bool] = {}

    def data(self) -> dict[str, Any]:
        named = {} if self.classes == ["A", "B"] else {"classes": self.classes}
        return named | {
            "A": self.sets[0],
            "B": self.sets[1],
            "planes": self.planes,
            "inside": self.classes[self.side],
            "features": self.features,
        }

    def plan(self, options: Options) -> Plan:
        sets = ("capture", "replace", "split", "jitter")
        return Plan(
            direction_sets=dict.fromkeys(sets, len(self._outer)),
            default_sets=sets,
            levels=(0.02, 0.1, 0.4, 1.0, 2.0),
            restart_after=1 if self.planes == 1 else 60,
            trial_budget=8,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.separability.decomposition import FewestPlanes, PlanesDecomposition

        if self.planes is None:
            return FewestPlanes(
                self._inner, self._outer, min(len(self._outer), MOST_PLANES), options
            )
        return PlanesDecomposition(self._inner, self._outer, self.planes, options)

    def solution(self, point: Floats) -> Solution:
        planes = point.reshape(-1, len(self._mean) + 1)
        planes = planes if self.planes else planes[: max(planes.any(axis=1).sum(), 1)]
        normals = planes[:, :-1] / self._unit
        return self._described(normals, normals @ self._mean - planes[:, -1])

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        offsets = checks.vector("offsets", checks.entry(raw, "offsets"), self.planes)
        normals = checks.sparse_matrix(
            "normals", checks.entry(raw, "normals"), len(offsets), len(self._mean)
        )
        return self._described(normals.toarray(), offsets)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """The error is Astorino and Gaudioso's: how far each set falls short of a margin of 1."""
        inner, outer = (
            (self.sets[side] @ solution["normals"].T - solution["offsets"]).max(axis=1)
            for side in (self.side, 1 - self.side)
        )
        error = float(np.maximum(inner + 1, 0).mean() + np.maximum(1 - outer, 0).mean())
        wrong, count = int((inner > 0).sum() + (outer <= 0).sum()), len(solution["offsets"])
        figures = {"misclassified": float(wrong), "planes": float(count)}
        if wrong or error > tolerance:
            return Certificate("unsolved", error, error if self.planes else wrong, None, figures)
        fewest = self.planes or count == 1 or (count == 2 and self._hulls_meet)
        status: Status = "optimal" if fewest else "feasible"
        return Certificate(
            status,
            error,
            0.0,
            0.0 if fewest else None,
            figures,
            "a direct check of the solution" if fewest else None,
        )

    def _described(self, normals: Floats, offsets: Floats) -> Solution:
        suspects = hull.suspects(self._inner, self._outer, normals * self._unit)
        tested = list(itertools.islice(suspects, 10 + int(HULL_WORK / (self._inner.size + 5000))))
        for j in (j for j in tested if j not in self._in_hull):
            self._in_hull[j] = hull.offset_from_hull(self._inner, self._outer[j]) is None
        enclosed, inside = sorted(j for j in tested if self._in_hull[j]), self.classes[self.side]
        return {"normals": normals, "offsets": offsets, "inside": inside, "enclosed": enclosed}

    @cached_property
    def _hulls_meet(self) -> bool:
        return hull.hulls_meet(self._inner, self._outer)


def _easier_to_enclose(A: Floats, B: Floats) -> int:
    """The set whose hull holds less of a sample of the other; failing that, the tighter one."""

    def difficulty(inner: Floats, outer: Floats) -> tuple[float, float]:
        sample = list(itertools.islice(hull.suspects(inner, outer, inner[:0]), 30))
        held = np.mean([hull.offset_from_hull(inner, outer[j]) is None for j in sample])
        return float(held), float(inner.var(axis=0).sum())

    return int(difficulty(B, A) < difficulty(A, B))
