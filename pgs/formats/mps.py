"""MPS files, free or fixed, with the extensions of CPLEX and Gurobi.

Where solvers differ, CPLEX's manual decides, and the model records the doubt. HiGHS's reader cannot
stand in for this one: in version 1.16 it refuses quadratic constraints, and silently passes over
OBJNAME and the sense that PuLP states.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path

from pgs.errors import InputError, unknown
from pgs.formats.model import ORDERS, Indicator, Model, Row, SpecialSet, unsupported
from pgs.formats.text import finite, number, read_text, real, shown
from pgs.model.checks import sign

_LIMITS = {"N": (-math.inf, math.inf), "L": (-math.inf, 0.0), "G": (0.0, math.inf), "E": (0.0, 0.0)}
# What an entry of each section adds to a product of two variables, and to a square.
_QUADRATIC = {
    "QUADOBJ": (1.0, 0.5),
    "QSECTION": (1.0, 0.5),
    "QMATRIX": (0.5, 0.5),
    "QCMATRIX": (1.0, 1.0),
}
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_SETTINGS = ("OBJSENSE", "OBJSENS", "OBJNAME")
_SECTIONS = (
    "NAME", *_SETTINGS, *_ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS", *_QUADRATIC, "SOS",
    "SETS", "INDICATORS",
)  # fmt: skip
_REFUSED = {
    "REFROW": "a row of weights for its special ordered sets (REFROW)",
    "GENCONS": "general constraints (GENCONS)",
    "PWLOBJ": "a piecewise-linear objective (PWLOBJ)",
    "PWLNAM": "piecewise-linear constraints (PWL)",
    "PWLCON": "piecewise-linear constraints (PWL)",
    "CSECTION": "conic constraints (CSECTION)",
    "SCENARIOS": "several scenarios",
}
_MARKERS = ("INTORG", "INTEND", "SOSORG", "SOSEND")
_HEADINGS = frozenset((*_SECTIONS, *_REFUSED, "ENDATA"))
_BOUNDS_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
_BOUNDS = (*_BOUNDS_WITH_VALUE, "FR", "MI", "PL", "BV")
# The six fields of fixed format begin in columns 2, 5, 15, 25, 40 and 50.
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")


def read(path: Path) -> Model:
    """Free format is tried first: it reads every fixed file whose names hold no spaces."""
    lines = read_text(path).rstrip().split("\n")
    failures = []
    for reader in (_Reader(str.split), _Reader(_fixed_fields)):
        try:
            return reader.read(lines)
        except InputError as error:
            failures.append((reader.line, str(error)))
    line, cause = max(failures, key=lambda failure: failure[0])
    raise InputError(f"line {line}: {cause}")


def _fixed_fields(text: str) -> list[str]:
    match = _FIXED.fullmatch(text.rstrip().ljust(61))
    return [field.strip() for field in match.groups() if field.strip()] if match else text.split()


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.split, self.line, self.section = split, 0, ""
        self.model = Model()
        self.rows: dict[str, Row] = {}
        self.objective_name = ""  # as OBJNAME gives it
        self.target = self.model.objective  # of quadratic entries
        self.marked = False  # between INTORG and INTEND
        self.open_set: SpecialSet | None = None  # between SOSORG and SOSEND, or under SOS
        self.binaries: list[int] = []
        self.negative: dict[int, int] = {}  # the line of each negative upper bound
        self.first_set: dict[str, tuple[str, set[str]]] = {}
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        # Pyomo leaves a variable out of COLUMNS if it has quadratic terms only. These are the
        # variables that BOUNDS brought in, with their lines, until such a term shows up.
        self.unlisted: dict[str, int] = {}

    def read(self, lines: list[str]) -> Model:
        for self.line, text in enumerate(lines, 1):
            words = self.split(text)
            if self.section == "ENDATA" and words and words[0][0] != "*":
                if words[0].upper() in _HEADINGS - {"ENDATA"}:
                    raise InputError(f"{words[0]} follows ENDATA; move ENDATA to the model's end")
                self._doubt("what follows ENDATA is ignored")
                continue
            if not words or (words[0][0] == "*" and self._comment(text, words)):
                continue
            if self._is_heading(words, indented=text[0].isspace()):
                self._open(words[0].upper(), words[1:])
            else:
                self._take(self._before_comment(words) if "$" in text else words)
        if self.section != "ENDATA":
            raise InputError("the file ends without ENDATA; is it cut off?")
        return self._finish()

    def _comment(self, text: str, words: list[str]) -> bool:
        """Whether a line that begins with a star is a comment. PuLP states its sense in one."""
        if not self.section and (stated := re.match(r"(?i)\*\s*SENSE\s*:\s*(max|min)", text)):
            self.model.sense = stated[1].lower()
        starred_name = text[0] != "*" and words[0] != "*" and self.section == "COLUMNS"
        return not (starred_name and len(words) > 2 and words[1] in self.rows)

    def _before_comment(self, words: list[str]) -> list[str]:
        """A dollar sign in the third or a later field begins a comment, unless it begins a name."""
        for i in range(2 if self.section in (*_ROW_SECTIONS, "BOUNDS") else 1, len(words)):
            if words[i][0] == "$" and not (words[i] in self.rows or words[i] in self.model.columns):
                return words[:i]
        return words

    def _is_heading(self, words: list[str], indented: bool) -> bool:
        """Some writers indent headings, and others do not indent data. No entry has one word."""
        if (first := words[0].upper()) not in _HEADINGS:
            return False
        if len(words) == 1 or not self.section:
            return True
        return not indented and (
            len(words) == 2 or first == "CSECTION" or (first == "NAME" and not self.rows)
        )

    def _open(self, section: str, words: list[str]) -> None:
        if self.section == "QMATRIX":
            terms = self.target.quadratic
            if any((j, i) not in terms for i, j in terms):
                self._doubt("the QMATRIX above lacks mirror entries, which are taken to be 0")
        self.section, self.open_set = section, None
        if section in _QUADRATIC:
            if section == "QCMATRIX" and not words:
                raise InputError("QCMATRIX needs the name of its row")
            self.target = self._row(" ".join(words)) if words else self.model.objective
        elif section in _SETTINGS and words:
            self._take(words)

    def _take(self, words: list[str]) -> None:
        section = self.section
        if section in _REFUSED:  # some writers put out such headings with nothing under them
            raise InputError(unsupported(_REFUSED[section]))
        if section == "OBJNAME":
            self.objective_name = words[0]
            if self.rows:
                raise InputError("OBJNAME must come before ROWS")
        elif section in _SETTINGS:
            self.model.sense = "min" if sign(words[0]) > 0 else "max"
        elif section in ("SOS", "SETS"):
            self._member(words)
        elif section in ("", "NAME") or len(words) == 1:
            raise unknown("section", words[0], (*_SECTIONS, "ENDATA"))
        elif section == "COLUMNS":
            self._column(words)
        elif section in _ROW_SECTIONS:
            self._declare(words)
        elif section == "BOUNDS":
            self._bound(words)
        elif section in _QUADRATIC:
            self._products(words)
        elif section == "INDICATORS":
            self._indicator(words)
        else:
            self._side(words)

    def _declare(self, words: list[str]) -> None:
        kind, name, objective = words[0].upper(), words[1], self.model.objective
        if kind == "N" and len(words) == 6 and None not in map(number, words[2:]):
            raise InputError(unsupported("several objectives (multi-objectives)"))
        if len(words) != 2 or kind not in _LIMITS:
            raise InputError("a row is declared as N, L, G or E, and one name")
        if name in self.rows:
            raise InputError(f"the row {name} is declared twice")
        if kind == "N" and not objective.name and self.objective_name in ("", name):
            self.rows[name], objective.name = objective, name
        else:
            self.rows[name] = Row(name, *_LIMITS[kind])
            self.model.rows.append(self.rows[name])

    def _column(self, words: list[str]) -> None:
        if words[-2].strip("'\"").upper() == "MARKER" and number(words[-1]) is None:
            marker = words[-1].strip("'\"").upper()
            if marker not in _MARKERS:
                raise unknown("marker", marker, _MARKERS)
            if marker == "SOSORG":
                self._begin_set(ORDERS.get(words[0].upper(), 1))
            elif marker == "SOSEND":
                self.open_set = None
            else:
                self.marked = marker == "INTORG"
            return
        column = self.model.column(words[0])
        if self.open_set:
            self.open_set.weights.setdefault(column, len(self.open_set.weights))
        if self.marked:
            self.model.integers.setdefault(column, self.line)
        for name, value in _pairs(words[1:]):
            linear = self._row(name).linear
            if column in linear:
                self._doubt("a coefficient is given twice, and the two are added")
            linear[column] += finite(value)

    def _begin_set(self, order: int) -> None:
        self.open_set = SpecialSet(order, self.line, {})
        self.model.special_sets.append(self.open_set)

    def _member(self, words: list[str]) -> None:
        """S1 or S2 begins a set. A member may have its set's name before it, and a weight."""
        columns = self.model.columns
        if words[-1] not in columns and ":" in words[-1]:
            words = words[:-1] + words[-1].rsplit(":", 1)
        weighted = len(words) > 1 and number(words[-1]) is not None
        is_member = (
            self.open_set and words[-1 - weighted] in columns and (weighted or not words[1:])
        )
        if words[0].upper() in ORDERS and not (is_member and words[0] in columns):
            self._begin_set(ORDERS[words[0].upper()])
        elif self.open_set is None or len(words) > 1 + 2 * weighted:
            raise InputError("expected S1 or S2, and below it each variable with its weight")
        else:
            weight = finite(words[-1]) if weighted else len(self.open_set.weights)
            self.open_set.add(self._variable(words[-1 - weighted]), weight)

    def _indicator(self, words: list[str]) -> None:
        if len(words) != 4 or words[0].upper() != "IF" or number(words[3]) not in (0, 1):
            raise InputError("expected IF, a row, a binary variable, and 0 or 1")
        if (row := self._row(words[1])) is self.model.objective:
            raise InputError("the objective cannot have an indicator")
        column, value = self._variable(words[2]), finite(words[3])
        self.model.indicators.append(Indicator(row, column, value, self.line))

    def _side(self, words: list[str]) -> None:
        named, given = len(words) % 2, self.sides[self.section]  # the set's name is optional
        entries = [(self._row(name).name, real(value)) for name, value in _pairs(words[named:])]
        for name, value in entries:
            if named and not self._in_first_set(words[0], name):
                continue
            if given.get(name, value) != value:
                self._doubt(f"a row has two values under {self.section}, and the last one counts")
            given[name] = value

    def _in_first_set(self, name: str, entry: str) -> bool:
        """A later set is passed over only if it is an alternative to values of the first."""
        first, entries = self.first_set.setdefault(self.section, (name, set()))
        if name == first:
            entries.add(entry)
        elif entry in entries:
            self._doubt(f"{self.section} has several sets, and only the first, {first}, counts")
        else:
            raise InputError(
                f"{self.section} has the sets {first} and {name}, which solvers read differently; "
                "give them one name, or delete the one that is not meant"
            )
        return name == first

    def _bound(self, words: list[str]) -> None:
        model, kind = self.model, words[0].upper()
        if kind not in _BOUNDS:
            raise unknown("kind of bound", words[0], _BOUNDS)
        # The set's name is optional, and a kind that needs no value may have one all the same.
        names, needed = words[1:], kind in _BOUNDS_WITH_VALUE
        idle = len(names) == 3 or (names[0] in model.columns and names[-1] not in model.columns)
        value = real(names.pop()) if needed or (idle and number(names[-1]) is not None) else 0.0
        if len(names) not in (1, 2):
            raise InputError("expected a kind of bound, a set's name, a variable and a number")
        if len(names) == 2 and not self._in_first_set(names[0], f"{kind} {names[1]}"):
            return
        if names[-1] not in model.columns:
            self.unlisted[names[-1]] = self.line
        self._set_bound(kind, model.column(names[-1]), value)

    def _set_bound(self, kind: str, column: int, value: float) -> None:
        model = self.model
        if kind in ("SC", "SI"):
            model.semi_continuous.add(column)
        if kind in ("LI", "UI", "BV", "SI"):
            model.integers.setdefault(column, self.line)
        if kind in ("UP", "UI") and value < 0:
            self.negative[column] = self.line
        if kind == "BV":
            self.binaries.append(column)
        for bounds, kinds in (
            (model.lb, ("LO", "LI", "FX")),
            (model.ub, ("UP", "UI", "FX", "SC", "SI")),
        ):
            if kind in kinds:
                if math.isfinite(earlier := bounds.get(column, value)) and earlier != value:
                    self._doubt("a bound is given twice, and the last one counts")
                bounds[column] = value
        if kind in ("FR", "MI"):
            model.lb[column] = -math.inf
        if kind in ("FR", "PL"):
            model.ub[column] = math.inf

    def _products(self, words: list[str]) -> None:
        if len(words) not in (3, 5):
            raise InputError("expected two variables and a number")
        i, terms = self._variable(words[0]), self.target.quadratic
        for name, value in _pairs(words[1:]):
            j = self._variable(name)
            if self.section == "QUADOBJ" and i != j and (j, i) in terms:
                raise InputError(
                    "QUADOBJ holds one triangle, but this entry's mirror was given; use QMATRIX"
                )
            terms[i, j] += _QUADRATIC[self.section][i == j] * finite(value)

    def _finish(self) -> Model:
        model = self.model
        for name, line in self.unlisted.items():
            self.line = line
            raise _not_listed(name)
        if self.objective_name and not model.objective.name:
            raise InputError(f"OBJNAME names {shown(self.objective_name)}, which is not an N row")
        for name, value in self.sides["RHS"].items():
            self.rows[name].constant = -value
        for name, span in self.sides["RANGES"].items():
            if not (row := self.rows[name]).is_free():
                upward = span > 0 if row.lower == row.upper else row.upper == math.inf
                row.lower, row.upper = (0.0, abs(span)) if upward else (-abs(span), 0.0)
        for column, line in self.negative.items():
            if column not in model.lb:
                choice = "a negative upper bound stands alone, so the lower one is -inf and not 0"
                model.doubts.setdefault(choice, line)
                model.lb[column] = -math.inf
        # An integer variable that BOUNDS never mentions is binary.
        unbounded = model.integers.keys() - model.lb.keys() - model.ub.keys()
        model.restrict_to_binary([*self.binaries, *unbounded])
        return model

    def _doubt(self, choice: str) -> None:
        self.model.doubts.setdefault(choice, self.line)

    def _row(self, name: str) -> Row:
        if name not in self.rows:
            raise InputError(f"{shown(name)} is not a row declared under ROWS")
        return self.rows[name]

    def _variable(self, name: str) -> int:
        if name not in self.model.columns:
            raise _not_listed(name)
        self.unlisted.pop(name, None)
        return self.model.columns[name]


def _pairs(words: list[str]) -> list[tuple[str, str]]:
    if len(words) % 2:
        raise InputError("expected pairs of a row's name and a number")
    return list(zip(words[::2], words[1::2], strict=True))


def _not_listed(name: str) -> InputError:
    return InputError(f"{shown(name)} is not a variable listed under COLUMNS")
