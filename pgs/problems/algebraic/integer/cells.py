"""Level surfaces for integer variables.

An integer x lies in a unit cell with the middle m, and is whole just where (x − m)² ≥ ¼. So the
integrality of k variables is one reverse convex constraint, h = ‖2(x − m)‖² ≥ k, as that of binary
ones is in §5 of Strekalovsky's survey. Every whole point has the height k.

The *pull* of an integer at a point y is 2(y − m). The tangent of h at y draws each integer to the
side of its cell that its pull points to, the harder the larger the pull. A direction *flips* a few
integers, by a large pull away from their present values. It pulls the others to where they are, and
gently if they are near the flipped ones. The level scales all the pulls together.
"""

from functools import cached_property

import numpy as np

from pgs.aliases import Floats, Ints, Mask
from pgs.engine.theory import Trial
from pgs.model.algebraic import Model
from pgs.problems.algebraic.neighbourhoods import Neighbourhoods

ANOTHER_FLIP = 0.35  # the chance that a direction flips one more integer
# The share of directions that begin at an integer above its lower bound. Most binaries of a large
# model are 0, and little can change unless some 1 does.
FROM_ACTIVE = 0.3
JUMP = 9.0  # a flip moves an integer by up to this much more than its own size, but mostly by 1


class Cells:
    """A point holds a model's variables, then the middles of its integers' cells, then a value.

    `lb` and `ub` bound the variables, and are whole for the integers.
    """

    def __init__(self, model: Model, lb: Floats, ub: Floats) -> None:
        self._model, self.integers = model, np.flatnonzero(model.integer)
        self._low, self._high = lb[self.integers], ub[self.integers]

    def point(self, x: Floats, value: float = 0.0) -> Floats:
        """x, with each integer in its cell: on a boundary the upper one, if there is one."""
        values = x[self.integers]
        corners = np.where(values < self._high, np.floor(values), np.ceil(values) - 1)
        return np.concatenate((x, corners + 0.5, [value]))

    def variables(self, point: Floats) -> Floats:
        return point[: self._model.size]

    def pulls(self, point: Floats) -> Floats:
        """Of all the variables: those of the continuous ones are 0."""
        pulls = np.zeros(self._model.size)
        pulls[self.integers] = 2 * (point[self.integers] - point[len(pulls) : -1])
        return pulls

    def height(self, point: Floats) -> float:
        return float(np.square(self.pulls(point)).sum())

    def sides(self, point: Floats) -> Floats:
        """The variables, with each integer where it is pulled to."""
        x, ways = self.variables(point).copy(), self.pulls(point)[self.integers]
        x[self.integers] = np.round(point[len(x) : -1] + np.where(ways > 0, 0.5, -0.5))
        return x

    def stretched(self, point: Floats, factor: float) -> Floats:
        """The point with its pulls multiplied."""
        y, pulls = point.copy(), self.pulls(point)[self.integers]
        y[self.integers] = y[self._model.size : -1] + factor * pulls / 2
        return y

    def direction(self, x: Floats, trial: Trial, flipping: bool, last: Mask) -> Floats:
        """A point that stands for a direction from the whole point x, and frees these last."""
        rng, values = trial.rng, x[self.integers]
        order, flips = self._nearest_first(values, trial, last), rng.geometric(1 - ANOTHER_FLIP)
        flipped = np.append(order[0], rng.permutation(order[1 : 4 * flips]))[: flips * flipping]
        up = (values <= self._low) | ((values < self._high) & (rng.random(len(values)) < 0.5))
        ways, sizes = np.where(up, 1.0, -1.0), np.zeros(len(values))
        sizes[order] = -np.sqrt(np.arange(len(order)) + rng.uniform(0.1, 1.0))
        sizes[flipped] = np.sqrt(len(order))
        room = np.where(up, self._high - values, values - self._low)
        reach = np.maximum(np.minimum(room, np.abs(values) + JUMP), 1.0)
        values[flipped] += (ways * (np.round(reach ** rng.random() ** 3) - 1))[flipped]
        point = np.concatenate((x, values + ways / 2, [0.0]))
        point[self.integers] = values + ways * (0.5 + sizes)
        return point

    def _nearest_first(self, values: Floats, trial: Trial, last: Mask) -> Ints:
        """The integers by their distance from one of them."""
        rng, fixed = trial.rng, self._low == self._high
        first, active = trial.index % len(values), np.flatnonzero(values > self._low)
        if len(active) and rng.random() < FROM_ACTIVE:
            first = rng.choice(active)
        distances = self._neighbourhoods.distances(self.integers[first], rng)[self.integers]
        return np.lexsort((rng.random(len(values)), distances, last[self.integers], fixed))

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self._model)
