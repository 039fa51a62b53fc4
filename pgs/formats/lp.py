"""LP files, as CPLEX defined them and as Gurobi, HiGHS, SCIP, PuLP and Pyomo write them.

HiGHS's reader cannot stand in for this one. In version 1.16 it refuses quadratic constraints,
silently drops the constant of `x + 3 <= 10`, and takes Gurobi's name `a-b` for a difference.
"""

import math
from pathlib import Path

from pgs.errors import InputError, located
from pgs.formats.lp_words import REFUSED, RELATIONS, Heading, is_name, is_number, split
from pgs.formats.model import ORDERS, Indicator, Model, Row, SpecialSet, unsupported
from pgs.formats.text import read_text

_SIGNS = {"+": 1.0, "-": -1.0}
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_INFINITIES = ("inf", "infinity")


def read(path: Path) -> Model:
    return _Parser(read_text(path)).parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.model = split(text), Model()
        first = self.tokens.peek()
        if not (isinstance(first, Heading) and first.section in ("min", "max")):
            self.tokens.take("Minimize or Maximize")
            if isinstance(first, Heading) and first.section in REFUSED:
                raise self._refusal(first.section)
            raise self.tokens.error("an LP file begins with Minimize or Maximize")
        self.first = first

    def parse(self) -> Model:
        tokens, model, binaries = self.tokens, self.model, []
        model.sense = self._section()
        self._label()
        self._expression(model.objective)
        while (section := self._section()) != "end":
            if section in ("min", "max"):
                raise self._refusal("a second objective")
            while not self._at_section():
                if section == "rows":
                    self._constraint()
                elif section == "bounds":
                    self._bound()
                elif section in ("general", "binary"):
                    column = self._variable()
                    model.integers.setdefault(column, tokens.line())
                    binaries += [column] * (section == "binary")
                elif section == "semi":
                    model.semi_continuous.add(self._variable())
                elif section == "sos":
                    self._special_set()
                else:  # some writers put out such headings with nothing under them
                    raise self._refusal(section)
        while tokens.peek():
            word = tokens.take("a word")
            if word in RELATIONS or (isinstance(word, Heading) and word.section != "end"):
                raise tokens.error("End must come after all of the model")
            model.doubts.setdefault("what follows End is ignored", tokens.line())
        model.restrict_to_binary(binaries)
        return model

    def _section(self) -> str:
        word = self.tokens.take("a section, or End")
        if not isinstance(word, Heading):
            raise self.tokens.error("expected a sign, or a section such as Subject To")
        return word.section

    def _at_section(self) -> bool:
        """A variable may be called `gen` or `end`. It is then set apart from the real headings."""
        word = self.tokens.peek()
        if not isinstance(word, Heading):
            return not word
        apart = word.indent > self.first.indent or word.islower() != self.first.islower()
        return not (apart and word in self.model.columns and self.tokens.peek(1))

    def _refusal(self, what: str) -> InputError:
        return InputError(f"line {self.tokens.line()}: {unsupported(what)}")

    def _label(self) -> str:
        if self.tokens.peek(1) != ":":
            return ""
        name, _ = self.tokens.take("a name"), self.tokens.take(":")
        return name

    def _constraint(self) -> None:
        tokens = self.tokens
        row = Row(self._label() or f"constraints[{len(self.model.rows)}]")
        if tokens.peek(1) in RELATIONS and tokens.peek(3) == "->":
            column, relation, value = self._variable(), self._relation(), self._value()
            if relation != "=" or value not in (0, 1):
                raise tokens.error("an indicator is a variable = 0 or a variable = 1")
            self.model.indicators.append(Indicator(row, column, value, tokens.line()))
            tokens.expect("->")
        ahead = int(tokens.peek() in _SIGNS)
        if _is_value(tokens.peek(ahead)) and tokens.peek(ahead + 1) in RELATIONS:
            value = self._value()
            row.lower, row.upper = _limits(_MIRRORED[self._relation()], value, row.lower, row.upper)
        self._expression(row)
        if row.is_free() or tokens.peek() in RELATIONS:
            row.lower, row.upper = _limits(self._relation(), self._value(), row.lower, row.upper)
        if tokens.peek() == "<->" or (tokens.peek(), tokens.peek(1)) == ("<", "-"):
            raise self._refusal("an indicator with <-> or <-")
        # Otherwise the y of `x <= 2 y` would pass for the start of the next constraint.
        begins_row = any(word == ":" or word in RELATIONS for word in tokens.rest_of_line())
        if any(tokens.rest_of_line()) and not begins_row:
            cause = "expected the end of the line, as a right-hand side is one number"
            raise tokens.error_ahead(cause)
        self.model.rows.append(row)

    def _special_set(self) -> None:
        """[name:] S1:: variable:weight …"""
        tokens = self.tokens
        if tokens.peek(2) != ":":
            self._label()
        if (kind := tokens.take("S1 or S2").upper()) not in ORDERS:
            raise tokens.error("expected S1 or S2")
        tokens.expect(":")
        tokens.expect(":")
        self.model.special_sets.append(members := SpecialSet(ORDERS[kind], tokens.line(), {}))
        while tokens.peek(1) == ":" and (tokens.peek(2) in _SIGNS or is_number(tokens.peek(2))):
            column, _ = self._variable(), tokens.take(":")
            weight = self._sign() * self._finite()
            with located(f"line {tokens.line()}"):
                members.add(column, weight)

    def _bound(self) -> None:
        tokens, model, sides = self.tokens, self.model, []
        if tokens.peek() in _SIGNS or _is_value(tokens.peek()):
            value = self._value()
            sides.append((_MIRRORED[self._relation()], value))
        column = self._variable()
        if tokens.peek().lower() == "free" and any(tokens.rest_of_line()):
            tokens.take("free")
            sides += [(">", -math.inf), ("<", math.inf)]
        elif not sides or tokens.peek() in RELATIONS:
            sides.append((self._relation(), self._value()))
        for relation, value in sides:
            known = model.lb.get(column, 0.0), model.ub.get(column, math.inf)
            model.lb[column], model.ub[column] = _limits(relation, value, *known)

    def _expression(self, row: Row) -> None:
        tokens = self.tokens
        more = not (self._at_section() or tokens.peek() in RELATIONS)
        while more:
            factor = self._sign()
            if tokens.peek() == "[":
                self._bracket(row, factor)
            elif not is_number(tokens.peek()):
                row.linear[self._variable()] += factor
            else:
                factor *= self._finite()
                if tokens.accept("*") or (is_name(tokens.peek()) and not self._at_section()):
                    row.linear[self._variable()] += factor
                else:
                    row.constant += factor
            more = tokens.peek() in _SIGNS
        if tokens.peek() in ("*", "^"):
            raise tokens.error_ahead("expected a sign, as products and squares belong in [ ]")

    def _bracket(self, row: Row, factor: float) -> None:
        """Quadratic terms. They count half only if `/ 2` follows, as in Gurobi and HiGHS."""
        tokens = self.tokens
        terms: list[tuple[int, int, float]] = []
        tokens.expect("[")
        while not tokens.accept("]"):
            if terms and tokens.peek() not in _SIGNS:
                tokens.expect("]")
            value = self._sign()
            if is_number(tokens.peek()):
                value *= self._finite()
                tokens.accept("*")
            first = second = self._variable()
            if tokens.accept("^"):
                tokens.expect("2")
            else:
                tokens.expect("*")
                second = self._variable()
            terms.append((first, second, value))
        if tokens.accept("/"):
            if self._value() != 2:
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
        if not _is_value(word := self.tokens.take("a number")):
            raise self.tokens.error("expected a number")
        return sign * float(word)

    def _finite(self) -> float:
        if not math.isfinite(value := float(self.tokens.take("a number"))):
            raise self.tokens.error("expected a finite number")
        return value

    def _variable(self) -> int:
        word = self.tokens.take("a variable")
        if (column := self.model.columns.get(word)) is not None:
            return column
        if not is_name(word) or word.lower() in ("nan", *_INFINITIES):
            raise self.tokens.error("expected a variable")
        if word[0] == "(" and word.count("(") != word.count(")"):
            raise self.tokens.error("expected a variable, as parentheses do not group terms here")
        return self.model.column(str(word))

    def _relation(self) -> str:
        word = self.tokens.take("<=, >= or =")
        if word not in RELATIONS:
            raise self.tokens.error("expected a sign, or <=, >= or =")
        return word.strip("=") or "="


def _is_value(word: str) -> bool:
    return is_number(word) or word.lower() in _INFINITIES


def _limits(relation: str, value: float, lower: float, upper: float) -> tuple[float, float]:
    return (lower if relation == "<" else value), (upper if relation == ">" else value)
