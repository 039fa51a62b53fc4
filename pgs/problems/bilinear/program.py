"""The bilinear program as its user states it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, feasibility
from pgs.model import checks
from pgs.model.region import Region
from pgs.options import Options
from pgs.protocol import Plan, Problem
from pgs.theory import Decomposition

DIRECTION_SETS = ("edge", "edges", "far")


class Bilinear(NamedTuple):
    """c·x + x·Qy + d·y, with x and y each in a region of its own."""

    costs: tuple[Floats, Floats]
    Q: Any
    regions: tuple[Region, Region]


class BilinearProgram(Problem):
    """Maximise c·x + x·Qy + d·y subject to Ax ≤ a, By ≤ b and x, y ≥ 0.

    With `sense="min"` it is minimised.

    >>> import pgs
    >>> program = pgs.BilinearProgram([-1], [[3]], [-1], [[1]], [2], [[1]], [1])
    >>> pgs.solve(program).objective
    3.0
    """

    kind = "bilinear"

    def __init__(
        self,
        c: ArrayLike,
        Q: ArrayLike,
        d: ArrayLike,
        A: ArrayLike,
        a: ArrayLike,
        B: ArrayLike,
        b: ArrayLike,
        sense: str = "max",
    ) -> None:
        self.sign = checks.sign(sense)
        costs = checks.vector("c", c), checks.vector("d", d)
        m, n = map(len, costs)
        first, second = (
            checks.inequalities(("A", "a"), A, a, m),
            checks.inequalities(("B", "b"), B, b, n),
        )
        X, Y = (Region.of(rows, upper=limits, lb=0.0) for rows, limits in (first, second))
        self.form = Bilinear(costs, checks.sparse_matrix("Q", Q, m, n), (X, Y))

    def data(self) -> dict[str, Any]:
        (c, d), Q, (X, Y) = self.form
        arrays = {"c": c, "Q": Q, "d": d, "A": X.matrix, "a": X.upper, "B": Y.matrix, "b": Y.upper}
        return arrays | {"sense": "min" if self.sign > 0 else "max"}

    def plan(self, options: Options) -> Plan:
        return bilinear_plan(sum(self.form.Q.shape))

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.bilinear.decomposition import BilinearDecomposition

        (c, d), Q, regions = self.form
        return BilinearDecomposition(
            Bilinear((self.sign * c, self.sign * d), self.sign * Q, regions), options
        )

    def solution(self, point: Floats) -> Solution:
        return dict(zip("xy", np.split(point, [self.form.Q.shape[0]]), strict=True))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        sizes = zip("xy", self.form.Q.shape, strict=True)
        return {name: checks.vector(name, checks.entry(raw, name), size) for name, size in sizes}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        (c, d), Q, (X, Y) = self.form
        x, y = solution["x"], solution["y"]
        violation = max(X.violation(x), Y.violation(y))
        return feasibility(float(c @ x + x @ (Q @ y) + d @ y), {"violation": violation}, tolerance)


def bilinear_plan(size: int) -> Plan:
    return Plan(
        direction_sets=dict.fromkeys((*DIRECTION_SETS, "axis"), size),
        default_sets=DIRECTION_SETS,
        levels=(1.0, 1.01, 1.1, 1.5, 4.0),
        restart_after=40 + min(size, 100),
        trial_budget=10 + size // 10,
    )
