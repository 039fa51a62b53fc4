"""The separability problem as its user states it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan, Sweep
from pgs.engine.theory import Decomposition
from pgs.errors import InputError, unknown
from pgs.model import checks
from pgs.problems.separability import fewest, fitting, hull
from pgs.problems.separability.certificate import judge_margins, judge_planes
from pgs.problems.separability.decomposition import PlanesDecomposition
from pgs.problems.separability.margin import WideMargins
from pgs.problems.separability.obtain_hulls import EnclosedPoints, common_point
from pgs.problems.separability.scaling import Features

MOST_PLANES = 256
LARGEST_GAMMA = 3.0  # for the printed schedule: the error at a critical point is at most 2


class Separability(FullProblem):
    """Planes with all of A on their inner side, and each point of B outside at least one.

    Parameters
    ----------
    A, B
        The two sets, with a row for each point and a column for each feature.
    planes
        The number of planes, up to 256. Without it, as few are used as can be found.
    inside
        The set to enclose: "A", "B", the name of a class, or "auto" for the one that seems easier.
    classes, features
        Names for the two sets and for the columns.
    margin_weight
        If it is positive, the planes need not separate the sets. They minimise a loss plus this
        multiple of the squares of their normals, as in a support vector machine.

    Examples
    --------
    >>> import pgs
    >>> result = pgs.solve(pgs.Separability([[0], [1]], [[-2], [3]]))
    >>> result.status, len(result.solution["offsets"])
    ('optimal', 2)

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §4.
    """

    kind = "separability"
    default_tolerance = 1e-8
    seeks_zero = True
    is_curved = True
    derived = ("inside", "enclosed")
    own_methods = ("paper",)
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
        margin_weight: float = 0.0,
    ) -> None:
        self.sets = checks.matrix("A", A), checks.matrix("B", B)
        n, others = (each.shape[1] for each in self.sets)
        if n != others:
            raise InputError(f"a point is a row, but those of A have {n} entries and of B {others}")
        self.planes = None if planes is None else checks.whole("planes", planes, 1, MOST_PLANES)
        self.margin_weight = float(checks.vector("margin_weight", margin_weight, 1)[0])
        if self.margin_weight < 0:
            raise InputError(f"margin_weight must not be negative, but is {self.margin_weight:g}")
        if self.margin_weight and not self.planes:
            raise InputError("margin_weight needs a number of planes")
        self.seeks_zero = not self.margin_weight
        self.classes = checks.names("classes", classes, 2)
        self.features = None if features is None else checks.names("features", features, n)
        self.side = self._side_called(inside)
        self._inner, self._outer = self.sets[self.side], self.sets[1 - self.side]
        self._scaling = Features.robust(np.vstack(self.sets))
        self._room = self.planes or min(len(self._outer), MOST_PLANES)

    def data(self) -> dict[str, Any]:
        named = {} if self.classes == ["A", "B"] else {"classes": self.classes}
        weighted = {"margin_weight": self.margin_weight} if self.margin_weight else {}
        return {
            **named,
            **weighted,
            "A": self.sets[0],
            "B": self.sets[1],
            "planes": self.planes,
            "inside": self.classes[self.side],
            "features": self.features,
        }

    def plan(self, options: Options) -> Plan:
        if options.method == "paper" and (self.margin_weight or not self.planes):
            raise InputError("the method 'paper' needs a number of planes, and no margin_weight")
        sets = ("capture", "replace", "split", "jitter")
        return Plan(
            direction_sets=dict.fromkeys(sets, len(self._outer)),
            levels=(0.02, 0.1, 0.4, 1.0, 2.0),
            restart_after=1 if self.planes == 1 else 60,
            trial_budget=8,
            printed_sets=("replace",),
            gamma_range=lambda: (0.0, LARGEST_GAMMA),
            sweep=Sweep(filters=False, rewinds=True, steps=(0.5, 0.3, 0.2, 0.1, 0.05)),
        )

    def decomposition(self, options: Options) -> Decomposition:
        if self.margin_weight:
            return WideMargins(*self._scaled_sets(), self._room, options, self.margin_weight)
        kind = PlanesDecomposition if self.planes else fewest.FewestPlanes
        return kind(*self._scaled_sets(), self._room, options)

    def solution(self, point: Floats) -> Solution:
        room = self._room
        planes = point.reshape(room, -1) if self.planes else fewest.unpacked(point, room)
        if self.seeks_zero and self._scaling.rounds_coarsely(planes):
            planes = planes if fitting.error(*self._scaled_sets(), planes) else 2 * planes
        return self._described(*self._scaling.planes_back(planes))

    def start_point(self, solution: Solution) -> Floats:
        planes = self._scaling.planes_there(solution["normals"], solution["offsets"])
        return planes.ravel() if self.planes else fewest.packed(planes[: self._room], self._room)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        offsets = checks.vector("offsets", checks.entry(raw, "offsets"), self.planes)
        shape = len(offsets), self._inner.shape[1]
        normals = checks.sparse_matrix("normals", checks.entry(raw, "normals"), *shape)
        return self._described(normals.toarray(), offsets)

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """Without `planes`, one plane is the fewest, and so are two if the sets' hulls meet."""
        normals, offsets = solution["normals"], solution["offsets"]
        if weight := self.margin_weight:
            units = self._scaling.unit
            return judge_margins(self._inner, self._outer, normals, offsets, units, weight)
        verdict = judge_planes(self._inner, self._outer, normals, offsets, tolerance)
        if verdict.status == "unsolved":
            wrong = verdict.checks["misclassified"]
            return verdict if self.planes else replace(verdict, violation=wrong)
        optimal = replace(verdict, status="optimal", bound=0.0)
        if self.planes or len(offsets) == 1:
            return replace(optimal, proved_by="a direct check of the solution")
        if len(offsets) == 2 and (witness := self._common_point):
            return replace(optimal, proved_by=witness.name, witness=witness)
        return verdict

    def _side_called(self, inside: Any) -> int:
        names = ["a", "b", *map(str.lower, self.classes), *self.classes]
        sides = dict(zip(names, [0, 1] * 3, strict=True))
        if (side := sides.get(str(inside), sides.get(str(inside).lower()))) is not None:
            return side
        if str(inside).lower() != "auto":
            raise unknown("inside", inside, [*self.classes, "auto"])
        standard = Features.standard(np.vstack(self.sets))
        return hull.easier_to_enclose(*map(standard.points_there, self.sets))

    def _scaled_sets(self) -> tuple[Floats, Floats]:
        """The inner and the outer set, with the last coordinate 1 that `fitting` expects."""
        inner, outer = (
            np.column_stack((self._scaling.points_there(each), np.ones(len(each))))
            for each in (self._inner, self._outer)
        )
        return inner, outer

    def _described(self, normals: Floats, offsets: Floats) -> Solution:
        enclosed = self._enclosed.among_suspects(normals) if self.seeks_zero else []
        inside = self.classes[self.side]
        return {"normals": normals, "offsets": offsets, "inside": inside, "enclosed": enclosed}

    @cached_property
    def _enclosed(self) -> EnclosedPoints:
        return EnclosedPoints(self._inner, self._outer)

    @cached_property
    def _common_point(self) -> Witness | None:
        return common_point(self._inner, self._outer)
