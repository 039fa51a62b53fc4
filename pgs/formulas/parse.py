"""The formula language: + - * / ^, abs max min exp log sqrt sin cos, pi, and comparisons."""

import itertools
import math
import re
from collections.abc import Callable, Mapping
from functools import partial

from pgs.errors import InputError, unknown
from pgs.formulas.graph import Graph, Op

MOST_DEPTH = 100
LONGEST = 10_000_000  # characters

NAME = r"[^\W\d]\w*(?:\[\d+\])?"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{NAME}|\*\*|[<>=]=?|\S")
_SPELLINGS = {"**": "^", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "==": "="}
_UNARY = {"abs": Op.ABS, "exp": Op.EXP, "log": Op.LOG, "sin": Op.SIN, "cos": Op.COS}
FUNCTIONS = (*_UNARY, "sqrt", "max", "min")


def parse_expression(text: object, graph: Graph, variables: Mapping[str, int]) -> int:
    parser = _Parser(text, graph, variables)
    node = parser.sum()
    parser.expect("")
    return node


def parse_equation(text: object, graph: Graph, variables: Mapping[str, int]) -> int:
    """The node that is to be zero: an expression, or the difference of the two sides of an =."""
    parser = _Parser(text, graph, variables)
    node = parser.sum()
    if parser.word == "=":
        parser.take()
        node = graph.sum([(1.0, node), (-1.0, parser.sum())])
    parser.expect("")
    return node


def parse_comparison(
    text: object, graph: Graph, variables: Mapping[str, int]
) -> list[tuple[int, bool]]:
    """Each link of a chain such as 0 <= x*y <= 1: a node that is ≤ 0, or = 0 if marked so."""
    parser = _Parser(text, graph, variables)
    sides, relations = [parser.sum()], list[str]()
    while parser.word in ("<=", ">=", "=") or not relations:
        if parser.word not in ("<=", ">=", "="):
            raise parser.error("expected an operator, or <=, >= or =")
        relations.append(parser.take())
        sides.append(parser.sum())
    parser.expect("")
    links = []
    for relation, (left, right) in zip(relations, itertools.pairwise(sides), strict=True):
        sign = -1.0 if relation == ">=" else 1.0
        links.append((graph.sum([(sign, left), (-sign, right)]), relation == "="))
    return links


class _Parser:
    def __init__(self, text: object, graph: Graph, variables: Mapping[str, int]) -> None:
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(f"must be a formula in quotes, not {type(text).__name__}")
        self.text, self.graph, self.variables = str(text), graph, variables
        if len(self.text) > LONGEST:
            raise InputError(f"is longer than {LONGEST:,} characters")
        self._matches = _TOKEN.finditer(self.text)
        self.word, self._start, self._end, self._taken, self._depth = "", 0, 0, 0, 0
        self.take()

    def take(self) -> str:
        word, self._taken, match = self.word, self._end, next(self._matches, None)
        self.word = _SPELLINGS.get(match[0], match[0]) if match else ""
        self._start, self._end = match.span() if match else (len(self.text),) * 2
        return word

    def expect(self, word: str) -> None:
        if self.word != word:
            raise self.error(f"expected an operator, or {repr(word) if word else 'the end'}")
        self.take()

    def error(self, cause: str) -> InputError:
        found = repr(self.word[:40]) if self.word else "the end"
        return InputError(f"character {self._start + 1}: {cause}, but found {found}")

    def sum(self) -> int:
        start, terms = self._start, [(1.0, self._product())]
        while self.word in ("+", "-"):
            terms.append((1.0 if self.take() == "+" else -1.0, self._product()))
        return self._made(start, lambda: self.graph.sum(terms)) if len(terms) > 1 else terms[0][1]

    def _product(self) -> int:
        start, node = self._start, self._signed()
        while self.word in ("*", "/"):
            exponent, factor = 1.0 if self.take() == "*" else -1.0, self._signed()
            node = self._made(start, partial(self._times, node, factor, exponent))
        return node

    def _times(self, node: int, factor: int, exponent: float) -> int:
        return self.graph.product(node, self.graph.power(factor, exponent))

    def _signed(self) -> int:
        """A sign binds less tightly than ^, which groups to the right: -a^b^c is -(a^(b^c))."""
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise InputError(f"character {self._start + 1}: nested more than {MOST_DEPTH} deep")
        start, sign = self._start, 1.0
        while self.word in ("+", "-"):
            sign *= 1.0 if self.take() == "+" else -1.0
        node = base = self._atom()
        if self.word == "^":
            self.take()
            exponent = self._signed()
            node = self._made(start, lambda: self._power(base, exponent))
        self._depth -= 1
        return node if sign > 0 else self.graph.sum([(sign, node)])

    def _power(self, base: int, exponent: int) -> int:
        graph = self.graph
        if (fixed := graph.value_of(exponent)) is not None:
            return graph.power(base, fixed)
        if graph.ranges[base][0] <= 0:
            raise InputError("the base of a variable power must be positive; bound its variables")
        return graph.apply(Op.EXP, graph.product(exponent, graph.apply(Op.LOG, base)))

    def _atom(self) -> int:
        start = self._start
        if self.word == "(":
            self.take()
            node = self.sum()
            self.expect(")")
            return node
        if re.match(r"\.?[0-9]", self.word):
            value = float(self.take())
            return self._made(start, lambda: self.graph.number(value))
        if not re.fullmatch(NAME, self.word):
            raise self.error("expected a number, a variable or (")
        name = self.take()
        if self.word == "(" and name not in self.variables:
            return self._call(name, start)
        if name not in self.variables and name != "pi":
            raise InputError(f"character {start + 1}: {unknown('variable', name, self.variables)}")
        return self.variables[name] if name in self.variables else self.graph.number(math.pi)

    def _call(self, name: str, start: int) -> int:
        graph, arguments = self.graph, list[int]()
        if name not in FUNCTIONS:
            raise InputError(f"character {start + 1}: {unknown('function', name, FUNCTIONS)}")
        while not arguments or (self.word == "," and name in ("max", "min")):
            self.take()
            arguments.append(self.sum())
        self.expect(")")

        def make() -> int:
            if name in _UNARY:
                return graph.apply(_UNARY[name], arguments[0])
            if name == "sqrt":
                return graph.power(arguments[0], 0.5)
            sign = 1.0 if name == "max" else -1.0
            return graph.sum(
                [(sign, graph.maximum(graph.sum([(sign, each)]) for each in arguments))]
            )

        return self._made(start, make)

    def _made(self, start: int, make: Callable[[], int]) -> int:
        """Make the node of the text since `start`, and remember that text for messages."""
        text = self.text[start : min(self._taken, start + 60)] + "…" * (self._taken > start + 60)
        try:
            node = make()
        except InputError as error:
            raise InputError(f"in {text}: {error}") from None
        self.graph.texts.setdefault(node, text)
        return node
