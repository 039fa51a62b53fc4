"""The formula language: arithmetic, functions, comparisons, indexed variables and sums.

The parser is a recursive descent whose rules are generators. A rule yields the rule that it needs
and is sent that one's node, so that nesting takes room on a list and not on Python's stack.
"""

import itertools
import math
import operator
import re
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

from pgs.errors import InputError, unknown
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.tokens import NAME, tokens

LONGEST = 10_000_000  # characters
MOST_REPEATS = 2_000_000  # values of indices in one formula

Rule = Generator[Any, int, int]
_UNARY: dict[str, Callable[[Graph, int], int]] = {
    **{
        op.name.lower(): partial(lambda op, g, e: g.apply(op, e), op)
        for op in Op
        if Op.ABS <= op < Op.FLOOR
    },
    "ln": lambda graph, node: graph.apply(Op.LOG, node),
    "log10": Graph.log10,
    "log2": lambda graph, node: graph.quotient(
        graph.apply(Op.LOG, node), graph.number(math.log(2))
    ),
    "cot": lambda graph, node: graph.quotient(graph.apply(Op.COS, node), graph.apply(Op.SIN, node)),
    "sec": lambda graph, node: graph.quotient(graph.number(1.0), graph.apply(Op.COS, node)),
    "csc": lambda graph, node: graph.quotient(graph.number(1.0), graph.apply(Op.SIN, node)),
    "sqrt": lambda graph, node: graph.power(node, 0.5),
}
_OF_MANY: dict[str, Callable[[Graph, list[int]], int]] = {
    "max": Graph.maximum,
    "min": Graph.minimum,
    "sum": lambda graph, nodes: graph.sum((1.0, node) for node in nodes),
    "prod": lambda graph, nodes: reduce(graph.product, nodes, graph.number(1.0)),
}
FUNCTIONS = (*_UNARY, "pow", *_OF_MANY)
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_BRACKETS = {"(": ")", "[": "]", "{": "}", "|": "|"}
_RELATIONS = ("<=", ">=", "=")
_TESTS = {
    "=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt,
    ">=": operator.ge,
}  # fmt: skip
_NAME = re.compile(NAME)


def parse_expression(text: object, graph: Graph, variables: Mapping[str, int]) -> int:
    parser = _Parser(text, graph, variables)
    node = parser.expression()
    parser.expect("")
    return node


def parse_equations(text: object, graph: Graph, variables: Mapping[str, int]) -> list[int]:
    """The nodes that are to be zero: an expression, or the difference of the sides of an =.

    There is one, unless the formula ends in a `for` clause.
    """
    parser, nodes = _Parser(text, graph, variables), []
    for _ in parser.repeats():
        node = parser.expression()
        if parser.word == "=":
            parser.take()
            node = graph.sum([(1.0, node), (-1.0, parser.expression())])
        nodes.append(node)
    parser.expect("")
    return nodes


class Link(NamedTuple):
    """A comparison of two sides: a node that is ≤ 0, or = 0 if it is `equal`."""

    node: int
    equal: bool
    sign: float  # of the left side in the node; or of the right one, if the left is a number


def parse_comparisons(
    text: object, graph: Graph, variables: Mapping[str, int]
) -> list[tuple[str, list[Link]]]:
    """The rows that a formula states, each with a label such as [i=3] that tells them apart.

    A range such as 0 <= x*y <= 1 is one row of two links. In any other chain each link is a row.
    """
    parser, rows = _Parser(text, graph, variables), []
    for _ in parser.repeats():
        sides, relations = [parser.expression()], list[str]()
        while parser.word in (*_RELATIONS, "<", ">") or not relations:
            if parser.word in ("<", ">"):
                raise parser.error(f"a constraint cannot be strict, so {parser.word}= is needed")
            if parser.word not in _RELATIONS:
                raise parser.error("expected an operator, or <=, >= or =")
            relations.append(parser.take())
            sides.append(parser.expression())
        links, numbers = [], [graph.value_of(side) is not None for side in sides]
        for k, relation in enumerate(relations):
            sign = -1.0 if relation == ">=" else 1.0
            node = graph.sum([(sign, sides[k]), (-sign, sides[k + 1])])
            links.append(Link(node, relation == "=", -sign if numbers[k] else sign))
        label = "".join(f"[{name}={value}]" for name, value in parser.indices.items())
        if len(links) == 1 or numbers == [True, False, True]:
            rows.append((label, links))
        else:
            rows += [(f"{label}[{k}]", [link]) for k, link in enumerate(links)]
    parser.expect("")
    return rows


