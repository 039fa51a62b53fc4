"""Complementarity constraints as pairs of variables, of which one must be at a bound."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.model.algebraic import Model
from pgs.model.extension import Extension
from pgs.model.ordered_sets import OrderedSets


class Pairs(NamedTuple):
    """The *gaps* signs·(x[variables] − bound) are never negative, and one of each pair must be 0.

    `model` does not ask for that. It has the given variables and rows, and then a slack with its
    row for each condition that is not on a bound already.
    """

    model: Model
    variables: Ints  # two rows
    signs: Floats
    slacks: int

    @classmethod
    def of(cls, given: Model, sets: OrderedSets) -> "Pairs | None":
        """None unless each set has two conditions that can fail on one side only."""
        least, most = sets.picked(given.lb, given.lower), sets.picked(given.ub, given.upper)
        above, below = most > sets.upper, least < sets.lower
        if given.integer.any() or (np.diff(sets.starts) != 2).any() or (above & below).any():
            return None
        if (sets.items[::2] == sets.items[1::2]).any():  # semi-continuous variables
            return None
        signs, limits = np.where(below, -1.0, 1.0), np.where(below, sets.lower, sets.upper)
        tight = np.where(below, most, least) == limits
        variables, lb, ub = sets.items.copy(), given.lb.copy(), given.ub.copy()
        # Pyomo makes each row a free variable of its own, which can be given the row's limit.
        for k in np.flatnonzero(tight & (variables < 0)):
            j = _sole_variable(given, ~variables[k])
            if j is not None and (lb[j], ub[j]) == (-np.inf, np.inf):
                variables[k], lb[j], ub[j] = j, least[k], most[k]
        loose = np.flatnonzero(~tight | (variables < 0))
        model = replace(given, lb=lb, ub=ub)
        if len(loose):
            new = Extension(model, len(loose))
            for k in loose:
                slack, sign = new.variable(0.0, np.inf, False), signs[k]
                row = new.graph.sum([(sign, new.node(int(variables[k]))), (-1.0, slack)])
                new.row(row, sign * limits[k] if tight[k] else -np.inf, sign * limits[k])
                variables[k], signs[k] = slack, 1.0
            model = new.model()
        return cls(model, variables.reshape(-1, 2).T, signs.reshape(-1, 2).T, len(loose))

    def there(self, x: Floats) -> Floats:
        """The point with its slacks."""
        if not self.slacks:
            return x
        x = np.append(x, np.zeros(self.slacks))
        excess = (self.model.values(x)[1:] - self.model.upper)[-self.slacks :]
        x[-self.slacks :] = np.fmax(excess, 0.0)
        return x


def _sole_variable(model: Model, row: int) -> int | None:
    """The variable that a row consists of, if it does."""
    matrix, plain = model.matrix, model.is_linear[row + 1] and not model.constants[row + 1]
    first, last = matrix.indptr[row + 1 : row + 3]
    return int(matrix.indices[first]) if plain and matrix.data[first:last].tolist() == [1] else None
