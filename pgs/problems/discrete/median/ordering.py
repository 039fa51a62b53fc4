"""Putting each client's arcs in order of cost."""

import numpy as np

from pgs.aliases import Floats, Ints

AT_ONCE = 2**17  # the entries in a batch, which are few enough to stay in the processor's cache


def cheapest_first(costs: Floats) -> Ints:
    """As a stable `argsort` of each row, for costs that are not negative, but several times sooner.

    Such floats order as their bits do. With its place in the lowest bits, each becomes a whole
    number, and those NumPy sorts with vector instructions.
    """
    places = np.arange(costs.shape[1])
    low = 2 ** len(places).bit_length() - 1
    order = np.sort((costs + 0.0).view(np.int64) & ~low | places) & low
    close = (np.diff(np.take_along_axis(costs, order, 1)) < 0).any(axis=1)
    order[close] = np.argsort(costs[close], kind="stable")
    return order


def batches(rows: int, length: int) -> list[slice]:
    """Rows of about this length, a few at a time."""
    step = AT_ONCE // length + 1
    return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]
