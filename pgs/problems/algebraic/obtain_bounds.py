"""Seeking the cheap bounds for a run's best points, within a fixed amount of work."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.cheap_bounds import CONSTANT, INTERVALS
from pgs.certify.obtain_tangents import tangent_rounds
from pgs.model.convex import ConvexRelaxation
from pgs.model.region import SOLVER_TROUBLE
from pgs.model.structure import Structure
from pgs.problems.algebraic.certificate import ProgramCheck

LARGEST_ENCLOSED = 1_000_000  # terms and operations, for intervals
# For the convex relaxation: the most terms and operations, and the work of all its linear programs.
# With integers or several nonlinear equations, it seldom closes the gap, and so gets less.
LARGEST, WORK = 50_000, 6e8
LARGEST_DOUBTFUL, DOUBTFUL_WORK = 5_000, 3e7
MOST_ATTEMPTS = 4
MARGIN = 4  # a gap is closed so many times over if it can be, since the point may yet be polished


class BoundSeeker:
    """One run's attempts. `joined` gives the model's variables in a solution."""

    def __init__(
        self,
        structure: Structure,
        check: ProgramCheck,
        sign: float,
        tolerance: float,
        joined: Callable[[Solution], Floats],
    ) -> None:
        self._structure, self._check, self._sign = structure, check, sign
        self._tolerance, self._joined, model = tolerance, joined, structure.model
        self._size = model.matrix.nnz + len(model.expressions.arguments)
        two_sided = ~model.is_linear[1:] & np.isfinite(model.upper - model.lower)
        doubtful = model.integer.any() or two_sided.sum() > 1
        largest, work = (LARGEST_DOUBTFUL, DOUBTFUL_WORK) if doubtful else (LARGEST, WORK)
        self._work = work
        self._attempts = MOST_ATTEMPTS * (self._size <= largest)
        self._plain: list[Certificate] | None = None  # the bounds that depend on no point
        self._tried = math.inf  # the value of the last point that the relaxation was built about

    def __call__(self, solution: Solution, point: Certificate) -> Certificate:
        """What can be proved with the help of a feasible point, whose certificate this is.

        An interval bound is mostly far too low to be of interest, unless it closes the gap.
        """
        if self._plain is None:
            name = CONSTANT if self._check.cheap.is_constant else INTERVALS
            wanted = name == CONSTANT or self._size <= LARGEST_ENCLOSED
            self._plain = [self._proof(Witness(name))] if wanted else []
        if closing := [proof for proof in self._plain if self._closes(proof, point)]:
            return closing[0]
        x = self._joined(solution)
        with suppress(*SOLVER_TROUBLE), np.errstate(all="ignore"):
            if self._is_due(x, point) and (relaxation := self._check.cheap.relaxation):
                return self._by_tangents(relaxation, x, point)
        return NOTHING_PROVED

    def _is_due(self, x: Floats, point: Certificate) -> bool:
        """Whether to try the convex relaxation. A point much like the last would fare no better."""
        assert point.objective is not None
        structure, gap = self._structure, point.allowed_gap(point.objective, self._tolerance)
        if not self._attempts or self._sign * point.objective > self._tried - gap / 2:
            return False
        hopeless = structure.is_polyhedral and not structure.is_convex
        return not (hopeless or structure.scaling.runaways(x))

    def _by_tangents(
        self, relaxation: ConvexRelaxation, x: Floats, point: Certificate
    ) -> Certificate:
        assert point.objective is not None
        structure, sign, best, last = self._structure, self._sign, NOTHING_PROVED, None
        self._tried, self._attempts = sign * point.objective, self._attempts - 1
        for last in tangent_rounds(relaxation, x, structure.scaling.natural, self._work):
            self._work = last.work
            hope = replace(NOTHING_PROVED, bound=sign * self._check.raised(last.estimate))
            if self._closes(hope, point):
                best = best.or_better(self._proof(last.witness), sign)
                if self._closes(best, point, MARGIN):
                    return best
        if last is None:
            return best
        best = best.or_better(self._proof(last.witness), sign)
        if best.witness and (last.solved or structure.model.integer.any()):
            self._attempts = 0  # the next point would give the same bound
        return best

    def _proof(self, witness: Witness) -> Certificate:
        return self._check.witness(witness, self._tolerance).by(witness)

    def _closes(self, proof: Certificate, point: Certificate, margin: float = 1.0) -> bool:
        return point.given(proof, self._sign, self._tolerance / margin).status == "optimal"
