"""The operators of an expression graph, and the graph as plain arrays."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints

TINY = 1e-30  # slopes are taken no nearer to the end of a domain, so that they are finite
MARGIN = 1e-13  # by which ranges give way, relative: more than the rounding of a long sum


class Op(IntEnum):
    """Checkpoints store these numbers, so they never change."""

    VARIABLE = 0
    SUM = 1  # constant + Σ weights·arguments; with no arguments, a number
    PRODUCT = 2  # of two arguments; x·log y is 0 where x = 0, even if y = 0
    POWER = 3  # to the `constant`
    MAX = 4
    ABS = 5
    EXP = 6  # exp(y·log x) stands for xʸ, so it is 0 where x = 0 < y
    LOG = 7
    SIN = 8
    COS = 9
    TAN = 10
    ASIN = 11
    ACOS = 12
    ATAN = 13
    SINH = 14
    COSH = 15
    TANH = 16
    ASINH = 17
    ACOSH = 18
    ATANH = 19
    ERF = 20
    # These jump, and `model.steps` replaces them before any kernel sees them. An argument that is
    # within the share `constant` of a jump counts as at it.
    FLOOR = 21
    AT_LEAST = 22  # 1 if the first argument is at least the second, and otherwise 0
    IF = 23  # the second argument if the first is 1, and the third if it is 0


_WITH_DOMAINS = frozenset((Op.LOG, Op.ASIN, Op.ACOS, Op.ACOSH, Op.ATANH))


class Node(NamedTuple):
    op: int
    arguments: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()  # of a sum's arguments
    constant: float = 0.0

    @property
    def has_domain(self) -> bool:
        return has_domain(self.op, self.constant)


def has_domain(op: int, constant: float) -> bool:
    """Whether the operator is undefined for some argument that a float can hold."""
    return constant < 0 or constant % 1 > 0 if op == Op.POWER else op in _WITH_DOMAINS


class Expressions(NamedTuple):
    """A graph as arrays, and the nodes that are of interest.

    Variable j is node j, and a node's arguments come before it.
    """

    ops: Ints
    starts: Ints  # node k has the arguments and weights from starts[k] to starts[k + 1]
    arguments: Ints
    weights: Floats  # 1 except in sums
    constants: Floats
    roots: Ints

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(np.count_nonzero(self.ops == Op.VARIABLE))

    def nodes(self) -> Iterator[Node]:
        ops, starts, arguments, weights, constants = (each.tolist() for each in self[:5])
        for op, first, last, constant in zip(ops, starts, starts[1:], constants, strict=False):
            factors = tuple(weights[first:last]) if op == Op.SUM else ()
            yield Node(op, tuple(arguments[first:last]), factors, constant)

    def extended(
        self, ops: Ints, starts: Ints, arguments: Ints, weights: Floats, constants: Floats
    ) -> "Expressions":
        """With more nodes at the end, which become the roots."""
        return Expressions(
            np.append(self.ops, ops).astype(np.int64),
            np.append(self.starts, self.starts[-1] + starts[1:]),
            np.append(self.arguments, arguments).astype(np.int64),
            np.append(self.weights, weights),
            np.append(self.constants, constants),
            len(self.ops) + np.arange(len(ops)),
        )

    def substituted(self, origin: Floats, unit: Floats, source: Ints) -> "Expressions":
        """In the variables t of x = origin + unit·t[source], as in `Model.substituted`."""
        n, moves = len(unit), unit != 0
        kept = moves & (source == np.arange(n))
        used = np.isin(np.arange(n), np.append(self.arguments, self.roots))
        # An old variable that differs from its new one becomes a sum, just behind the variables.
        changed = np.flatnonzero(used & ((unit != 1) | (origin != 0) | ~kept))
        size, linked, new = int(kept.sum()), changed[moves[changed]], np.cumsum(kept)[source] - 1
        place = np.append(new, size + len(changed) + np.arange(len(self.ops) - n))
        place[changed] = size + np.arange(len(changed))
        counts = np.concatenate((np.zeros(size + 1), moves[changed], np.diff(self.starts)[n:]))
        return Expressions(
            np.append(np.repeat([Op.VARIABLE, Op.SUM], [size, len(changed)]), self.ops[n:]),
            np.cumsum(counts.astype(np.int64)),
            np.append(new[linked], place[self.arguments]),
            np.append(unit[linked], self.weights),
            np.concatenate((np.zeros(size), origin[changed], self.constants[n:])),
            place[self.roots],
        )
