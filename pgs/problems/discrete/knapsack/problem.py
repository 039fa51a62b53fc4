"""The knapsack problem as its user states it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Halt, Solution
from pgs.bounds.scip.prover import Maps, Scip
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan, Prover
from pgs.engine.theory import Decomposition
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.quadratic import Quadratic
from pgs.model.region import Region
from pgs.model.scaling import ModelScaling
from pgs.problems.discrete.knapsack import certificate
from pgs.problems.discrete.knapsack.decomposition import KnapsackDecomposition
from pgs.problems.discrete.knapsack.packing import Packing
from pgs.problems.discrete.knapsack.relaxation import ScaledKnapsack


class Knapsack(FullProblem):
    """Maximise c·x subject to Ax ≤ b, with each x 0 or 1. Any of the numbers may be negative.

    Parameters
    ----------
    c
        The profit of each item.
    A
        A dense or sparse matrix, with a row for each constraint and a column for each item.
    b
        The capacity of each constraint. Whole numbers are compared exactly, and others to within
        their last few bits, whatever the tolerance.

    Examples
    --------
    >>> import pgs
    >>> pgs.solve(pgs.Knapsack([6, 5, 5], [[3, 2, 2]], [4])).solution["x"]
    array([0, 1, 1])

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    kind = "knapsack"
    sign = -1.0

    def __init__(self, c: ArrayLike, A: ArrayLike, b: ArrayLike) -> None:
        self.c = checks.vector("c", c)
        self.b = checks.vector("b", b)
        self.A = checks.sparse_matrix("A", A, len(self.b), len(self.c))
        self._packing = Packing.of(self.A, self.b)

    def data(self) -> dict[str, Any]:
        return {"c": self.c, "A": self.A, "b": self.b}

    def guess(self, options: Options) -> Solution:
        return self.solution(np.zeros(len(self.c)))

    def plan(self, options: Options) -> Plan:
        n, sets = len(self.c), ("core", "blend")
        return Plan(
            direction_sets=dict.fromkeys(sets, n),
            default_sets=("blend",),
            levels=(0.3, 0.6, 1.0, 1.5),
            restart_after=20 + min(n, 300),
            trial_budget=6,
            least_strength=1.0,
            controls=("perturbation",),
        )

    def decomposition(self, options: Options) -> Decomposition:
        return KnapsackDecomposition(ScaledKnapsack(self.c, self._packing), options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        def rounds() -> Iterator[Bound]:
            yield from map(Bound, ScaledKnapsack(self.c, self._packing).witnesses())

        return rounds() if options.bound in ("auto", "lagrangian") else None

    def prover(self) -> Prover:
        program = Quadratic.of(Region.of(self.A, upper=self.b, lb=0.0, ub=1.0), -self.c)
        return Scip(
            ModelScaling(Model.of_quadratic(program, True)), Maps(np.asarray, self.solution)
        )

    def solution(self, point: Floats) -> Solution:
        return {"x": point.astype(np.int64)}

    def start_point(self, solution: Solution) -> Floats:
        return np.clip(solution["x"], 0.0, 1.0)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        x = checks.vector("x", checks.entry(raw, "x"), len(self.c))
        return self.solution(x) if np.isin(x, (0, 1)).all() else {"x": x}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return certificate.judge_choice(self.c, self._packing, solution["x"])

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return certificate.price_bound(self.c, self._packing, witness)
