"""A model that jumps, as one that does not. Each floor and each comparison becomes an integer.

The integer k of floor(e) has the row 0 ≤ e − k < 1. The binary z of a ≥ b has two indicators: a ≥ b
if z = 1, and a < b if z = 0. An `if` becomes z·then + (1 − z)·otherwise.

A model cannot hold a strict inequality. Taken as a weak one, it gives a relaxation, on which points
are judged and bounds are proved. With a margin it gives a restriction, which is searched.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import repeat

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.model.algebraic import Model
from pgs.model.expressions import plain
from pgs.model.expressions.intervals import Ranges
from pgs.model.expressions.nodes import Node, Op
from pgs.model.extension import Extension
from pgs.model.ordered_sets import Condition, OrderedSet, OrderedSets

STEPS = (Op.FLOOR, Op.AT_LEAST)
OVERFLOWING = (Op.EXP, Op.SINH, Op.COSH)
LARGEST_SCALE = 500.0  # a margin grows with its threshold up to here, and so never skips an integer


def has_jumps(model: Model) -> bool:
    return bool((model.expressions.ops >= Op.FLOOR).any())


class Steps:
    """`model` has the stated variables and rows, and then its own. `sets` has all ordered sets.

    `sources` tells, for each of the `count` new variables and then for each new row, a function
    that it comes from. The objective is function 0.
    """

    def __init__(self, stated: Model, sets: OrderedSets, margin: float) -> None:
        self.stated, self.model, self.sets = stated, stated, sets
        self._places = np.flatnonzero(np.isin(stated.expressions.ops, STEPS))
        self.count, self.sources = len(self._places), list[int]()
        if not has_jumps(stated):
            return
        self._margin, self._sets = margin, list(sets.each())
        self._new = new = Extension(stated, self.count)
        self._graph, self._nodes = new.graph, list(new.graph.nodes)
        self._one, far = new.graph.number(1.0), np.full(self.count, np.inf)
        self._ranges = Ranges(self._nodes, np.append(stated.lb, -far), np.append(stated.ub, far))
        self._images = {j: j for j in range(new.graph.size)}
        self._replace_jumps()
        self.model, self.sets = new.model(), OrderedSets.of(self._sets)

    def there(self, x: Floats) -> Floats:
        """The point with the value of each step, as the model states it."""
        if not self.count:
            return x
        stated = self.stated
        code = stated.expressions._replace(roots=self._places)
        steps = plain.evaluate(code, np.clip(x, stated.lb, stated.ub))
        bounds = self.model.lb[len(x) :], self.model.ub[len(x) :]
        return np.append(x, np.clip(np.where(np.isfinite(steps), steps, 0.0), *bounds))

    def agree_at(self, point: Floats) -> bool:
        """Whether a point's steps are those that its other variables give."""
        return bool((self.there(point[: self.stated.size]) == point).all())

    def _replace_jumps(self) -> None:
        """Truth values come first, since they depend on the new integers alone."""
        new, images = self._new, self._images
        operations = list(enumerate(self._nodes))[self._graph.size :]
        for k, node in operations:
            if node.op in STEPS:
                images[k] = new.variable(*self._ranges(k), True)
            elif node.op in (Op.SUM, Op.IF) and all(
                each in images and each >= self.stated.size for each in node.arguments
            ):
                images[k] = self._rebuilt(node, self._one)
        needs, sources, rows = self._needs(), self._sources(), []
        for k, node in operations:
            if node.op in STEPS:
                before = len(new.roots)
                self._tie(images[k], node, needs.get(k, self._one))
                self.sources.append(sources[k])
                rows += [sources[k]] * (len(new.roots) - before)
            elif k not in images:
                images[k] = self._rebuilt(node, needs.get(k, self._one))
        count = len(self.stated.constants)
        new.roots[:count] = [images[root] for root in new.roots[:count]]
        self.sources += rows

    def _needs(self) -> dict[int, int]:
        """For each node that can be undefined, the truth of its being on a branch that is taken."""
        graph, one, fragile = self._graph, self._one, set[int]()
        for k, node in enumerate(self._nodes):
            if node.has_domain or node.op in OVERFLOWING or fragile.intersection(node.arguments):
                fragile.add(k)
        uses = defaultdict(set, {root: {(one, one)} for root in self._new.roots})
        needs: dict[int, int] = {}
        for k in sorted(fragile, reverse=True):
            ways = {graph.product(a, b) for a, b in uses[k] if b == one or (a, one) not in uses[k]}
            needs[k] = one if one in ways or not ways else graph.maximum(ways)
            op, arguments, *_ = self._nodes[k]
            truths = (one, *self._branches(arguments[0])) if op == Op.IF else repeat(one)
            for each, truth in zip(arguments, truths, strict=False):
                uses[each].add((needs[k], truth))
        return needs

    def _sources(self) -> dict[int, int]:
        sources = {root: k for k, root in enumerate(self._new.roots)}
        for k in reversed(range(len(self._nodes))):
            for each in self._nodes[k].arguments if k in sources else ():
                sources.setdefault(each, sources[k])
        return defaultdict(int, sources)

    def _branches(self, condition: int) -> tuple[int, int]:
        if condition not in self._images:
            raise InputError("the condition of an if must be made of comparisons")
        truth = self._images[condition]
        return truth, self._graph.sum([(-1.0, truth)], 1.0)

    def _rebuilt(self, node: Node, need: int) -> int:
        """On a branch that is not taken, a function gets an argument that is safe for it."""
        graph, given = self._graph, [self._images[each] for each in node.arguments]
        if node.op == Op.SUM:
            return graph.sum(zip(node.weights, given, strict=True), node.constant)
        if node.op == Op.IF:
            parts = map(graph.product, self._branches(node.arguments[0]), given[1:])
            return graph.sum((1.0, each) for each in parts)
        if node.op in (Op.PRODUCT, Op.MAX):
            return graph.product(*given) if node.op == Op.PRODUCT else graph.maximum(given)
        # exp(y·log x) must keep its form, in which it is 0 at x = 0.
        if node.has_domain or (node.op in OVERFLOWING and given[0] not in graph.partial):
            safe, taken = 2.0 if node.op == Op.ACOSH else 0.5, graph.product(need, given[0])
            given = [graph.sum([(-safe, need), (1.0, taken)], safe) if need != self._one else taken]
        if node.op == Op.POWER:
            return graph.power(given[0], node.constant)
        return graph.apply(Op(node.op), given[0])

    def _tie(self, step: int, node: Node, need: int) -> None:
        """Add what makes an integer the value of its node."""
        graph, given = self._graph, [self._images[each] for each in node.arguments]
        first, second = (*given, step)[:2]
        difference = graph.product(need, graph.sum([(1.0, first), (-1.0, second)]))
        margin = self._margin * self._scale(node.arguments)
        if node.op == Op.FLOOR:
            self._new.row(difference, 0.0, 1.0 - margin)
            return
        above, below = graph.value_of(first), graph.value_of(second)
        if first < graph.size and below is not None:
            true, false = Condition(first, lower=below), Condition(first, upper=below - margin)
        elif second < graph.size and above is not None:
            true, false = Condition(second, upper=above), Condition(second, lower=above + margin)
        else:
            row = ~self._new.row(difference)
            true, false = Condition(row, lower=0.0), Condition(row, upper=-margin)
        self._sets.append(OrderedSet([Condition(step, upper=0.0), true]))
        self._sets.append(OrderedSet([Condition(step, lower=1.0), false]))

    def _scale(self, arguments: Sequence[int]) -> float:
        """1, unless the arguments range over less, or one is a larger number."""
        ranges = [self._ranges(each) for each in arguments]
        width = sum(high - low for low, high in ranges)
        threshold = max(abs(low) if low == high else 0.0 for low, high in ranges)
        return min(max(1.0, threshold), LARGEST_SCALE, width or 1.0)
