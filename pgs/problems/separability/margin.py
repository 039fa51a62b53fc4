"""Planes with wide margins, which need not separate the sets: a polyhedral support vector machine.

The objective is that of `certificate.judge_margins`. The slope of its loss is at most 1, so
the h of the plain error makes it convex too, and the level surfaces are the same.
"""

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.engine.options import Options
from pgs.engine.theory import improves
from pgs.problems.separability.certificate import huber_hinge, regularised_loss
from pgs.problems.separability.decomposition import PlanesDecomposition
from pgs.problems.separability.fitting import OFFSET_RIDGE, newton_step

MOST_STEPS = 200  # the most Newton steps of one fit
# Where the loss is straight it is given this share of its usual curvature, divided by the
# shortfall, so that a step is never endless.
STRAIGHT = 0.1
SHORTEST_STEP = 1e-9  # the share of a Newton step at which the line search gives up


class WideMargins(PlanesDecomposition):
    """The margin term's weight is `weight`."""

    def __init__(
        self, inner: Floats, outer: Floats, count: int, options: Options, weight: float
    ) -> None:
        super().__init__(inner, outer, count, options)
        self.weight, self.total = weight, len(inner) + len(outer)

    def _value(self, planes: Floats) -> float:
        scores = self.inner @ planes.T, self.outer @ planes.T
        return regularised_loss(*scores, planes[:, :-1], self.weight)

    def _fit(self, planes: Floats, rival: float, halt: Halt) -> tuple[Floats, int]:
        """Give each outer point to its plane, take a Newton step for each plane, and repeat."""
        planes, value, steps = planes.copy(), np.inf, 0
        while steps < MOST_STEPS:
            owners, steps = (self.outer @ planes.T).argmax(axis=1), steps + 1
            for k, plane in enumerate(planes):
                plane += self._step(np.vstack((self.inner, -self.outer[owners == k])), plane)
            before, value = value, self._value(planes)
            if not improves(self.total * value, self.total * before) or halt():
                break
        return planes, steps

    def _step(self, points: Floats, plane: Floats) -> Floats:
        """For a plane that should give each of the points a score of −1 or less."""
        ridge, short = np.full(len(plane), self.total * self.weight), 1 + points @ plane
        ridge[-1] = 0.0
        active, amounts = points[short > 0], short[short > 0]
        slope = np.minimum(amounts / 2, 1.0) @ active + 2 * ridge * plane
        bending = np.where(amounts < 2, 0.5, STRAIGHT / amounts)
        diagonal = 2 * np.maximum(ridge, OFFSET_RIDGE * ridge[0])
        step = newton_step((active.T * bending) @ active + np.diag(diagonal), slope)
        rates = points @ step

        def loss(t: float) -> float:
            return float(huber_hinge(short + t * rates).sum() + ridge @ (plane + t * step) ** 2)

        start, t = loss(0.0), 1.0
        while not loss(t) <= start:
            if (t := t / 3) < SHORTEST_STEP:
                return np.zeros(len(plane))
        return t * step
