"""The model that the segments of an .nl file make."""

import logging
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
from pgs.formats.nl._segments import Segments
from pgs.formats.nl._source import Binary, Source, Text
from pgs.formats.nl.header import LINES, Header, read_header
from pgs.formats.text import read_text
from pgs.model.algebraic import Model
from pgs.model.arrays import to_arrays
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
    far, beginning = np.full(header.variables, np.inf), source.position
    segments = _Segments(source, header, graph := JumpGraph(-far, far, True))
    model = segments.model()
    if graph.consulted:  # the bounds come after the expressions
        source.position = beginning
        model = _Segments(source, header, JumpGraph(model.lb, model.ub, model.integer)).model()
    return NLFile(model, segments.sets(model), "max" if segments.sign < 0 else "min", None, None)


def opened(path: Path) -> tuple[Header, Source]:
    """The header, and the file from just behind it."""
    data = read_bytes(path)
    if binary := re.match(rb"b.*\n" + rb".*\n" * (LINES - 1), data):
        header = read_header(Text(binary[0].decode("latin-1")), len(data))
        source: Source = Binary(data, binary.end(), "big" if header.big_endian else "little")
    else:
        source = Text(read_text(path))
        header = read_header(source, len(data))
    return header, source


class _Segments(Segments):
    def model(self) -> Model:
        header, (lb, ub) = self._header, self._limits["b"]
        (lower, upper), integer = self._limits["r"], header.integer(self._in_objective)
        lb[header.binary] = np.maximum(lb[header.binary], 0.0)
        ub[header.binary] = np.minimum(ub[header.binary], 1.0)
        for i, _, at_lb, at_ub in self._sides(lb, ub):
            lower[i], upper[i] = -np.inf if at_ub else 0.0, np.inf if at_lb else 0.0
        rows, columns, values = self.linear()
        values = np.where(rows, values, self.sign * values)
        linear = sparse.csr_array((values, (rows, columns)), (len(self._roots), header.variables))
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