class _Parser:
    def __init__(self, text: object, graph: Graph, variables: Mapping[str, int]) -> None:
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(f"must be a formula in quotes, not {type(text).__name__}")
        self.text, self.graph, self.variables = str(text), graph, variables
        if len(self.text) > LONGEST:
            raise InputError(f"is longer than {LONGEST:,} characters")
        self._tokens = list(tokens(self.text, variables))
        self.indices: dict[str, int] = {}
        self._clauses, self._repeats, self._in_clause = self._find_clauses(), 0, False
        self._go(0)

    def take(self) -> str:
        word = self.word
        self._go(min(self._place + 1, len(self._tokens) - 1))
        return word

    def expect(self, word: str) -> None:
        if self.word != word:
            raise self.error(f"expected an operator, or {repr(word) if word else 'the end'}")
        self.take()

    def error(self, cause: str) -> InputError:
        found = repr(self.word[:40]) if self.word else "the end"
        return self._error_at(self._place, f"{cause}, but found {found}")

    def expression(self) -> int:
        rules, node = [self._sum()], None
        while rules:
            try:
                rules.append(rules[-1].send(node))  # type: ignore[arg-type]
                node = None
            except StopIteration as done:
                rules.pop()
                node = done.value
        assert node is not None
        return node

    def repeats(self) -> Iterator[None]:
        """Come back to this place for each value of the indices of its `for` clauses.

        With no such clause, that is once. Afterwards the parser stands behind the clauses.
        """
        body = self._place
        if body not in self._clauses:
            yield
            return
        (clause, end), outer = self._clauses[body], self.indices
        waiting = [(clause, outer)]
        while waiting:
            place, self.indices = waiting.pop()
            if place == end:
                self._go(body)
                yield
                if self._place != clause:
                    raise self.error("expected an operator, or 'for'")
            elif self._tokens[place].word in ("if", "and"):
                if self._holds(place):
                    waiting.append((self._place, self.indices))
            else:
                name, values = self._clause(place)
                waiting += [(self._place, self.indices | {name: v}) for v in reversed(values)]
        self.indices = outer
        self._go(end)

    def _clause(self, place: int) -> tuple[str, range]:
        """`for i in 1..n`, which includes both ends."""
        self._go(place)
        if self._in_clause or self.word not in ("for", ","):
            raise self.error("expected the end of the range")
        self.take()
        if not self.word.isidentifier() or self.word in self.variables:
            raise self.error("expected a name for the index that no variable has")
        name, ends, self._in_clause = self.take(), [], True
        for word in ("in", ".."):
            if self.word != word:
                raise self.error(f"expected {word!r}, as in 'for i in 1..9'")
            self.take()
            ends.append(self._whole(self._place, self.expression()))
        self._in_clause, self._repeats = False, self._repeats + max(ends[1] - ends[0] + 1, 0)
        if self._repeats > MOST_REPEATS:
            raise self._error_at(place, f"the indices take more than {MOST_REPEATS:,} values")
        return name, range(ends[0], ends[1] + 1)

    def _holds(self, place: int) -> bool:
        """`if i != j`, or a chain such as `if 1 < i <= j`."""
        self._go(place + 1)
        self._in_clause, results = True, list[bool]()
        left = self._whole(self._place, self.expression())
        while self.word in _TESTS or not results:
            if self.word not in _TESTS:
                raise self.error("expected a comparison of indices, as in 'if i != j'")
            test, right = _TESTS[self.take()], self._whole(self._place, self.expression())
            results.append(test(left, right))
            left = right
        self._in_clause = False
        return all(results)

    def _find_clauses(self) -> dict[int, tuple[int, int]]:
        """By the place where a repeated part begins: those of its first `for` and of its end."""
        clauses, begun, firsts = {}, [0], dict[int, int]()
        for place, (word, _, _) in enumerate(self._tokens):
            if word in ("(", "[", "{"):
                begun.append(place + 1)
            elif word == "for" and word not in self.variables and begun:
                firsts.setdefault(begun[-1], place)
            elif word in (")", "]", "}", "") and begun and (body := begun.pop()) in firsts:
                clauses[body] = firsts[body], place
        return clauses

    def _sum(self) -> Rule:
        start, terms = self._place, [(1.0, (yield self._product()))]
        while self.word in ("+", "-"):
            terms.append((1.0 if self.take() == "+" else -1.0, (yield self._product())))
        return self._made(start, self.graph.sum, terms) if len(terms) > 1 else terms[0][1]

    def _product(self) -> Rule:
        start, node = self._place, (yield self._signed())
        while self.word in ("*", "/"):
            make = self.graph.product if self.take() == "*" else self.graph.quotient
            node = self._made(start, make, node, (yield self._signed()))
        return node

    def _signed(self) -> Rule:
        """A sign binds less tightly than ^, which groups to the right: -a^b^c is -(a^(b^c))."""
        start, negative = self._place, False
        while self.word in ("+", "-"):
            negative ^= self.take() == "-"
        node = yield self._atom()
        if self.word == "^":
            self.take()
            node = self._made(start, self.graph.raised, node, (yield self._signed()))
        return self.graph.negative(node) if negative else node

    def _atom(self) -> Rule:
        start, graph = self._place, self.graph
        if self.word in self.variables:
            return self.variables[self.take()]
        if self.word in _BRACKETS:
            opening, node = self.take(), (yield self._sum())
            self.expect(_BRACKETS[opening])
            return self._made(start, graph.apply, Op.ABS, node) if opening == "|" else node
        if self.word == "√":
            self.take()
            return self._made(start, graph.power, (yield self._atom()), 0.5)
        if re.fullmatch(r"\.?[0-9][-+.0-9eE]*", self.word):
            return self._made(start, graph.number, float(self.take()))
        if not _NAME.fullmatch(self.word):
            raise self.error("expected a number, a variable or (")
        name = self.take()
        if self.word == "(":
            return (yield self._call(name, start))
        if self.word == "[":
            indices: list[int] = []
            while not indices or self.word == ",":
                self.take()
                indices.append(self._whole(self._place, (yield self._sum())))
            self.expect("]")
            name += f"[{','.join(map(str, indices))}]"
        if name in self.variables:
            return self.variables[name]
        if (value := self.indices.get(name, _CONSTANTS.get(name))) is None:
            raise self._error_at(start, self._unknown_variable(name))
        return graph.number(value)

    def _call(self, written: str, start: int) -> Rule:
        name, arguments = re.sub("^ar[c]?(?=sin|cos|tan)", "a", written.lower()), list[int]()
        if name not in FUNCTIONS:
            raise self._error_at(start, unknown("function", written, FUNCTIONS))
        self.take()
        if name in _UNARY:
            node = yield self._sum()
            self.expect(")")
            return self._made(start, _UNARY[name], self.graph, node)
        if name == "pow":
            for ending in ",)":
                arguments.append((yield self._sum()))
                self.expect(ending)
            return self._made(start, self.graph.raised, *arguments)
        for _ in self.repeats():
            arguments.append((yield self._sum()))
            while self.word == ",":
                self.take()
                arguments.append((yield self._sum()))
        self.expect(")")
        if not arguments and name in ("max", "min"):
            raise self._error_at(start, f"{name} has an empty range")
        return self._made(start, _OF_MANY[name], self.graph, arguments)

    def _unknown_variable(self, name: str) -> object:
        stem = name.partition("[")[0] + "["
        family = [each for each in self.variables if each.startswith(stem)]
        if family:
            return f"unknown variable {name!r}; there are {family[0]} to {family[-1]}"
        return unknown("variable", name, itertools.islice(self.variables, 1000))

    def _whole(self, start: int, node: int) -> int:
        if (value := self.graph.value_of(node)) is None or value % 1:
            raise self._error_at(start, "an index must be a whole number")
        return int(value)

    def _made(self, start: int, make: Callable[..., int], *arguments: Any) -> int:
        """Make the node of the text since `start`, and remember that text for messages."""
        first, last = self._tokens[start].start, self._tokens[self._place - 1].end
        text = self.text[first : min(last, first + 60)] + "…" * (last > first + 60)
        try:
            node = make(*arguments)
        except InputError as error:
            raise InputError(f"in {text}: {error}") from None
        self.graph.texts.setdefault(node, text)
        return node

    def _go(self, place: int) -> None:
        self._place, self.word = place, self._tokens[place].word

    def _error_at(self, place: int, cause: object) -> InputError:
        return InputError(f"character {self._tokens[place].start + 1}: {cause}")
