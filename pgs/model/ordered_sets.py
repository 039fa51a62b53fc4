"""Ordered sets of conditions: the one form of every constraint that offers a choice.

A *condition* holds a variable or a row within limits. Of a set's conditions, only one may fail; or
two neighbours, if its order is 2.

    SOS1, SOS2          x₁ = 0, x₂ = 0, …
    complementarity     x ≤ lb, F(x) ≤ 0
    indicator           z ≤ 0, a·x ≤ b
    semi-continuous     x = 0, l ≤ x ≤ u

A *piece* of a model is what is left once it is chosen which conditions may fail.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints, Mask
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.arrays import indices


class Condition(NamedTuple):
    item: int  # j for variable j, and ~i for row i
    lower: float = -np.inf
    upper: float = np.inf


class OrderedSet(NamedTuple):
    conditions: Sequence[Condition]
    order: int = 1

    @classmethod
    def special(cls, weights: Mapping[int, float], order: int) -> "OrderedSet":
        """An SOS of these variables, in the order of their weights."""
        if order == 2 and len(set(weights.values())) < len(weights) > 2:
            raise InputError("two members of an SOS2 have the same weight, so it has no order")
        return cls(
            [Condition(j, 0.0, 0.0) for j in sorted(weights, key=weights.__getitem__)], order
        )


class OrderedSets(NamedTuple):
    """As arrays. Set k has the conditions from starts[k] to starts[k + 1].

    >>> sets = OrderedSets.of([OrderedSet.special({0: 1, 1: 2, 2: 3}, 2)])
    >>> sets.items.tolist(), sets.windows(np.array([1e-9, 0.4, 0.6])).tolist()
    ([0, 1, 2], [1])
    """

    orders: Ints
    starts: Ints
    items: Ints
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, sets: Iterable[OrderedSet]) -> "OrderedSets":
        """A set that leaves no choice is left out."""
        sets = [each for each in sets if len(each.conditions) > each.order]
        items, lower, upper = np.reshape([c for each in sets for c in each.conditions], (-1, 3)).T
        starts = np.cumsum([0, *(len(each.conditions) for each in sets)])
        orders = np.array([each.order for each in sets], np.int64)
        return cls(orders, starts, items.astype(np.int64), lower, upper)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], model: Model) -> "OrderedSets":
        orders, starts, items, lower, upper = (
            np.zeros(0) if arrays.get(key) is None else np.ravel(arrays[key]) for key in KEYS
        )
        count, m = len(items), len(model.lower)
        sets = cls(
            indices("set_orders", orders, 3),
            indices("set_starts", starts, count + 1),
            indices("set_items", checks.vector("set_items", items, count) + m, model.size + m) - m,
            checks.limits("set_lower", lower, count, -np.inf),
            checks.limits("set_upper", upper, count, np.inf),
        )
        fit = len(starts) == len(orders) + 1 and (starts[0], starts[-1]) == (0, count)
        if not (fit and ((sets.orders > 0) & (np.diff(sets.starts) > sets.orders)).all()):
            raise InputError("the set arrays do not describe ordered sets")
        return sets

    def arrays(self) -> dict[str, Any]:
        return dict(zip(KEYS, self, strict=True))

    def each(self) -> Iterator[OrderedSet]:
        conditions = list(map(Condition, *(part.tolist() for part in self[2:])))
        for order, first, last in zip(self.orders, self.starts, self.starts[1:], strict=False):
            yield OrderedSet(conditions[first:last], int(order))

    @property
    def owners(self) -> Ints:
        """The set of each condition."""
        return np.repeat(np.arange(len(self.orders)), np.diff(self.starts))

    def picked(self, of_variables: Any, of_rows: Any) -> Any:
        """For each condition, the entry of its item."""
        return np.append(of_variables, of_rows[::-1])[self.items]

    def windows(self, misses: Floats) -> Ints:
        """In each set, the first of the conditions that are best allowed to fail."""
        owners, gains = self.owners, misses.copy()
        gains[:-1] += misses[1:] * (self.orders[owners] == 2)[:-1]
        gains[self.starts[1:][self.orders == 2] - 1] = -1.0
        return np.lexsort((-gains, owners))[self.starts[:-1]]

    def misses(self, model: Model, x: Floats) -> Floats:
        """By how much each condition fails. No tolerance can mend one on an integer."""
        values = self.picked(x, model.values(x)[1:])
        misses = np.nan_to_num(np.abs(values - np.clip(values, self.lower, self.upper)), posinf=0.0)
        whole = self.picked(model.integer, np.zeros(len(model.lower), bool))
        return np.where(whole & (misses > 0), misses + checks.INFINITE, misses)

    def enforced(self, model: Model, x: Floats) -> Mask:
        """The conditions that hold in the piece that is nearest to x."""
        places = np.arange(len(self.items)) - self.windows(self.misses(model, x))[self.owners]
        return (places < 0) | (places >= self.orders[self.owners])

    def piece(self, model: Model, x: Floats) -> Model:
        """The piece that is nearest to x. It has the model's variables and rows."""
        held, n = self.enforced(model, x), model.size
        low, high = np.append(model.lb, model.lower[::-1]), np.append(model.ub, model.upper[::-1])
        np.maximum.at(low, self.items[held], self.lower[held])
        np.minimum.at(high, self.items[held], self.upper[held])
        return replace(model, lb=low[:n], ub=high[:n], lower=low[n:][::-1], upper=high[n:][::-1])


KEYS = tuple(f"set_{name}" for name in OrderedSets._fields)
