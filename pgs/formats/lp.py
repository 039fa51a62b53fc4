"""CPLEX LP files, with quadratic terms in square brackets.

The objective's bracket counts half if `/ 2` follows it, as the format requires, and in full if
not, as some writers mean it.
"""

import math
import re
from pathlib import Path

from pgs.errors import InputError
from pgs.formats.model import Model, Row, not_continuous
from pgs.formats.text import read_text
from pgs.formats.tokens import Tokens

_SECTIONS = {
    "min": r"minimi[sz]e|minimum|min",
    "max": r"maximi[sz]e|maximum|max",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "integer": r"generals?|gen|integers?|binary|binaries|bin",
    "semi-continuous": r"semi-continuous|semis?",
    "sos": r"sos",
    "end": r"end",
}
_NAME = r"[^\s\d.<>=+\-*^/:\[\]][^\s<>=+\-*^:\[\]]*(?:\[[^\s\[\]*^+]*\][^\s<>=+\-*^:\[\]]*)*"
_TOKEN = re.compile(
    # A section's word begins its line, and keeps the line break so that it is no variable's name.
    rf"\n[ \t]*(?:{'|'.join(_SECTIONS.values())})(?=\s|\Z)(?![ \t]*(?:[:<>=*^]|free\b))"
    rf"|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[<>]=?|=[<>=]?|{_NAME}|\S",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\\\*(?:(?!\\\*).)*?\*\\|\\[^\n]*", re.DOTALL)
_SIGNS = {"+": 1.0, "-": -1.0}
_INFINITIES = ("inf", "infinity")


def read(path: Path) -> Model:
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), read_text(path))
    return _Parser(Tokens("\n" + text, _TOKEN, first_line=0)).parse()


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.model = tokens, Model()

    def parse(self) -> Model:
        tokens, model = self.tokens, self.model
        model.sense = self._section()
        if model.sense not in ("min", "max"):
            raise tokens.error("an LP file begins with Minimize or Maximize")
        self._label()
        self._expression(model.objective)
        while (section := self._section()) != "end":
            if section in ("min", "max", ""):
                raise tokens.error("expected a sign, or a section such as Subject To")
            while not self._at_section():
                if section == "rows":
                    self._constraint()
                elif section == "bounds":
                    self._bound()
                else:
                    name = tokens.take("a variable")
                    what = "in a special ordered set" if section == "sos" else section
                    raise InputError(f"line {tokens.line()}: {not_continuous(name, what)}")
        return model

    def _section(self) -> str:
        word = self.tokens.take("a section, or End")
        found = (
            name for name, words in _SECTIONS.items() if re.fullmatch(rf"(?i)\n\s*({words})", word)
        )
        return next(found, "")

    def _at_section(self) -> bool:
        return self.tokens.peek()[:1] in ("\n", "")

    def _label(self) -> str:
        if self.tokens.peek(1) != ":":
            return ""
        name, _ = self.tokens.take("a name"), self.tokens.take(":")
        return name

    def _constraint(self) -> None:
        tokens = self.tokens
        row = Row(self._label() or f"number {len(self.model.rows) + 1}")
        ahead = int(tokens.peek() in _SIGNS)
        if self._is_value(tokens.peek(ahead)) and tokens.peek(ahead + 1)[:1] in tuple("<>="):
            value = self._value()
            row.lower, row.upper = _limits(_mirrored(self._relation()), value, row.lower, row.upper)
        self._expression(row)
        if row.lower == -row.upper == -math.inf or tokens.peek()[:1] in tuple("<>="):
            row.lower, row.upper = _limits(self._relation(), self._value(), row.lower, row.upper)
        self.model.rows.append(row)

    def _bound(self) -> None:
        tokens, model, sides = self.tokens, self.model, []
        if tokens.peek() in _SIGNS or self._is_value(tokens.peek()):
            value = self._value()
            sides.append((_mirrored(self._relation()), value))
        column = self._variable()
        if tokens.peek().lower() == "free":
            tokens.take("free")
            sides += [(">", -math.inf), ("<", math.inf)]
        elif not sides or tokens.peek()[:1] in tuple("<>="):
            sides.append((self._relation(), self._value()))
        for relation, value in sides:
            known = model.lb.get(column, 0.0), model.ub.get(column, math.inf)
            model.lb[column], model.ub[column] = _limits(relation, value, *known)

    def _expression(self, row: Row) -> None:
        tokens, first = self.tokens, True
        while tokens.peek() in _SIGNS or (
            first and tokens.peek()[:1] not in ("\n", "", "<", ">", "=")
        ):
            first, factor = False, self._sign()
            if tokens.peek() == "[":
                self._bracket(row, factor)
                continue
            numbered = self._is_number(tokens.peek())
            factor *= self._finite() if numbered else 1.0
            if numbered and tokens.peek() == "*":
                tokens.take("*")
            elif numbered and not self._is_name(tokens.peek()):
                row.constant += factor
                continue
            row.linear[self._variable()] += factor

    def _bracket(self, row: Row, factor: float) -> None:
        tokens = self.tokens
        terms: list[tuple[int, int, float]] = []
        tokens.expect("[")
        while tokens.peek() != "]":
            if terms and tokens.peek() not in _SIGNS:
                tokens.expect("]")
            value = self._sign() * (self._finite() if self._is_number(tokens.peek()) else 1.0)
            first = second = self._variable()
            if tokens.peek() == "^":
                tokens.expect("^")
                tokens.expect("2")
            else:
                tokens.expect("*")
                second = self._variable()
            terms.append((first, second, value))
        tokens.expect("]")
        if tokens.peek() == "/":
            tokens.expect("/")
            if self._finite() != 2:
                raise tokens.error("a bracket can be divided only by 2")
            factor /= 2
        for first, second, value in terms:
            row.quadratic[first, second] += factor * value

    def _sign(self) -> float:
        sign = 1.0
        while self.tokens.peek() in _SIGNS:
            sign *= _SIGNS[self.tokens.take("a sign")]
        return sign

    def _value(self) -> float:
        sign = self._sign()
        if not self._is_value(word := self.tokens.take("a number")):
            raise self.tokens.error("expected a number")
        return sign * float(word)

    def _finite(self) -> float:
        if not math.isfinite(value := self._value()):
            raise self.tokens.error("expected a finite number")
        return value

    def _variable(self) -> int:
        word = self.tokens.take("a variable")
        if not self._is_name(word) or word.lower() in ("nan", *_INFINITIES) or word[0] == ",":
            raise self.tokens.error("expected a variable")
        return self.model.column(word)

    def _relation(self) -> str:
        word = self.tokens.take("<=, >= or =")
        if word[0] not in "<>=":
            raise self.tokens.error("expected a sign, or <=, >= or =")
        return word.strip("=") or "="

    def _is_value(self, word: str) -> bool:
        return self._is_number(word) or word.lower() in _INFINITIES

    @staticmethod
    def _is_number(word: str) -> bool:
        return word.lstrip(".")[:1].isdecimal()

    @staticmethod
    def _is_name(word: str) -> bool:
        return word[:1] not in "\n.<>=+-*^/:[]" and not word[0].isdecimal()


def _mirrored(relation: str) -> str:
    return {"<": ">", ">": "<", "=": "="}[relation]


def _limits(relation: str, value: float, lower: float, upper: float) -> tuple[float, float]:
    return (lower if relation == "<" else value), (upper if relation == ">" else value)
