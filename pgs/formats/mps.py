"""MPS files, fixed or free, whose names hold no spaces."""

import math
from pathlib import Path

from pgs.errors import InputError, unknown
from pgs.formats.model import Model, Row, not_continuous
from pgs.formats.text import number, read_text, shown
from pgs.model.checks import sign

_LIMITS = {"N": (-math.inf, math.inf), "L": (-math.inf, 0.0), "G": (0.0, math.inf), "E": (0.0, 0.0)}
_DISCRETE = {"BV": "integer", "LI": "integer", "UI": "integer", "SC": "semi-continuous"}
# What an entry of each section adds to a product of two variables, and to a square.
_QUADRATIC = {
    "QUADOBJ": (1.0, 0.5),
    "QSECTION": (1.0, 0.5),
    "QMATRIX": (0.5, 0.5),
    "QCMATRIX": (1.0, 1.0),
}
_SECTIONS = (
    "NAME",
    "OBJSENSE",
    "ROWS",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    *_QUADRATIC,
    "ENDATA",
)


def read(path: Path) -> Model:
    reader, line = _Reader(), 0
    for line, text in enumerate(read_text(path).rstrip().split("\n"), 1):
        if not (words := text.split()) or words[0][0] == "*":
            continue
        try:
            reader.take(words, indented=text[0].isspace())
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        if reader.section == "ENDATA":
            return reader.finish()
    raise InputError(f"line {line}: the file ends without ENDATA; is it cut off?")


class _Reader:
    def __init__(self) -> None:
        self.model, self.section, self.integers = Model(), "", False
        self.rows: dict[str, Row] = {}
        self.ranges: dict[str, float] = {}
        self.target = self.model.objective  # of quadratic entries

    def take(self, words: list[str], indented: bool) -> None:
        first = words[0].upper()
        if first in _SECTIONS and (
            len(words) == 1 or not self.section or (not indented and len(words) == 2)
        ):
            self.section, words = first, words[1:]
            if first in _QUADRATIC:
                self.target = self._row(words[0]) if words else self.model.objective
            if first != "OBJSENSE" or not words:
                return
        if (
            not self.section
            or self.section == "NAME"
            or (len(words) == 1 and self.section != "OBJSENSE")
        ):
            raise unknown("section", words[0], _SECTIONS)
        if self.section == "OBJSENSE":
            self.model.sense = "min" if sign(words[0]) > 0 else "max"
        elif self.section == "ROWS":
            self._declare(words)
        elif self.section == "COLUMNS":
            self._column(words)
        elif self.section == "BOUNDS":
            self._bound(words)
        elif self.section in _QUADRATIC:
            self._product(words)
        else:
            for row, value in self._entries(words[len(words) % 2 :]):  # the set's name is optional
                if self.section == "RHS":
                    row.constant = -value
                else:
                    self.ranges[row.name] = value

    def finish(self) -> Model:
        for name, span in self.ranges.items():
            row = self.rows[name]
            upward = span > 0 if row.lower == row.upper else row.upper == math.inf
            row.lower, row.upper = (0.0, abs(span)) if upward else (-abs(span), 0.0)
        return self.model

    def _declare(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in _LIMITS:
            raise InputError("a row is declared as N, L, G or E, and a name without spaces")
        if words[1] in self.rows:
            raise InputError(f"the row {words[1]} is declared twice")
        if words[0].upper() == "N" and not self.model.objective.name:
            self.rows[words[1]], self.model.objective.name = self.model.objective, words[1]
        else:
            self.rows[words[1]] = Row(words[1], *_LIMITS[words[0].upper()])
            self.model.rows.append(self.rows[words[1]])

    def _column(self, words: list[str]) -> None:
        if words[1].strip("'\"").upper() == "MARKER":
            self.integers = "INTORG" in words[-1].upper()
        elif self.integers:
            raise InputError(not_continuous(words[0]))
        else:
            for row, value in self._entries(words[1:]):
                row.linear[self.model.column(words[0])] += value

    def _bound(self, words: list[str]) -> None:
        model, kind = self.model, words[0].upper()
        if kind in _DISCRETE:
            name = next((word for word in words[1:][::-1] if word in model.columns), words[-1])
            raise InputError(not_continuous(name, _DISCRETE[kind]))
        if kind in ("UP", "LO", "FX"):
            column, value = self._variable(words[-2]), _number(words[-1])
            if kind == "UP" and value < 0 and column not in model.lb:
                model.lb[column] = -math.inf  # the format's own rule
        elif kind in ("FR", "MI", "PL"):
            column, value = self._variable(words[min(2, len(words) - 1)]), math.inf
        else:
            raise unknown("kind of bound", words[0], ("UP", "LO", "FX", "FR", "MI", "PL"))
        if kind in ("LO", "FX", "FR", "MI"):
            model.lb[column] = value if kind in ("LO", "FX") else -math.inf
        if kind in ("UP", "FX", "FR", "PL"):
            model.ub[column] = value

    def _product(self, words: list[str]) -> None:
        if len(words) != 3:
            raise InputError("expected two variables and a number")
        i, j = map(self._variable, words[:2])
        if self.section == "QUADOBJ" and i != j and (j, i) in self.target.quadratic:
            raise InputError(
                "QUADOBJ holds one triangle, but this entry's mirror was given; use QMATRIX"
            )
        self.target.quadratic[i, j] += _QUADRATIC[self.section][i == j] * _number(words[2])

    def _entries(self, words: list[str]) -> list[tuple[Row, float]]:
        if not words or len(words) % 2:
            raise InputError("expected pairs of a row's name and a number")
        return [
            (self._row(name), _number(value))
            for name, value in zip(words[::2], words[1::2], strict=True)
        ]

    def _row(self, name: str) -> Row:
        if name not in self.rows:
            raise InputError(f"{shown(name)} is not a row declared under ROWS")
        return self.rows[name]

    def _variable(self, name: str) -> int:
        if name not in self.model.columns:
            raise InputError(f"{shown(name)} is not a variable listed under COLUMNS")
        return self.model.columns[name]


def _number(word: str) -> float:
    value = number(word.upper().replace("D", "E"))
    if value is None or math.isnan(value):
        raise InputError(f"{shown(word)} is not a number")
    return value
