"""QPLIB files, and the BoxQP files of Vandenbussche, Nemhauser and Burer."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pgs.errors import InputError
from pgs.formats.model import Model, Row
from pgs.formats.text import finite, is_count, number, read_text, real, shown
from pgs.formats.tokens import Tokens

MOST = 10**7  # variables or constraints, which the header alone can claim
_BINARY = 2  # the type of a binary variable; 0 is continuous and 1 integer
_COMMENT = re.compile(r"(?<!\S)([-+.\d][-+.\deEdD]*+|)[#!%].*")  # but a name may hold such a mark


def read_boxqp(path: Path) -> dict[str, Any]:
    """n, c and Q, of a program that is maximised over the unit cube."""
    tokens = Tokens(read_text(path))
    n = tokens.whole("the number of variables", 1)
    c, Q = np.split(tokens.numbers(n + n * n, "c and Q"), [n])
    tokens.finish(f"a program of {n} variables should have ended")
    names = [f"x{j + 1}" for j in range(n)]
    cube = {"lb": 0, "ub": 1, "sense": "max"}
    return {"kind": "qp", "c": c, "Q": Q.reshape(n, n), "names": names, **cube}


def read(path: Path) -> Model:
    """The three letters of the type say which sections are present."""
    records = _Records(read_text(path))
    try:
        return _model(records)
    except InputError as error:
        raise InputError(f"line {records.line}: {error}") from None


def _model(records: "_Records") -> Model:
    records.take(1, "the name")
    [letters] = records.take(1, "the type")
    if not re.fullmatch("(?i)[LDCQ][CBMIG][NBLDCQ]", letters):
        raise InputError(f"expected a type of three letters, such as QCL, not {shown(letters)}")
    objective, variables, constraints = list(letters.upper())
    type_line, has_rows = records.line, constraints not in "NB"
    [sense] = records.take(1, "the sense")
    if sense.lower()[:3] not in ("min", "max"):
        raise InputError(f"expected minimize or maximize, not {shown(sense)}")
    model = Model(sense.lower()[:3])
    n = records.count("the number of variables", 1, MOST)
    m = records.count("the number of constraints", 0, MOST) if has_rows else 0

    # An entry stands for ½·value·xᵢxⱼ, on and off the diagonal alike.
    for i, j, value in records.entries(finite, n, n) if objective != "L" else ():
        model.objective.quadratic[i, j] += value / 2
    model.objective.linear.update(enumerate(records.vector(finite, n)))
    model.objective.constant = finite(*records.take(1, "the objective's constant"))
    model.rows = [Row(f"c{k + 1}") for k in range(m)]
    for k, i, j, value in records.entries(finite, m, n, n) if constraints in "DCQ" else ():
        model.rows[k].quadratic[i, j] += value / 2
    for k, j, value in records.entries(finite, m, n) if has_rows else ():
        model.rows[k].linear[j] += value
    infinity = real(*records.take(1, "the value for infinity"))

    def limit(word: str) -> float:
        return math.copysign(math.inf, value) if abs(value := real(word)) >= infinity else value

    def variable_type(word: str) -> tuple[int, int]:
        return _whole(word, "a type of variable", 0, _BINARY), records.line

    if has_rows:
        lower, upper = records.vector(limit, m), records.vector(limit, m)
        for k, row in enumerate(model.rows):
            row.lower, row.upper = lower[k], upper[k]
    if variables != "B":
        model.lb, model.ub = (dict(enumerate(records.vector(limit, n))) for _ in range(2))
    if variables in "MG":
        types = records.vector(variable_type, n)
    else:
        types = [("CIB".index(variables), type_line)] * n
    model.integers = {j: line for j, (kind, line) in enumerate(types) if kind}
    model.restrict_to_binary(j for j, (kind, _) in enumerate(types) if kind == _BINARY)

    for size in (n, m, n) if has_rows else (n, n):  # starting values
        records.vector(real, size)
    names = [f"x{j + 1}" for j in range(n)]
    for j, name in records.entries(str, n):
        names[j] = name
    model.columns = {name: j for j, name in enumerate(names)}
    if len(model.columns) < n:
        raise InputError("two variables have the same name")
    with suppress(InputError):  # the model is whole without the names of its rows
        for k, name in records.entries(str, m):
            model.rows[k].name = name
    return model


class _Records:
    """A record is a line. Whatever follows its values is a comment, and needs no mark."""

    def __init__(self, text: str) -> None:
        self._lines, self.line = iter(text.rstrip().split("\n")), 0
        self._left: deque[str] = deque()  # numbers alone are no comment, but further records

    def take(self, count: int, what: str) -> list[str]:
        words = [self._left.popleft() for _ in range(min(count, len(self._left)))]
        while not words:
            if (text := next(self._lines, None)) is None:
                raise InputError(f"the file ends where {what} should be; is it cut off?")
            self.line += 1
            marked = "#" in text or "!" in text or "%" in text
            words = (_COMMENT.sub(r"\1", text) if marked else text).split()
        if len(words) < count:
            raise InputError(f"expected {what}, but found {shown(' '.join(words))}")
        if len(words) > count and None not in map(number, words):
            self._left.extend(words[count:])
        return words[:count]

    def count(self, what: str, least: int, most: int) -> int:
        return _whole(self.take(1, what)[0], what, least, most)

    def entries(self, convert: Callable[[str], Any], *sizes: int) -> Iterator[Any]:
        """A count, then so many lines of indices, given from 1 and returned from 0, and a value."""
        what = "an index and a value" if len(sizes) == 1 else f"{len(sizes)} indices and a value"
        for _ in range(self.count("a number of entries", 0, MOST**2)):
            *words, value = self.take(len(sizes) + 1, what)
            places = zip(words, sizes, strict=True)
            yield *[_whole(word, "an index", 1, size) - 1 for word, size in places], convert(value)

    def vector(self, convert: Callable[[str], Any], size: int) -> list[Any]:
        """A default, then the entries that differ from it."""
        values = [convert(*self.take(1, "a default value"))] * size
        for j, value in self.entries(convert, size):
            values[j] = value
        return values


def _whole(word: str, what: str, least: int, most: int) -> int:
    if not (is_count(word) and least <= (value := int(word)) <= most):
        raise InputError(f"expected {what}, from {least} to {most}, but found {shown(word)}")
    return value
