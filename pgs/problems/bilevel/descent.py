"""What the two local searches share: points (v, m, s), their weights, and solving on a piece."""

from abc import ABC, abstractmethod

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.model.region import SOLVER_TROUBLE
from pgs.problems.bilevel.proofs import Prover
from pgs.problems.bilevel.single_level import Pattern, SingleLevel

LEAST_WEIGHT, MOST_WEIGHT = 0.1, 100.0  # on the side of a pair that is meant to be zero
STRONGEST_TURN = 10.0  # the weight of a turned pair, as a multiple of the largest other weight
MOST_STEPS = 200  # of one local search
FAR = 2.0**6  # a longer slack is measured in a unit that makes it this long
DISTANT = 1e4  # this many units along a ray, the replies have settled on their pattern


class Descent(ABC):
    """A local search on one single-level program. A subclass says how the gap m·s is closed."""

    def __init__(self, form: SingleLevel, prover: Prover, options: Options) -> None:
        self.form, self.prover, self.options = form, prover, options
        self.size = len(form.program.c)
        # One idle limit of 1e9 would otherwise be all that there is to h.
        self._slack_unit = np.maximum(np.abs(form.b) / FAR, 1.0)

    def search(self, x: Floats, trial: Trial) -> CriticalPoint | None:
        """Descend from the problem linearised at x. None if no solver finds any point."""
        try:
            return self._search(x, trial)
        except SOLVER_TROUBLE:
            _, m, s = self.split(x)
            return self.on_piece(m > s, x)

    @abstractmethod
    def _search(self, x: Floats, trial: Trial) -> CriticalPoint: ...

    def on_piece(self, binds: Pattern, near: Floats) -> CriticalPoint | None:
        """The best point of a piece, if it has one. Raises `Proof` if that shows it unbounded."""
        primal = slice(self.form.conditions.primal_variables)
        if (found := self.form.piece_minimum(binds, near[primal])) is None:
            return None
        if found.ray is None:
            return self.critical(found.point)
        distant = self.critical(far_along(found.point, found.ray))
        self.prover.prove_unbounded(self.form, binds, self.split(distant.point)[0])
        return distant

    def critical(self, v: Floats) -> CriticalPoint:
        m, s = self.form.pairs(v)
        gap, s = float(np.minimum(m, s).sum()), s / self._slack_unit
        point, value = np.concatenate((v, m, s)), self.form.program.value(v) + float(m @ s)
        return CriticalPoint(point, value, self.h(point), violation=gap)

    def h(self, point: Floats) -> float:
        v, m, s = self.split(point)
        return 1 + float(self.form.concavity @ v**2 / 2 + (m - s) @ (m - s) / 4)

    def weights(self, point: Floats, by_slack: bool = False) -> tuple[Floats, Floats]:
        """The complementary (m, s) at which to linearise. Either side can decide what binds."""
        _, m, s = self.split(point)
        binds = s == 0 if by_slack else m > 0
        m, s = (np.clip(each, LEAST_WEIGHT, MOST_WEIGHT) for each in (m, s))
        return m * binds, s * ~binds

    def split(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        middle = self.size + len(self.form.b)
        return point[: self.size], point[self.size : middle], point[middle:]

    def _primal_first(self, x: Floats, centre: CriticalPoint | None) -> bool:
        """Only a point that just releases rows of its centre moves the multipliers first."""
        if centre is None:
            return True
        (v, m, _), (v_before, m_before, _) = self.split(x), self.split(centre.point)
        return bool(((m > 0) & (m_before == 0)).any() or (v != v_before).any())

    def _polished(self, found: CriticalPoint, halt: Halt) -> CriticalPoint:
        """The best point of the piece whose rows have a multiplier at `found`, if it is better."""
        other = None if halt() else self.on_piece(self.split(found.point)[1] > 0, found.point)
        if other is None or not improves(other.merit, found.merit):
            return found
        return other._replace(work=found.work)


def far_along(point: Floats, ray: Floats) -> Floats:
    return point + DISTANT * ray / np.abs(ray).max()
