"""The segments of an .nl file."""

from collections import defaultdict
from typing import Any

import numpy as np
from cython import cclass, cfunc, exceptval
from cython.cimports.libc.math import INFINITY, isfinite
from cython.cimports.pgs.formats.nl._source import Source
from cython.cimports.pgs.machine._kernel import Floats, Int, Ints, MaskMatrix, Matrix

from pgs.errors import InputError
from pgs.formats.nl._expressions import read_expression, variable
from pgs.formats.nl.header import Header
from pgs.model.checks import INFINITE
from pgs.model.expressions.graph import Graph


@cclass
class Segments:
    """Functions are numbered as in a `Model`: the objective, then the constraints."""

    __dict__: dict[str, Any]
    source: Source
    n: Int
    m: Int
    objectives: Int
    seen: MaskMatrix  # the segments C, O, J and G of each function
    rows: Ints  # with `columns` and `values`, the first `count` entries of the linear parts
    columns: Ints
    values: Floats
    count: Int
    jacobian_entries: Int
    gradient_entries: Int

    def __init__(self, source: Source, header: Header, graph: Graph) -> None:
        self.source, self._header, self._graph = source, header, graph
        self.n, self.m, self.objectives = header.variables, header.constraints, header.objectives
        self._roots = [graph.number(0.0)] * (self.m + 1)
        self._defined: dict[int, int] = {}
        self._in_objective: list[int] = []
        self._limits: dict[str, Any] = {}
        self._complements: list[tuple[int, int, int]] = []  # a row, its flags, and its variable
        self._suffixes: dict[str, dict[int, float]] = defaultdict(dict)  # of the variables
        self._start, self.sign = np.full(self.n, np.nan), 1.0
        self.seen = np.zeros((4, max(self.m, self.objectives)), np.uint8)
        room = min(header.jacobian_entries + header.gradient_entries, source.length // 4 + 1)
        (self.rows, self.columns), self.values = np.empty((2, room), np.int64), np.empty(room)
        readers = {"O": self._objective, "V": self._definition, "S": self._suffix}
        readers |= dict.fromkeys("rb", self._ranges) | dict.fromkeys("xd", self._starts)
        readers |= dict.fromkeys("kK", self._column_counts)
        while key := source.key():
            if key == "C":
                i = self._once(key, source.within(source.fields("i"), self.m, "constraint"))
                self._roots[i + 1] = read_expression(source, graph, self._defined, None)
            elif key in ("J", "G"):
                self._linear_part(key)
            elif key in readers:
                readers[key](key)
            elif key in "FL":
                what = "imported functions" if key == "F" else "logical constraints"
                raise source.error(f"the model has {what}, which pgs does not support")
            else:
                raise source.error(f"{key!r} begins no segment; the file is damaged")
        self._require_all()
        self._limits.setdefault("r", np.zeros((2, 0)))

    def linear(self) -> list[Any]:
        """The rows, columns and values of the linear parts."""
        last = self.count
        return list(map(np.asarray, (self.rows[:last], self.columns[:last], self.values[:last])))

    def _require_all(self) -> None:
        """A text file that is cut off between two segments shows it in no other way."""
        header, absent = self._header, np.asarray(self.seen) == 0
        missing = [f"C{i}" for i in np.flatnonzero(absent[0, : self.m])[:1]]
        missing += [f"O{i}" for i in np.flatnonzero(absent[1, : self.objectives])[:1]]
        missing += [key for key in ("rb" if self.m else "b") if key not in self._limits]
        if missing:
            raise InputError(f"segment {missing[0]} is missing; the file is cut off or damaged")
        for key, found, count in (
            ("J", self.jacobian_entries, header.jacobian_entries),
            ("G", self.gradient_entries, header.gradient_entries),
        ):
            if found != count:
                raise InputError(
                    f"the {key} segments have {found} entries, but the header "
                    f"declares {count}; the file is cut off or damaged"
                )

    @cfunc
    @exceptval(-1)  # type: ignore[untyped-decorator]
    def _once(self, key: str, i: Int) -> Int:
        kind: Int = "COJG".find(key)
        if self.seen[kind, i]:
            raise self.source.error(f"segment {key}{i} comes twice")
        self.seen[kind, i] = True
        return i

    @cfunc
    @exceptval(-1)  # type: ignore[untyped-decorator]
    def _declared(self, count: float, size: Int, what: str) -> Int:
        """A number of records that each have an index and a value."""
        if not 0 <= count <= size:
            raise self.source.error(f"{count:.15g} entries are declared for {size} {what}s")
        return int(count)

    def _objective(self, key: str) -> None:
        source = self.source
        i = self._once(key, source.within(source.fields("ii"), self.objectives, "objective"))
        maximised = source.values[1]
        node = read_expression(source, self._graph, self._defined, self._in_objective)
        if i == 0:
            self.sign = -1.0 if maximised else 1.0
            self._roots[0] = self._graph.sum([(self.sign, node)])

    def _definition(self, key: str) -> None:
        source, graph, defined, terms = self.source, self._graph, self._defined, []
        size: Int = self.n + self._header.defined
        i = self.n + source.within(source.fields("iii") - self.n, size - self.n, "defined variable")
        if i in defined:
            raise source.error(f"segment V{i} comes twice")
        for _ in range(self._declared(source.values[1], size, "variable")):
            j = source.within(source.record("id"), size, "variable")
            terms.append((source.finite(source.values[1]), variable(source, graph, defined, j)))
        defined[i] = graph.sum([*terms, (1.0, read_expression(source, graph, defined, None))])

    @cfunc
    def _linear_part(self, key: str) -> Any:
        source, i = self.source, self.source.fields("ii")
        if key == "J":
            row = self._once(key, source.within(i, self.m, "constraint")) + 1
        else:
            row = -self._once(key, source.within(i, self.objectives, "objective"))
        count = self._declared(source.values[1], self.n, "variable")
        self.jacobian_entries += count * (row > 0)
        self.gradient_entries += count * (row <= 0)
        for _ in range(count):
            j = source.within(source.record("id"), self.n, "variable")
            # A file that has more entries than there is room for is refused at its end.
            if source.finite(source.values[1]) and row >= 0 and self.count < len(self.values):
                self.rows[self.count], self.columns[self.count] = row, j
                self.values[self.count] = source.values[1]
                self.count += 1

    def _ranges(self, key: str) -> None:
        source = self.source
        source.fields("")
        if key in self._limits:
            raise source.error(f"segment {key} comes twice")
        found = self._limits[key] = np.zeros((2, self.m if key == "r" else self.n))
        limits: Matrix = found
        for i in range(limits.shape[1]):
            kind = source.key()
            if kind == "5" and key == "r":
                if not 0 <= (flags := source.fields("ii")) <= 3:
                    raise source.error(f"{flags:.15g} is no kind of complementarity")
                j = source.within(source.values[1] - 1, self.n, "variable")
                self._complements.append((i, int(flags), j))
                continue
            if kind not in ("0", "1", "2", "3", "4"):
                raise source.error(f"{kind!r} is no kind of bound") if kind else source.cut_off()
            first = source.fields("dd" if kind == "0" else "" if kind == "3" else "d")
            low: float = -INFINITY if kind in ("1", "3") else first
            high: float = INFINITY if kind in ("2", "3") else source.values[kind == "0"]
            if not (low < INFINITY and high > -INFINITY):
                raise source.error(f"{low} and {high} cannot be bounds")
            limits[0, i], limits[1, i] = low, high
        found[0, found[0] <= -INFINITE], found[1, found[1] >= INFINITE] = -np.inf, np.inf

    def _starts(self, key: str) -> None:
        source, what = self.source, "variable" if key == "x" else "row"
        size: Int = self.n if key == "x" else self.m
        start: Floats = self._start
        for _ in range(self._declared(source.fields("i"), size, what)):
            j = source.within(source.record("id"), size, what)
            if key == "x" and isfinite(source.values[1]):
                start[j] = source.values[1]

    def _column_counts(self, key: str) -> None:
        count = self.source.fields("i")
        while count > 0:
            self.source.record("i")
            count -= 1

    def _suffix(self, key: str) -> None:
        source, kind = self.source, int(self.source.fields("iis"))
        size: Int = (self.n, self.m, self.objectives, 1)[kind & 3]
        kept = kind & 3 == 0 and source.name in ("sosno", "ref", "sos", "sosref")
        for _ in range(self._declared(source.values[1], size, "item")):
            j = source.within(source.record("id" if kind & 4 else "ii"), size, "item")
            if kept:
                self._suffixes[source.name][j] = source.finite(source.values[1])
