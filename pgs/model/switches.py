"""Ordered sets as rows on binary variables.

A set with p pieces gets the *switches* 1 ≥ y₁ ≥ … ≥ yₚ₋₁ ≥ 0, of which yₖ tells that the piece is
the k-th or a later one. A condition must hold if the piece lies before or behind it, so the truth w of
that is 1 − yᵢ + yⱼ. An indicator needs no switch, since it has a binary of its own.

The condition g ≤ 0 becomes w·g ≤ 0, which needs no bound on g. Where the model itself implies a
moderate one, M, the search is better served by the linear row g ≤ M·(1 − w).
"""

import itertools

import numpy as np

from pgs.aliases import Floats
from pgs.model.algebraic import Model
from pgs.model.expressions import intervals
from pgs.model.extension import Extension
from pgs.model.ordered_sets import Condition, OrderedSet, OrderedSets
from pgs.model.presolve import implied_bounds

LARGEST_M = 1e7


class Switches:
    """`model` has the given variables and rows, and then its own.

    `sources` tells, for each new variable and then for each new row, the set that it comes from.
    """

    def __init__(self, given: Model, sets: OrderedSets, linear: bool) -> None:
        self._given, self._sets, every = given, sets, list(sets.each())
        self._limits = (
            np.append(given.lb, given.lower[::-1]),
            np.append(given.ub, given.upper[::-1]),
        )
        self._ranges = _implied(given) if linear else None
        binaries = [self._own_binary(each) for each in every]
        counts = (np.diff(sets.starts) - sets.orders) * [each is None for each in binaries]
        self._owners = np.repeat(np.arange(len(every)), counts.astype(np.int64))
        self._ranks = np.arange(len(self._owners)) - np.searchsorted(self._owners, self._owners) + 1
        self._new, self.sources = Extension(given, len(self._owners)), self._owners.tolist()
        for k, (each, binary) in enumerate(zip(every, binaries, strict=True)):
            before = len(self._new.roots)
            self._switch(each) if binary is None else self._indicate(each, binary)
            self.sources += [k] * (len(self._new.roots) - before)
        self.model = self._new.model()

    def there(self, x: Floats) -> Floats:
        """The point with the switches of its nearest piece."""
        given, sets = self._given, self._sets
        pieces = sets.windows(sets.misses(given, np.clip(x, given.lb, given.ub))) - sets.starts[:-1]
        return np.append(x, pieces[self._owners] >= self._ranks)

    def _own_binary(self, each: OrderedSet) -> int | None:
        """Which of two conditions, if either, is that a binary variable has one value."""
        given = self._given
        for place, (j, lower, upper) in enumerate(each.conditions):
            binary = j >= 0 and given.integer[j] and given.lb[j] >= 0 and given.ub[j] <= 1
            if (
                len(each.conditions) == 2
                and binary
                and (lower <= 0 <= upper) != (lower <= 1 <= upper)
            ):
                return place
        return None

    def _indicate(self, each: OrderedSet, place: int) -> None:
        j, lower, upper = each.conditions[place]
        self._require(each.conditions[1 - place], self._denied(j) if lower <= 1 <= upper else j)

    def _switch(self, each: OrderedSet) -> None:
        new, graph = self._new, self._new.graph
        switches = [new.variable(0.0, 1.0, True) for _ in each.conditions[each.order :]]
        for first, second in itertools.pairwise(switches):
            new.row(graph.sum([(1.0, first), (-1.0, second)]), lower=0.0)
        y = [graph.number(1.0)] * each.order + switches + [graph.number(0.0)] * each.order
        for condition, first, last in zip(each.conditions, y, y[each.order :], strict=False):
            self._require(condition, self._denied(first), last)

    def _denied(self, truth: int) -> int:
        return self._new.graph.sum([(-1.0, truth)], 1.0)

    def _require(self, condition: Condition, *truths: int) -> None:
        """It must hold if one of the truths is 1. No two of them are."""
        graph, (item, *limits) = self._new.graph, condition
        for side, (sign, limit) in enumerate(zip((-1.0, 1.0), limits, strict=True)):
            if sign * self._limits[side][item] <= sign * limit:
                continue
            gap = graph.sum([(sign, self._new.node(item))], -sign * limit)
            most = np.inf if self._ranges is None else sign * (self._ranges[side][item] - limit)
            if most <= LARGEST_M:
                M = max(float(most), 0.0)
                row = graph.sum([(1.0, gap), *((M, each) for each in truths)], -M)
            else:
                row = graph.sum((1.0, graph.product(each, gap)) for each in truths)
            self._new.row(row, upper=0.0)


def _implied(model: Model) -> tuple[Floats, Floats]:
    """The ranges of the variables, and then of the rows from the last to the first."""
    low, high = implied_bounds(model)
    code = model.functions
    least, most = (each[code.roots[1:]] for each in intervals.ranges(code, low, high))
    least, most = np.fmax(least, model.lower), np.fmin(most, model.upper)
    return np.append(low, least[::-1]), np.append(high, most[::-1])
