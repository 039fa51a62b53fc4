"""The nodes of a growing graph, with a hash table that finds them, and their sums and products.

A sum is gathered in `_totals`, by node, and `_met` lists the nodes that it has so far. A new node
is proposed behind the last one, and stays only if the table has no equal.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from cython import (
    address,
    bint,
    cast,
    cclass,
    cfunc,
    declare,
    double,
    nogil,
    p_const_void,
    sizeof,
    ulonglong,
    void,
)
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.libc.stdlib import qsort
from cython.cimports.libc.string import memcpy
from cython.cimports.pgs.machine._kernel import (
    ConstFloats,
    ConstInts,
    FloatPtr,
    Int,
    Int32,
    IntPtr,
    Ints,
)
from cython.cimports.pgs.model.expressions.nodes import Op

from pgs.errors import InputError
from pgs.model.expressions.nodes import Expressions, Node, has_domain
from pgs.model.expressions.plain import operate

MOST_NODES = declare(Int, 20_000_000)
# Terms of a sum that is copied into another; a longer one is shared.
LONGEST_MERGED = declare(Int, 8)
# Of two constants that are added: more would show in a row's residual.
LARGEST_LOSS = declare(double, 2.5e-7)


class NodeTable:
    """The part of `Graph` that is compiled."""

    def __init__(self, size: Int) -> None:
        self.size = self.count = size
        self.partial: set[int] = set()  # the nodes that are undefined somewhere
        self._listed: dict[int, Node] = {}
        self._ops = self._starts = self._hashes = self._slots = np.zeros(0, np.int64)
        self._arguments, self._weights = np.zeros(16, np.int64), np.zeros(16)
        self._constants = np.zeros(0)
        self._grow()

    def arrays(self) -> Expressions:
        """All nodes, and no roots. The arrays are not copies."""
        n, last = self.count, self._starts[self.count]
        parts = self._ops[:n], self._starts[: n + 1], self._arguments[:last], self._weights[:last]
        return Expressions._make(map(np.asarray, (*parts, self._constants[:n], self._met[:0])))

    def _extend(self, expressions: Expressions) -> None:
        ops: ConstInts = np.ascontiguousarray(expressions.ops, np.int64)
        starts: ConstInts = np.ascontiguousarray(expressions.starts, np.int64)
        arguments: ConstInts = np.ascontiguousarray(expressions.arguments, np.int64)
        weights: ConstFloats = np.ascontiguousarray(expressions.weights, np.float64)
        constants: ConstFloats = np.ascontiguousarray(expressions.constants, np.float64)
        for k in range(self.size, len(ops)):
            for e in range(starts[k], starts[k + 1]):
                self._propose(e - starts[k], arguments[e], weights[e] if ops[k] == Op.SUM else 1.0)
            self._settle(ops[k], starts[k + 1] - starts[k], constants[k], True)

    def number(self, value: float) -> Int:
        if not isfinite(value):
            raise InputError("a value is undefined" if value != value else "a number is too large")
        return self._settle(Op.SUM, 0, value, False)

    def value_of(self, node: Int) -> float | None:
        """The node's value, if it is a number."""
        return self._constants[node] if self._is_number(node) else None

    def sum(self, terms: Iterable[tuple[float, int]], constant: float = 0.0) -> Int:
        """constant + Σ weight·node."""
        listed = list(terms)  # a generator may itself make sums
        self.begin_sum(constant)
        for weight, node in listed:
            self.add_term(weight, node)
        return self.end_sum()

    def begin_sum(self, constant: float) -> void:
        self._length, self._constant = 0, constant

    def add_term(self, weight: float, node: Int) -> Int32:
        arity = self._arity(node)
        part: float = weight * self._constants[node]
        if (
            self._ops[node] == Op.SUM
            and arity <= LONGEST_MERGED
            and not (self._length + arity and _swallows(self._constant, part))
        ):
            self._constant += part
            self._gather_arguments(node, weight)
        else:
            self._gather(node, weight)
        return 0

    def end_sum(self) -> Int:
        qsort(address(self._met[0]), self._length, sizeof(Int), _compare)
        kept: Int = 0
        finite: bint = isfinite(self._constant)
        for k in range(self._length):
            weight = self._totals[self._met[k]]
            if weight or self._met[k] in self.partial:
                self._propose(kept, self._met[k], weight)
                kept, finite = kept + 1, finite and isfinite(weight)
        first = self._starts[self.count]
        if kept == 1 and self._weights[first] == 1 and not self._constant:
            return self._arguments[first]
        if not finite:
            raise InputError("a number is too large")
        return self._settle(Op.SUM, kept, self._constant, False)

    def multiple(self, weight: float, node: Int) -> Int:
        self.begin_sum(0.0)
        self.add_term(weight, node)
        return self.end_sum()

    def product(self, first: Int, second: Int) -> Int:
        if self._is_number(first):
            return self.multiple(self._constants[first], second)
        if self._is_number(second):
            return self.multiple(self._constants[second], first)
        factor: float = 1.0
        first = self._factored(first, address(factor))
        second = self._factored(second, address(factor))
        if first == second:
            node = self.power(first, 2.0)
        else:
            self._propose(0, min(first, second), 1.0)
            self._propose(1, max(first, second), 1.0)
            node = self._settle(Op.PRODUCT, 2, 0.0, False)
        return node if factor == 1 else self.multiple(factor, node)

    def power(self, base: Int, exponent: float) -> Int:
        if exponent in (0, 1):
            return base if exponent else self.sum([(0.0, base)], 1.0)
        return self.apply(Op.POWER, base, exponent)

    def apply(self, op: Int, argument: Int, constant: float = 0.0) -> Int:
        """A function of one argument."""
        if self._is_number(argument):
            return self._folded(Node(op, (argument,), (), constant))
        self._propose(0, argument, 1.0)
        return self._settle(op, 1, constant, False)

    def terms(self, root: Int) -> tuple[dict[int, float], float]:
        """The root as a sum of nodes that are not sums: their weights, and the constant."""
        constants, weights = self._open(root), {}
        for k in range(self._length):
            if self._ops[self._met[k]] != Op.SUM:
                weights[self._met[k]] = self._totals[self._met[k]]
        return weights, math.fsum(constants)

    def remainder(self, root: Int) -> float:
        """What the constant of `terms` has no digits for, as in 1e15 + 0.3."""
        constants = self._open(root)
        return math.fsum((*constants, -math.fsum(constants)))

    def rows(self, roots: Sequence[int]) -> tuple[Any, Any, Any, Any]:
        """The `terms` of each root as a row of a CSR matrix over the nodes, and their constants."""
        weights, nodes, starts, constants, fsum = [], [], [0], [], math.fsum
        for root in roots:
            constants.append(fsum(self._open(root)))
            idle = []
            for k in range(self._length):
                node = self._met[k]
                if self._ops[node] == Op.SUM:
                    continue
                if self._totals[node] or node not in self.partial:
                    weights.append(self._totals[node])
                    nodes.append(node)
                else:
                    idle.append((0.0, node))
            if idle:  # a matrix holds no zeros, so one term stands for those domains
                weights.append(1.0)
                nodes.append(self.sum(idle))
            starts.append(len(nodes))
        return np.array(weights), np.array(nodes, np.int64), np.array(starts), np.array(constants)

    def _below(self, roots: Iterable[int]) -> Any:
        given: Ints = np.fromiter(roots, np.int64)
        self.begin_sum(0.0)
        for k in range(len(given)):
            self._arity(given[k])
            self._gather(given[k], 0.0)
        done: Int = 0
        while done < self._length:
            self._gather_arguments(self._met[done], 0.0)
            done += 1
        return np.sort(self._met[:done])

    def _open(self, root: Int) -> list[float]:
        """Gather the root's terms, and return the constants of its sums."""
        self._arity(root)
        self.begin_sum(0.0)
        self._gather(root, 1.0)
        constants = []
        waiting: list[int] = []
        node: Int = root if self._ops[root] == Op.SUM else -1
        while node >= 0:  # latest first, so that a shared sum is opened once, with its whole weight
            before, weight = self._length, self._totals[node]
            constants.append(weight * self._constants[node])
            self._gather_arguments(node, weight)
            for k in range(before, self._length):
                if self._ops[self._met[k]] == Op.SUM:
                    heapq.heappush(waiting, -self._met[k])
            node = -heapq.heappop(waiting) if waiting else -1
        return constants

    def _gather(self, node: Int, weight: float) -> void:
        place = self._places[node]
        if place >= self._length or self._met[place] != node:  # it is left from another sum
            self._places[node], self._met[self._length] = self._length, node
            self._totals[node] = 0.0
            self._length += 1
        self._totals[node] += weight

    def _gather_arguments(self, node: Int, weight: float) -> void:
        for e in range(self._starts[node], self._starts[node + 1]):
            self._gather(self._arguments[e], weight * self._weights[e])

    def _arity(self, node: Int) -> Int:
        """Every node that comes from outside passes through here."""
        if not 0 <= node < self.count:
            raise IndexError(f"there is no node {node}")
        return self._starts[node + 1] - self._starts[node]

    def _is_number(self, node: Int) -> bint:
        return self._arity(node) == 0 and self._ops[node] == Op.SUM

    def _factored(self, node: Int, factor: FloatPtr) -> Int:
        """A multiple of a node gives its weight to `factor`, so 2x·y and x·3y share one product."""
        if self._arity(node) != 1 or self._ops[node] != Op.SUM or self._constants[node]:
            return node
        factor[0] *= self._weights[self._starts[node]]
        return self._arguments[self._starts[node]]

    def _folded(self, node: Node) -> Int:
        values = [self.value_of(each) for each in node.arguments]
        if None in values:
            return self._add(node)
        with np.errstate(all="ignore"):
            return self.number(float(operate(node, values)))

    def _add(self, node: Node) -> Int:
        """Any but a sum."""
        for place, each in enumerate(node.arguments):
            self._arity(each)
            self._propose(place, each, 1.0)
        return self._settle(node.op, len(node.arguments), node.constant, False)

    def _propose(self, place: Int, argument: Int, weight: float) -> Int32:
        e = self._starts[self.count] + place
        if e == len(self._arguments):
            arguments, weights = _padded(self._arguments, 2 * e), _padded(self._weights, 2 * e)
            self._arguments, self._weights = arguments, weights
        self._arguments[e], self._weights[e] = argument, weight
        return 0

    def _settle(self, op: Int, arity: Int, constant: float, anew: bint) -> Int:
        """The number of the proposed node. With `anew` it takes the place of its equal."""
        node, first, mask = self.count, self._starts[self.count], len(self._slots) - 1
        code: Int = _mixed(0, op, constant)
        for e in range(first, first + arity):
            code = _mixed(code, self._arguments[e], self._weights[e])
        slot: Int = code & mask
        while (known := self._slots[slot] - 1) >= 0:
            if self._hashes[known] == code and self._is_proposed(known, op, arity, constant):
                if anew:
                    break
                return known
            slot = (slot + 1) & mask
        if node >= MOST_NODES and not anew:
            raise InputError(f"the expressions need more than {MOST_NODES:,} operations")
        self._slots[slot], self._hashes[node], self._starts[node + 1] = (
            node + 1,
            code,
            first + arity,
        )
        self._ops[node], self._constants[node], self.count = op, constant, node + 1
        undefined: bint = op > Op.PRODUCT and has_domain(op, constant)
        for e in range(first, first + arity if self.partial else first):
            undefined = undefined or self._arguments[e] in self.partial
        if undefined:
            self.partial.add(node)
        if self.count + 1 == len(self._starts):
            self._grow()
        return node

    def _is_proposed(self, node: Int, op: Int, arity: Int, constant: float) -> bint:
        own, other = self._starts[node], self._starts[self.count]
        same: bint = self._ops[node] == op and self._starts[node + 1] - own == arity
        for k in range(arity if same else 0):
            same &= self._arguments[own + k] == self._arguments[other + k]
            same &= self._weights[own + k] == self._weights[other + k]
        return same and self._constants[node] == constant

    def _grow(self) -> None:
        """A slot holds its node's number plus 1, and at least half of them are empty."""
        room = max(64, 2 * (self.count - self.size + 1), 1 << int(self.size // 2).bit_length())
        length, old = self.size + room, self._slots
        self._ops, self._starts = _padded(self._ops, length), _padded(self._starts, length)
        self._hashes = _padded(self._hashes, length)
        self._constants, self._totals = _padded(self._constants, length), np.zeros(length)
        self._met, self._places = np.zeros((2, length), np.int64)
        self._slots = np.zeros(2 * room, np.int64)
        mask = len(self._slots) - 1
        for k in range(len(old)):
            if old[k]:
                slot = self._hashes[old[k] - 1] & mask
                while self._slots[slot]:
                    slot = (slot + 1) & mask
                self._slots[slot] = old[k]


@cclass
class Nodes:
    """A table as a sequence of `Node`, which grows with it. Each is made when first asked for."""

    table: NodeTable

    def __init__(self, table: NodeTable) -> None:
        self.table = table

    def __reduce__(self) -> tuple[Any, ...]:
        return Nodes, (self.table,)

    def __len__(self) -> int:
        return self.table.count

    def __getitem__(self, index: Any) -> Any:
        table = self.table
        if isinstance(index, slice):
            return [self[each] for each in range(table.count)[index]]
        if (node := table._listed.get(index)) is None:
            k: Int = index
            table._arity(k)
            first, last = table._starts[k], table._starts[k + 1]
            arguments = tuple([table._arguments[e] for e in range(first, last)])
            last = last if table._ops[k] == Op.SUM else first
            weights = tuple([table._weights[e] for e in range(first, last)])
            node = table._listed[k] = Node(table._ops[k], arguments, weights, table._constants[k])
        return node


def _padded(array: Any, length: Int) -> Any:
    longer = np.zeros(length, np.asarray(array).dtype)
    longer[: len(array)] = array
    return longer


@cfunc
@nogil
def _swallows(first: float, second: float) -> bint:
    """Whether their sum would lose digits that matter, as a duration does beside a big M."""
    total = first + second
    return (
        fabs(total - first - second) > LARGEST_LOSS or fabs(total - second - first) > LARGEST_LOSS
    )


@cfunc
@nogil
def _mixed(code: ulonglong, whole: ulonglong, real: float) -> Int:
    bits: ulonglong = 0
    real += 0.0  # which unsigns a zero
    memcpy(address(bits), address(real), sizeof(real))
    odd: ulonglong = 0x5851F42D4C957F2D
    code = ((code + whole) * odd ^ bits ^ bits >> 32) * odd
    return code ^ code >> 32


@cfunc
@nogil
def _compare(first: p_const_void, second: p_const_void) -> Int32:
    return cast(IntPtr, first)[0] - cast(IntPtr, second)[0]
