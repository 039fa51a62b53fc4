"""Which expressions take only whole values, or depend only on integers."""

from collections.abc import Iterable

from pgs.model.expressions.nodes import Node, Op

WHOLE, DISCRETE, CONTINUOUS = range(3)  # a node is a whole number; has only integers; or neither
HIGHEST_POWER = 1024  # beyond it, only powers of 0 and ±1 are finite


def classify(kinds: list[int], nodes: Iterable[Node]) -> None:
    """Add the kinds of more nodes to those of all that come before them."""
    for op, arguments, weights, constant in nodes:
        closed = op in (Op.SUM, Op.PRODUCT, Op.MAX, Op.ABS)
        closed |= op == Op.POWER and 0 <= constant <= HIGHEST_POWER
        own = WHOLE if closed and not any(v % 1 for v in (*weights, constant)) else DISCRETE
        steps = op in (Op.FLOOR, Op.AT_LEAST)
        kinds.append(WHOLE if steps else max([own, *(kinds[each] for each in arguments)]))
