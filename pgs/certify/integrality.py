"""Verdicts on a quadratic program some of whose variables are integers.

Whatever bounds the continuous program, or shows it to be empty, holds for this one too. A ray of
the continuous program may miss every whole point, so it must begin at one and have whole steps.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.quadratic import QuadraticJudge
from pgs.certify.rays import proves_unbounded
from pgs.certify.reading import numbers
from pgs.model.quadratic import Quadratic


class IntegerJudge:
    """`relaxed` judges the same program without integrality."""

    def __init__(
        self, program: Quadratic, integer: NDArray[np.bool_], relaxed: QuadraticJudge
    ) -> None:
        self._program, self._integer, self._relaxed = program, integer, relaxed

    def point(self, x: Floats, tolerance: float) -> Certificate:
        """The rows are judged with the integers rounded, so a large coefficient gains nothing."""
        whole = np.where(self._integer, np.round(x), x)
        distance, verdict = float(np.abs(x - whole).max()), self._relaxed.point(whole, tolerance)
        checks, worst = verdict.checks | {"integrality": distance}, max(verdict.violation, distance)
        if distance > tolerance:
            return Certificate("unsolved", verdict.objective, worst, None, checks)
        return replace(verdict, violation=worst, checks=checks)

    def witness(self, witness: Witness) -> Certificate:
        if witness.name != "ray":
            return self._relaxed.witness(witness)
        region, integer = self._program.region, self._integer
        x, d = (numbers(witness, key, len(integer)) for key in ("point", "direction"))
        whole = (x % 1 == 0) & (d % 1 == 0) & (region.lb <= x) & (x <= region.ub)
        with np.errstate(all="ignore"):
            endless = whole[integer].all() and proves_unbounded(self._program, x, d, ~integer)
        return Certificate("unbounded", None) if endless else NOTHING_PROVED
