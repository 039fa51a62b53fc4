"""The bilinear program as its user states it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgs.aliases import Floats, Solution
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.stated import StatedRows, indexed
from pgs.problems.algebraic.problem import Program


class BilinearProgram(Program):
    """Maximise c·x + x·Qy + d·y subject to Ax ≤ a, By ≤ b and x, y ≥ 0.

    Parameters
    ----------
    c, Q, d
        The objective. Q has a row for each x and a column for each y, and may be sparse.
    A, a, B, b
        The constraints on x, and those on y. The matrices may be sparse.
    sense
        "max" or "min".

    Examples
    --------
    >>> import pgs
    >>> program = pgs.BilinearProgram([-1], [[3]], [-1], [[1]], [2], [[1]], [1])
    >>> pgs.solve(program).objective
    3.0

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §5.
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
        self._costs = checks.vector("c", c), checks.vector("d", d)
        m, n = self.shape = len(self._costs[0]), len(self._costs[1])
        self._regions = [
            Region.of(rows, upper=limits, lb=0.0)
            for rows, limits in (
                checks.inequalities(("A", "a"), A, a, m),
                checks.inequalities(("B", "b"), B, b, n),
            )
        ]
        self._Q = checks.sparse_matrix("Q", Q, m, n)
        program = self._in_one_vector()
        super().__init__(Model.of_quadratic(program), indexed(x=m, y=n), matrices=program)
        self.structure.blocks = np.arange(m), m + np.arange(n)

    @cached_property
    def rows(self) -> StatedRows:
        X, Y = self._regions
        return StatedRows.named(indexed(A=len(X.upper), B=len(Y.upper)))

    def data(self) -> dict[str, Any]:
        (c, d), Q, (X, Y) = self._costs, self._Q, self._regions
        arrays = {"c": c, "Q": Q, "d": d, "A": X.matrix, "a": X.upper, "B": Y.matrix, "b": Y.upper}
        return arrays | {"sense": "min" if self.sign > 0 else "max"}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        sizes = zip("xy", self.shape, strict=True)
        return {name: checks.vector(name, checks.entry(raw, name), size) for name, size in sizes}

    def _stated(self, x: Floats) -> Solution:
        return dict(zip("xy", np.split(x, self.shape[:1]), strict=True))

    def _joined(self, solution: Solution) -> Floats:
        return np.append(solution["x"], solution["y"])

    def _in_one_vector(self) -> Quadratic:
        """The same program in the one vector (x, y), to be minimised."""
        (X, Y), Q = self._regions, self.sign * self._Q
        matrix = sparse.block_diag((X.matrix, Y.matrix), "csr")
        region = Region.of(matrix, upper=np.append(X.upper, Y.upper), lb=0.0)
        pairs = sparse.block_array([[None, Q], [Q.T, None]], format="csr")
        return Quadratic.of(region, self.sign * np.concatenate(self._costs), pairs)
