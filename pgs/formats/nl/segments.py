"""The segments of an .nl file, and the model that they make."""

import copy
import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.errors import InputError, located
from pgs.formats.compression import first_existing, plain_name, read_bytes
from pgs.formats.nl.header import LINES, Header, read_header
from pgs.formats.nl.operators import read_expression, variable
from pgs.formats.nl.source import Binary, Source, Text
from pgs.formats.text import read_text
from pgs.model.algebraic import Model
from pgs.model.arrays import to_arrays
from pgs.model.checks import INFINITE
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.jumps import JumpGraph
from pgs.model.ordered_sets import Condition, OrderedSet, OrderedSets
from pgs.model.steps import has_jumps

log = logging.getLogger("pgs")


class NLFile(NamedTuple):
    model: Model  # it minimises: a maximised objective has changed sign
    sets: OrderedSets
    sense: str
    names: list[str] | None  # of the variables, from a .col file
    row_names: list[str] | None  # of the constraints, from a .row file

    def arrays(self) -> dict[str, Any]:
        """The data of a problem of the kind `nlp`."""
        labels = {"sense": self.sense, "names": self.names, "row_names": self.row_names}
        pieces = self.sets.arrays() if len(self.sets.orders) or has_jumps(self.model) else {}
        return {"kind": "nlp", **to_arrays(self.model), **pieces, **labels}


def read(path: Path) -> NLFile:
    header, source = opened(path)
    found = _parsed(header, source, path)
    if isinstance(source, Text) and source.ends_within_a_line():
        log.warning("%s: the last line has no end; if it was cut off, its number is wrong", path)
    return found._replace(
        names=_names(path, ".col", header.variables, 0),
        row_names=_names(path, ".row", header.constraints, header.objectives),
    )


def parse(text: str, place: str, names: list[str], row_names: list[str]) -> NLFile:
    """A file that is held in memory. Warnings call it `place`."""
    header = read_header(source := Text(text), len(text))
    return _parsed(header, source, place)._replace(names=names, row_names=row_names)


def _parsed(header: Header, source: Source, place: object) -> NLFile:
    """The first objective counts. Dual starts are checked, and then left aside."""
    if header.objectives > 1:
        log.warning("%s: only the first of its %d objectives is used", place, header.objectives)
    far, again = np.full(header.variables, np.inf), copy.copy(source)
    segments = _Segments(source, header, graph := JumpGraph(-far, far, True))
    model = segments.model()
    if graph.consulted:  # the bounds come after the expressions
        model = _Segments(again, header, JumpGraph(model.lb, model.ub, model.integer)).model()
    return NLFile(model, segments.sets(model), "max" if segments.sign < 0 else "min", None, None)


def opened(path: Path) -> tuple[Header, Source]:
    """The header, and the file from just behind it."""
    data = read_bytes(path)
    if binary := re.match(rb"b.*\n" + rb".*\n" * (LINES - 1), data):
        header = read_header(Text(binary[0].decode("latin-1")), len(data))
        source: Source = Binary(data, binary.end(), ">" if header.big_endian else "<")
    else:
        source = Text(read_text(path))
        header = read_header(source, len(data))
    return header, source


