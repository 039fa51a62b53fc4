"""Ordered sets as rows on binary variables, after Vielma and Nemhauser (2011).

The *switches* of a set spell the number of its piece, in a code in which neighbours differ by one
bit. A condition must hold if some switch differs from the codes of all the pieces in which it may
fail. An indicator needs no switch, since it has a binary of its own.

With the truth w of such a difference, the condition g ≤ 0 becomes w·g ≤ 0, which needs no bound on
g. Where the model itself implies a moderate one, M, the search is better served by g ≤ M·(1 − w).
"""

import math
from collections import defaultdict
from functools import cache, cached_property

import numpy as np

from pgs.aliases import Floats, Mask
from pgs.model.algebraic import Model
from pgs.model.expressions import intervals
from pgs.model.extension import Extension
from pgs.model.ordered_sets import Condition, OrderedSet, OrderedSets
from pgs.model.presolve import implied_bounds

LARGEST_M = 1e7
LARGEST_BASE = 12  # the number of a piece has one digit, unless there are more pieces than this


class Switches:
    """`model` has the given variables and rows, and then its own. They are `linear` where they can.

    `sources` tells, for each of the `count` new variables and then for each new row, its set.
    """

    def __init__(self, given: Model, sets: OrderedSets, linear: bool) -> None:
        self._given, self._sets, every = given, sets, list(sets.each())
        self._limits = _by_item(given.lb, given.ub, given.lower, given.upper)
        self._ranges = _implied(given) if linear else None
        binaries = [self._own_binary(each) for each in every]
        self._codes = {
            k: _codes(len(each.conditions) - each.order + 1)
            for k, each in enumerate(every)
            if binaries[k] is None
        }
        self.sources = [k for k, codes in self._codes.items() for _ in codes[0]]
        self.count = len(self.sources)
        self._new = new = Extension(given, self.count)
        for k, (each, binary) in enumerate(zip(every, binaries, strict=True)):
            before = len(new.roots)
            if binary is None:
                self._switch(each, self._codes[k])
            else:
                j, lower, upper = each.conditions[binary]
                self._require([each.conditions[1 - binary]], j, not lower <= 1 <= upper)
            self.sources += [k] * (len(new.roots) - before)
        self.model = new.model()

    def there(self, x: Floats) -> Floats:
        """The point with the switches of its nearest piece."""
        given, sets = self._given, self._sets
        pieces = sets.windows(sets.misses(given, np.clip(x, given.lb, given.ub))) - sets.starts[:-1]
        return np.concatenate([x, *(codes[pieces[k]] for k, codes in self._codes.items())])

    def _own_binary(self, each: OrderedSet) -> int | None:
        """Which of two conditions, if either, is that a binary variable has one value."""
        given = self._given
        for place, (j, low, high) in enumerate(each.conditions):
            binary = j >= 0 and given.integer[j] and given.lb[j] >= 0 and given.ub[j] <= 1
            if len(each.conditions) == 2 and binary and (low <= 0 <= high) != (low <= 1 <= high):
                return place
        return None

    def _switch(self, each: OrderedSet, codes: Mask) -> None:
        places, shares = np.arange(len(each.conditions)), self._shares(each)
        waiving = np.clip([places + 1 - each.order, places], 0, len(codes) - 1)  # the pieces
        for bits in codes.T:
            switch = self._new.variable(0.0, 1.0, True)
            for value in (False, True):
                held = np.flatnonzero((bits[waiving] != value).all(axis=0))
                conditions = [each.conditions[k] for k in held.tolist()]
                if shares:
                    terms = [(shares[j], j) for j, _, _ in conditions]
                    self._new.row(
                        self._new.graph.sum([*terms, (1.0, self._is(switch, value))]), upper=1.0
                    )
                else:
                    self._require(conditions, switch, value)

    def _is(self, switch: int, value: bool) -> int:
        return switch if value else self._new.graph.sum([(-1.0, switch)], 1.0)

    def _require(self, conditions: list[Condition], switch: int, value: bool) -> None:
        """They must hold if the switch has the value. Gaps that cannot cancel share a product."""
        graph, truth, shared = self._new.graph, self._is(switch, value), []
        for item, *limits in conditions:
            for side, (sign, limit) in enumerate(zip((-1.0, 1.0), limits, strict=True)):
                if sign * self._limits[side, item] <= sign * limit:
                    continue
                gap = graph.sum([(sign, self._new.node(item))], -sign * limit)
                M = np.inf if self._ranges is None else sign * (self._ranges[side, item] - limit)
                if (M := max(float(M), 0.0)) <= LARGEST_M:
                    self._new.row(graph.sum([(1.0, gap), (M, truth)]), upper=M)
                elif self._limits[1 - side, item] == limit:
                    shared.append((1.0, gap))
                else:
                    self._new.row(graph.product(truth, gap), upper=0.0)
        if shared:
            self._new.row(graph.product(truth, graph.sum(shared)), upper=0.0)

    def _shares(self, each: OrderedSet) -> dict[int, float] | None:
        """The aⱼ > 0 of a row Σ aⱼxⱼ ≤ 1 on just the members of an SOS, if none can be negative.

        The weights of a table have one. The rows that it gives leave few switches fractional.
        """
        if self._ranges is None or any(c[1:] != (0, 0) or c.item < 0 for c in each.conditions):
            return None
        given, members = self._given, sorted(c.item for c in each.conditions)
        for i in self._linear_rows[tuple(members)] if given.lb[members].min() >= 0 else ():
            weights = given.matrix.data[given.matrix.indptr[i + 1] : given.matrix.indptr[i + 2]]
            limit = (given.upper if weights[0] > 0 else given.lower)[i] - given.constants[i + 1]
            if np.isfinite(limit) and (weights * limit > 0).all():
                return dict(zip(members, (weights / limit).tolist(), strict=True))
        return None

    @cached_property
    def _linear_rows(self) -> dict[tuple[int, ...], list[int]]:
        """By their variables."""
        rows, matrix = defaultdict(list), self._given.matrix
        for i, columns in enumerate(np.split(matrix.indices, matrix.indptr[1:-1])[1:]):
            rows[tuple(columns.tolist())].append(i)
        return rows


@cache
def _codes(pieces: int) -> Mask:
    """A row for each piece. Its number is written in a reflected code, with each digit as a tally.

    >>> _codes(3).astype(int).tolist()
    [[0, 0], [1, 0], [1, 1]]
    """
    places = math.ceil(math.log(pieces - 0.5, LARGEST_BASE))
    base, rest, tallies = math.ceil((pieces - 0.5) ** (1 / places)), np.arange(pieces), []
    for _ in range(places):
        rest, digit = np.divmod(rest, base)
        digit = np.where(rest % 2, base - 1 - digit, digit)
        tallies.append(digit[:, None] > np.arange(digit.max()))
    return np.hstack(tallies)


def _by_item(lb: Floats, ub: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.array([np.append(lb, lower[::-1]), np.append(ub, upper[::-1])])


def _implied(model: Model) -> Floats:
    """The range of each item."""
    low, high = implied_bounds(model)
    code = model.functions
    least, most = (each[code.roots[1:]] for each in intervals.ranges(code, low, high))
    return _by_item(low, high, np.fmax(least, model.lower), np.fmin(most, model.upper))
