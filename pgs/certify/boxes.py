"""Proofs of infeasibility by interval propagation, on the whole box or on each of its parts.

The witness lists some `members` of the model. Number 0 is the objective's domain, then come the
rows, and then the bounds of each variable. They cannot hold together, as so many `sweeps` of
propagation show in every leaf of a tree. The tree is listed root first, and the part below a cut
before the one above. `branches` has the variable, from 1, at which each box is cut, or 0 for a
leaf, and `cuts` has the places.
"""

import math

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Witness
from pgs.certify.reading import indices, numbers
from pgs.model.algebraic import Model
from pgs.model.expressions.intervals import Enclosures

PROPAGATION = "interval propagation"
MOST_SWEEPS = 100


class Subsystem:
    """Some members of a model, with each row loosened by its `slack`."""

    def __init__(self, model: Model, slack: Floats, members: Ints) -> None:
        count = len(model.constants)
        functions, bounds = members[members < count], members[members >= count] - count
        self.enclosures = Enclosures(model.functions, model.integer, functions)
        self._integer, self._box = model.integer, np.full((2, model.size), [[-np.inf], [np.inf]])
        self._box[:, bounds] = model.lb[bounds], model.ub[bounds]
        lower, upper = model.lower - slack, model.upper + slack
        self._limits = np.append(-np.inf, lower)[functions], np.append(np.inf, upper)[functions]

    def whole(self, sweeps: int) -> Floats | None:
        """The ranges of the nodes in the whole box; None if it has no point."""
        lb, ub = self._box
        return self.enclosures.within(lb, ub, *self._limits, sweeps=sweeps)

    def halves(self, ranges: Floats, j: int, cut: float, sweeps: int) -> list[Floats | None]:
        """The same above a cut in variable j, and then below it."""
        above, below = ranges.copy(), ranges.copy()
        above[0, j] = max(above[0, j], math.floor(cut) + 1 if self._integer[j] else cut)
        below[1, j] = min(below[1, j], cut)
        return [each if self.enclosures.narrow(each, sweeps) else None for each in (above, below)]


def proves_no_point(model: Model, slack: Floats, witness: Witness) -> bool:
    """Whether no point is within `slack` of each row. Raises `InputError` if it is misshapen."""
    system = Subsystem(model, slack, indices(witness, "members", len(model.constants) + model.size))
    branches = indices(witness, "branches", model.size + 1)
    cuts = numbers(witness, "cuts", len(branches))
    sweeps = int(indices(witness, "sweeps", MOST_SWEEPS + 1, 1)[0])
    waiting = [system.whole(sweeps)]
    for branch, cut in zip(branches.tolist(), cuts.tolist(), strict=True):
        if not waiting:
            return False
        ranges = waiting.pop()
        if ranges is None:
            waiting += [None, None] * bool(branch)
        elif branch:
            waiting += system.halves(ranges, branch - 1, cut, sweeps)
        else:
            return False
    return not waiting
