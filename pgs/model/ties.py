"""Variables that a linear equation ties to one other, as the ports of a flowsheet's units are."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pgs.aliases import Floats
from pgs.model.algebraic import Model

WIDEST_RATIO = 1e3  # of two variables that are tied: beyond it, one would lose the other's digits


class Ties:
    """`model` has one variable of each tied group, those `kept`, within the bounds of them all.

    That is an integer if there is one, or else a nonlinear one.

    >>> import pgs
    >>> variables = {"x": [0, 9], "y": [0, 9], "z": [1, 2]}
    >>> ties = Ties(pgs.DCProgram(variables, "y^2", ["x == 2*y", "x + z == 8"]).model)
    >>> ties.model.lb, ties.model.ub, ties.completed(np.array([0.0, 3.0, 0.0]))
    (array([3.]), array([3.5]), array([6., 3., 2.]))
    """

    def __init__(self, model: Model) -> None:
        n = model.size
        self._origin, self._unit, self._source = np.zeros(n), np.ones(n), np.arange(n)
        spent = self._spread(model)
        self.kept, self.model = self._source == np.arange(n), model
        if spent:
            lb, ub = self.shared(model.lb, model.ub)
            model = model.with_rows(np.delete(np.arange(len(model.lower)), spent))
            model = replace(model, lb=lb, ub=ub)
            self.model = model.substituted(self._origin, self._unit, self._source)

    def shared(self, lb: Floats, ub: Floats) -> tuple[Floats, Floats]:
        """With each variable that is kept held to the bounds of its group, as far as it can be."""
        tied, low, high = ~self.kept, lb.copy(), ub.copy()
        ends = (np.array((lb[tied], ub[tied])) - self._origin[tied]) / self._unit[tied]
        np.maximum.at(low, self._source[tied], ends.min(axis=0))
        np.minimum.at(high, self._source[tied], ends.max(axis=0))
        return (low := np.minimum(low, ub)), np.maximum(low, high)

    def completed(self, x: Floats) -> Floats:
        """With the other variables set from those that are kept."""
        return self._origin + self._unit * x[self._source]

    def _spread(self, model: Model) -> list[int]:
        """Tie variables to the first of their group. Returns the rows that this uses up."""
        links, spent, done = _links(model), list[int](), set[int]()
        for first in sorted(links, key=lambda j: (not model.integer[j], not model.curved[j], j)):
            reached = [] if first in done else [first]
            done.add(first)
            for i in reached:
                for row, j, slope, offset in links[i]:
                    unit, origin = slope * self._unit[i], slope * self._origin[i] + offset
                    # Rounding could take a shifted argument out of its function's domain.
                    if j in done or model.integer[j] or (origin and model.curved[j]):
                        continue
                    if 1 / WIDEST_RATIO <= abs(unit) <= WIDEST_RATIO:
                        self._origin[j], self._unit[j], self._source[j] = origin, unit, first
                        done.add(j)
                        reached.append(j)
                        spent.append(row)
        return spent


def _links(model: Model) -> dict[int, list[tuple[int, int, float, float]]]:
    """For each variable i: the row, j, a and b of each equation that says xⱼ = a·xᵢ + b."""
    matrix, links = model.matrix, defaultdict(list)
    for row in np.flatnonzero(model.is_tie).tolist():
        span, side = slice(*matrix.indptr[row + 1 : row + 3]), model.lower[row]
        (i, j), (p, q) = matrix.indices[span].tolist(), matrix.data[span].tolist()
        side -= model.constants[row + 1]
        links[i].append((row, j, -p / q, side / q))
        links[j].append((row, i, -q / p, side / p))
    return links
