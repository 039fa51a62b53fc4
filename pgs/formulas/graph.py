"""Expressions as a graph in which equal subexpressions are one node, each with a range."""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from pgs.errors import InputError

MOST_NODES = 2_000_000
Range = tuple[float, float]


class Op(IntEnum):
    VARIABLE = 0  # number `constant`
    SUM = 1  # constant + Σ weights·arguments; with no arguments, a number
    PRODUCT = 2
    POWER = 3  # to the `constant`
    MAX = 4
    ABS = 5
    EXP = 6
    LOG = 7
    SIN = 8
    COS = 9


_PLAIN: dict[Op, Callable[..., Any]] = {
    Op.PRODUCT: operator.mul,
    Op.POWER: np.power,
    Op.MAX: lambda *values: functools.reduce(np.maximum, values),
    Op.ABS: abs,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.SIN: np.sin,
    Op.COS: np.cos,
}


class Node(NamedTuple):
    op: Op
    arguments: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    constant: float = 0.0


class Graph:
    """Nodes are numbers, and a node's arguments come before it. Variable j is node j."""

    def __init__(self, lb: Sequence[float], ub: Sequence[float]) -> None:
        self.nodes = [Node(Op.VARIABLE, constant=j) for j in range(len(lb))]
        self.ranges: list[Range] = list(zip(lb, ub, strict=True))
        margin = np.minimum(np.subtract(ub, lb) / 2, 1.0)
        self.inner = np.clip(0.0, lb + margin, ub - margin)  # a point within the bounds
        self.texts: dict[int, str] = {}  # how the user wrote a node
        self._numbers: dict[Node, int] = {}

    def number(self, value: float) -> int:
        return self.sum([], value)

    def value_of(self, node: int) -> float | None:
        """The node's value, if it is a number."""
        op, arguments, _, constant = self.nodes[node]
        return constant if op == Op.SUM and not arguments else None

    def sum(self, terms: Iterable[tuple[float, int]], constant: float = 0.0) -> int:
        """Short sums are merged into this one; long ones are shared, which keeps graphs small."""
        weights: dict[int, float] = {}
        for weight, node in terms:
            inner = self.nodes[node]
            merged = inner.op == Op.SUM and len(inner.arguments) <= 8
            constant += weight * inner.constant if merged else 0.0
            for each, factor in (
                zip(inner.arguments, inner.weights, strict=True) if merged else [(node, 1.0)]
            ):
                weights[each] = weights.get(each, 0.0) + weight * factor
        kept = sorted(node for node, weight in weights.items() if weight)
        if len(kept) == 1 and weights[kept[0]] == 1 and not constant:
            return kept[0]
        if not all(map(math.isfinite, (constant, *weights.values()))):
            raise InputError("a number is too large")
        ends = [_times((weights[node],) * 2, self.ranges[node]) for node in kept]
        span = constant + sum(end[0] for end in ends), constant + sum(end[1] for end in ends)
        return self._add(Node(Op.SUM, tuple(kept), tuple(weights[n] for n in kept), constant), span)

    def product(self, first: int, second: int) -> int:
        for factor, other in ((first, second), (second, first)):
            if (value := self.value_of(factor)) is not None:
                return self.sum([(value, other)])
        if first == second:
            return self.power(first, 2.0)
        span = _times(self.ranges[first], self.ranges[second])
        return self._add(Node(Op.PRODUCT, tuple(sorted((first, second)))), span)

    def power(self, base: int, exponent: float) -> int:
        if exponent in (0, 1):
            return base if exponent else self.number(1.0)
        low, high = self.ranges[base]
        if exponent % 1 and low < 0:
            raise InputError("the base of a fractional power may be negative; bound its variables")
        if exponent < 0 and low <= 0 <= high:
            raise InputError("a divisor may be zero; bound its variables away from that")
        ends = [_guarded(lambda t: t**exponent, end, exponent % 2 == 1) for end in (low, high)]
        span = min(*ends, 0.0 if low < 0 < high else math.inf), max(ends)
        return self._add(Node(Op.POWER, (base,), constant=exponent), span)

    def maximum(self, arguments: Iterable[int]) -> int:
        unique = tuple(sorted(set(arguments)))
        lows, highs = zip(*(self.ranges[each] for each in unique), strict=True)
        return (
            unique[0]
            if len(unique) == 1
            else self._add(Node(Op.MAX, unique), (max(lows), max(highs)))
        )

    def apply(self, op: Op, argument: int) -> int:
        low, high = self.ranges[argument]
        if op == Op.ABS:
            span = max(low, -high, 0.0), max(-low, high)
        elif op == Op.EXP:
            span = _guarded(math.exp, low), _guarded(math.exp, high)
        elif op == Op.LOG:
            if low < 0 or high <= 0:
                raise InputError("the argument of log may be negative; bound its variables")
            span = math.log(low) if low else -math.inf, math.log(high)
        elif low == high:
            span = ((math.sin if op == Op.SIN else math.cos)(low),) * 2
        else:
            span = -1.0, 1.0
        return self._add(Node(op, (argument,)), span)

    def below(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` depend on, themselves included, arguments first."""
        seen, stack = set(), list(roots)
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                stack += self.nodes[node].arguments
        return sorted(seen)

    def is_smooth(self, roots: Iterable[int]) -> bool:
        def has_kink(node: Node) -> bool:
            root = node.op == Op.POWER and 0 < node.constant < 1
            return node.op in (Op.MAX, Op.ABS) or (root and self.ranges[node.arguments[0]][0] <= 0)

        return not any(has_kink(self.nodes[node]) for node in self.below(roots))

    def evaluate(self, roots: Sequence[int], x: Sequence[Any]) -> list[Any]:
        """With no compiled code, on numbers or on arrays. An undefined value is not finite."""
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.below(roots):
                op, arguments, weights, constant = self.nodes[node]
                given = [values[each] for each in arguments]
                if op == Op.VARIABLE:
                    values[node] = x[node]
                elif op == Op.SUM:
                    values[node] = sum(map(operator.mul, weights, given), constant)
                else:
                    values[node] = _PLAIN[op](*given, *[constant] * (op == Op.POWER))
        return [values[root] for root in roots]

    def _add(self, node: Node, span: Range) -> int:
        if node.op != Op.SUM and all(self.value_of(each) is not None for each in node.arguments):
            return self.number(span[0])
        if node not in self._numbers:
            if len(self.nodes) >= MOST_NODES:
                raise InputError(f"the formulas need more than {MOST_NODES:,} operations")
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            low, high = span
            self.ranges.append(
                (-math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high)
            )
        return self._numbers[node]


def _times(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _guarded(function: Callable[[float], float], argument: float, odd: bool = False) -> float:
    try:
        return float(function(argument))
    except OverflowError:
        return math.copysign(math.inf, argument if odd else 1.0)