class _Segments:
    """Functions are numbered as in a `Model`: the objective, then the constraints."""

    def __init__(self, source: Source, header: Header, graph: Graph) -> None:
        self._source, self._header, self._graph = source, header, graph
        self._roots = [self._graph.number(0.0)] * (header.constraints + 1)
        self._defined: dict[int, int] = {}
        self._in_objective: list[int] = []
        self._linear: list[tuple[int, int, float]] = []
        self._limits = {"r": np.zeros((2, 0))}
        self._complements: list[tuple[int, int, int]] = []  # a row, its flags, and its variable
        self._suffixes: dict[str, dict[int, float]] = defaultdict(dict)  # of the variables
        self._entries, self._seen = {"J": 0, "G": 0}, set[str]()
        self._start, self.sign = np.full(header.variables, np.nan), 1.0
        readers = {
            "C": self._constraint,
            "O": self._objective,
            "V": self._definition,
            "S": self._suffix,
            **dict.fromkeys("JG", self._linear_part),
            **dict.fromkeys("rb", self._ranges),
            **dict.fromkeys("xd", self._starts),
            **dict.fromkeys("kK", self._column_counts),
        }
        while key := source.key():
            if key in "FL":
                what = "imported functions" if key == "F" else "logical constraints"
                raise source.error(f"the model has {what}, which pgs does not support")
            if key not in readers:
                raise source.error(f"{key!r} begins no segment; the file is damaged")
            readers[key](key)
        self._require_all()

    def model(self) -> Model:
        header, (lb, ub) = self._header, self._limits["b"]
        (lower, upper), integer = self._limits["r"], header.integer(self._in_objective)
        lb[header.binary] = np.maximum(lb[header.binary], 0.0)
        ub[header.binary] = np.minimum(ub[header.binary], 1.0)
        for i, _, at_lb, at_ub in self._sides(lb, ub):
            lower[i], upper[i] = -np.inf if at_ub else 0.0, np.inf if at_lb else 0.0
        rows, columns, values = np.array(self._linear).reshape(-1, 3).T
        values, places = np.where(rows, values, self.sign * values), np.array([rows, columns], int)
        linear = sparse.csr_array((values, places), (len(self._roots), header.variables))
        return Model.of(
            self._graph,
            self._roots,
            lower,
            upper,
            lb,
            ub,
            linear=linear,
            integer=integer,
            start=self._start,
        )

    def sets(self, model: Model) -> OrderedSets:
        sets = list(self._special_sets(model))
        for i, j, at_lb, at_ub in self._sides(model.lb, model.ub):
            if at_lb:
                sets.append(OrderedSet([Condition(j, upper=model.lb[j]), Condition(~i, upper=0.0)]))
            if at_ub:
                sets.append(OrderedSet([Condition(j, lower=model.ub[j]), Condition(~i, lower=0.0)]))
        return OrderedSets.of(sets)

    def _sides(self, lb: Floats, ub: Floats) -> Iterator[tuple[int, int, bool, bool]]:
        """Each row and variable that complement each other, and the bounds that take part.

        The row may be positive at the lower bound, and negative at the upper one. Pyomo leaves out
        of the flags a bound that the variable has for another reason.
        """
        for i, flags, j in self._complements:
            yield i, j, bool(flags & 1 and lb[j] > -np.inf), bool(flags & 2 and ub[j] < np.inf)

    def _special_sets(self, model: Model) -> Iterator[OrderedSet]:
        """A negative `sosno` is that of an SOS2.

        With `sos`, AMPL points out the SOS2 of its piecewise-linear terms. As a rule it has stated
        them through binaries too, which it marks with the bit 2.
        """
        suffixes = self._suffixes
        stated = any(int(mark) & 2 and model.integer[j] for j, mark in suffixes["sos"].items())
        for numbers, weights in [("sosno", "ref"), *[("sos", "sosref")] * (not stated)]:
            members: dict[float, dict[int, float]] = defaultdict(dict)
            for j, number in suffixes[numbers].items():
                members[number][j] = suffixes[weights].get(j, 0.0)
            for number in sorted(members.keys() - {0}):
                with located(f"the set with {numbers} {number:g}"):
                    yield OrderedSet.special(members[number], 1 + (number < 0 or numbers == "sos"))

    def _require_all(self) -> None:
        """A text file that is cut off between two segments shows it in no other way."""
        header = self._header
        needed = [
            *(f"C{i}" for i in range(header.constraints)),
            *(f"O{i}" for i in range(header.objectives)),
            *("rb" if header.constraints else "b"),
        ]
        for name in (name for name in needed if name not in self._seen):
            raise InputError(f"segment {name} is missing; the file is cut off or damaged")
        for key, count in (("J", header.jacobian_entries), ("G", header.gradient_entries)):
            if self._entries[key] != count:
                raise InputError(
                    f"the {key} segments have {self._entries[key]} entries, but the header "
                    f"declares {count}; the file is cut off or damaged"
                )

    def _once(self, name: str) -> None:
        if name in self._seen:
            raise self._source.error(f"segment {name} comes twice")
        self._seen.add(name)

    def _expression(self, mentioned: list[int]) -> int:
        return read_expression(self._source, self._graph, self._defined, mentioned)

    def _pairs(self, count: int, size: int, what: str, layout: str = "id") -> Iterator[list[Any]]:
        """`count` records of an index and a value."""
        if not 0 <= count <= size:
            raise self._source.error(f"{count} entries are declared for {size} {what}s")
        for _ in range(count):
            index, value = self._source.record(layout)
            yield [self._source.within(index, size, what), value]

    def _constraint(self, key: str) -> None:
        i = self._source.within(self._source.fields("i")[0], self._header.constraints, "constraint")
        self._once(f"C{i}")
        self._roots[i + 1] = self._expression([])

    def _objective(self, key: str) -> None:
        i, maximised = self._source.fields("ii")
        self._once(f"O{self._source.within(i, self._header.objectives, 'objective')}")
        node = self._expression(self._in_objective)
        if i == 0:
            self.sign = -1.0 if maximised else 1.0
            self._roots[0] = self._graph.sum([(self.sign, node)])

    def _definition(self, key: str) -> None:
        source, graph, (i, count, _) = self._source, self._graph, self._source.fields("iii")
        source.within(i - graph.size, self._header.defined, "defined variable")
        self._once(f"V{i}")
        terms = [
            (source.finite(weight), variable(source, graph, self._defined, j))
            for j, weight in self._pairs(count, graph.size + self._header.defined, "variable")
        ]
        self._defined[i] = graph.sum([*terms, (1.0, self._expression([]))])

    def _linear_part(self, key: str) -> None:
        source, header, (i, count) = self._source, self._header, self._source.fields("ii")
        if key == "J":
            row = source.within(i, header.constraints, "constraint") + 1
        else:
            row = -source.within(i, header.objectives, "objective")
        self._once(f"{key}{i}")
        self._entries[key] += count
        for j, value in self._pairs(count, header.variables, "variable"):
            if source.finite(value) and row >= 0:
                self._linear.append((row, j, value))

    def _ranges(self, key: str) -> None:
        self._source.fields("")
        self._once(key)
        count = self._header.constraints if key == "r" else self._header.variables
        limits: Floats = np.reshape([self._range(key, i) for i in range(count)], (-1, 2)).T.copy()
        limits[0, limits[0] <= -INFINITE], limits[1, limits[1] >= INFINITE] = -np.inf, np.inf
        self._limits[key] = limits

    def _range(self, key: str, place: int) -> tuple[float, float]:
        source = self._source
        if (kind := source.key()) == "5" and key == "r":
            flags, j = source.fields("ii")
            if not 0 <= flags <= 3:
                raise source.error(f"{flags} is no kind of complementarity")
            j = source.within(j - 1, self._header.variables, "variable")
            self._complements.append((place, flags, j))
            return 0.0, 0.0
        if kind not in ("0", "1", "2", "3", "4"):
            raise source.error(f"{kind!r} is no kind of bound") if kind else source.cut_off()
        given = source.fields({"0": "dd", "3": ""}.get(kind, "d"))
        low = given[0] if kind in "024" else -math.inf
        high = given[-1] if kind in "014" else math.inf
        if not (low < math.inf and high > -math.inf):
            raise source.error(f"{low} and {high} cannot be bounds")
        return low, high

    def _starts(self, key: str) -> None:
        (count,), header = self._source.fields("i"), self._header
        size, what = (header.variables, "variable") if key == "x" else (header.constraints, "row")
        for j, value in self._pairs(count, size, what):
            if key == "x" and math.isfinite(value):
                self._start[j] = value

    def _column_counts(self, key: str) -> None:
        for _ in range(self._source.fields("i")[0]):
            self._source.record("i")

    def _suffix(self, key: str) -> None:
        (kind, count, name), header = self._source.fields("iis"), self._header
        size = (header.variables, header.constraints, header.objectives, 1)[kind & 3]
        layout = "id" if kind & 4 else "ii"
        for j, value in self._pairs(count, size, "item", layout):
            if kind & 3 == 0 and name in ("sosno", "ref", "sos", "sosref"):
                self._suffixes[name][j] = self._source.finite(value)


def _names(path: Path, ending: str, count: int, spare: int) -> list[str] | None:
    """A .row file goes on with the objectives. One of another length is left from another model."""
    found = first_existing(plain_name(path).with_suffix(each) for each in (ending, ending.upper()))
    if not count or found is None:
        return None
    try:
        with located(found):
            names = [line.strip() for line in read_text(found).strip().split("\n")]
            if not count <= len(names) <= count + spare:
                raise InputError(f"has {len(names)} names, where {count} are needed")
    except InputError as error:
        log.warning("%s; it is not used", error)
        return None
    return names[:count]
