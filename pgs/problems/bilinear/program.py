"""The bilinear program as its user states it: from arrays, or as a quadratic model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgs.convex.region import Region
from pgs.problems import checks
from pgs.problems.bilinear.blocks import find_blocks
from pgs.problems.vectors import feasibility, section
from pgs.search.options import Options
from pgs.search.protocol import Floats, Landscape, Plan, Problem, Section
from pgs.search.result import Certificate, Solution

FAMILIES = ("edge", "edges", "far")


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
        self._form = Bilinear(costs, checks.sparse_matrix("Q", Q, m, n), (X, Y))

    @classmethod
    def variant(cls, names: Sequence[str]) -> type[Problem]:
        return BilinearModel if "constant" in names else cls

    def data(self) -> dict[str, Any]:
        (c, d), Q, (X, Y) = self._form
        arrays = {"c": c, "Q": Q, "d": d, "A": X.matrix, "a": X.upper, "B": Y.matrix, "b": Y.upper}
        return arrays | {"sense": "min" if self.sign > 0 else "max"}

    def plan(self) -> Plan:
        size = sum(self._form.Q.shape)
        return Plan(
            directions=dict.fromkeys((*FAMILIES, "axis"), size),
            tuned=FAMILIES,
            levels=(1.0, 1.01, 1.1, 1.5, 4.0),
            sweep=40 + min(size, 100),
            patience=10 + size // 10,
        )

    def landscape(self, options: Options) -> Landscape:
        from pgs.problems.bilinear.landscape import BilinearLandscape

        (c, d), Q, regions = self._form
        return BilinearLandscape(
            Bilinear((self.sign * c, self.sign * d), self.sign * Q, regions), options
        )

    def solution(self, point: Floats) -> Solution:
        return dict(zip("xy", np.split(point, [self._form.Q.shape[0]]), strict=True))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        sizes = zip("xy", self._form.Q.shape, strict=True)
        return {name: checks.vector(name, checks.entry(raw, name), size) for name, size in sizes}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        (c, d), Q, (X, Y) = self._form
        x, y = solution["x"], solution["y"]
        violation = max(X.violation(x), Y.violation(y))
        return feasibility(float(c @ x + x @ (Q @ y) + d @ y), {"violation": violation}, tolerance)

    def title(self) -> str:
        return "bilinear program in {} + {} variables".format(*self._form.Q.shape)

    def sections(self, solution: Solution) -> list[Section]:
        return [section(name, solution[name]) for name in "xy"]


class BilinearModel(BilinearProgram):
    """½x·Qx + c·x + constant over Ax ≤ b, Aeq·x = beq and bounds, as a model file gives it.

    Its two blocks are found here, and its solution is in the model's own variables.
    """

    labels = ("names",)

    def __init__(
        self,
        Q: Any,
        c: Any,
        constant: float,
        A: Any = None,
        b: Any = None,
        Aeq: Any = None,
        beq: Any = None,
        lb: Any = None,
        ub: Any = None,
        sense: str = "min",
        names: Sequence[str] | None = None,
    ) -> None:
        self.sign, c = checks.sign(sense), checks.vector("c", c)
        n = len(c)
        self._names = checks.names(
            "names", [f"x[{i}]" for i in range(n)] if names is None else names, n
        )
        Q = checks.sparse_matrix("Q", Q, n, n)
        A, b = checks.inequalities(("A", "b"), A, b, n)
        Aeq, beq = checks.inequalities(("Aeq", "beq"), Aeq, beq, n)
        lb, ub = checks.limits("lb", lb, n, -np.inf), checks.limits("ub", ub, n, np.inf)
        self._arrays = {"Q": Q, "c": c, "A": A, "b": b, "Aeq": Aeq, "beq": beq, "lb": lb, "ub": ub}
        self._constant = float(checks.vector("constant", constant, 1)[0])
        lower = np.append(np.full(len(b), -np.inf), beq)
        self._region = whole = Region.of(sparse.vstack((A, Aeq)), lower, np.append(b, beq), lb, ub)

        coupling = sparse.csr_array(Q + Q.T) / 2
        columns, rows = find_blocks(coupling, whole.matrix, self._names)
        X, Y = (
            Region(whole.matrix[i][:, j], whole.lower[i], whole.upper[i], lb[j], ub[j])
            for i, j in zip(rows, columns, strict=True)
        )
        self._form = Bilinear(
            (c[columns[0]], c[columns[1]]), coupling[columns[0]][:, columns[1]], (X, Y)
        )
        self._order = np.argsort(np.concatenate(columns))

    def data(self) -> dict[str, Any]:
        sense = "min" if self.sign > 0 else "max"
        return self._arrays | {"constant": self._constant, "sense": sense, "names": self._names}

    def solution(self, point: Floats) -> Solution:
        return {"x": point[self._order], "names": self._names}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return {
            "x": checks.vector("x", checks.entry(raw, "x"), len(self._names)),
            "names": self._names,
        }

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        x = solution["x"]
        objective = x @ (self._arrays["Q"] @ x) / 2 + self._arrays["c"] @ x + self._constant
        return feasibility(float(objective), {"violation": self._region.violation(x)}, tolerance)

    def sections(self, solution: Solution) -> list[Section]:
        return [section("x", solution["x"], self._names)]
