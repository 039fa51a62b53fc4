"""QPLIB files, and the BoxQP files of Vandenbussche, Nemhauser and Burer."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pgs.errors import InputError
from pgs.formats.model import Model, Row, not_continuous
from pgs.formats.text import number, read_text
from pgs.formats.tokens import Tokens
from pgs.model.checks import sign

MOST = 10**7  # variables or constraints, which the header alone can claim


def read_boxqp(path: Path) -> dict[str, Any]:
    """n, c and Q, of a program that is maximised over the unit cube."""
    tokens = Tokens(read_text(path), re.compile(r"\S+"))
    n = tokens.whole("the number of variables", 1)
    tokens.require(n + n * n, "entries of c and Q")
    values = np.array([tokens.finite("an entry of c or Q") for _ in range(n + n * n)])
    if tokens.peek():
        tokens.take("")
        raise tokens.error(f"a program of {n} variables should have ended")
    names = [f"x{j + 1}" for j in range(n)]
    return {
        "kind": "qp",
        "c": values[:n],
        "Q": values[n:].reshape(n, n),
        "lb": 0,
        "ub": 1,
        "sense": "max",
        "names": names,
    }


def read(path: Path) -> Model:
    """The three letters of the type say which sections are present."""
    tokens = Tokens(re.sub(r"[#!%].*", "", read_text(path)), re.compile(r"\S+"))
    tokens.take("the name")
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", letters := tokens.take("the type").upper()):
        raise tokens.error("expected a type of three letters, such as QCL")
    if tokens.take("the sense").lower()[:3] not in ("min", "max"):
        raise tokens.error("expected minimize or maximize")
    model = Model("min" if sign(tokens.peek(-1)[:3]) > 0 else "max")
    n = tokens.whole("the number of variables", 1, MOST)
    m = 0 if letters[2] in "NB" else tokens.whole("the number of constraints", 0, MOST)
    if letters[1] in "BI":
        raise InputError(not_continuous("x1"))

    for i, j, value in _entries(tokens, n, n) if letters[0] != "L" else ():
        model.objective.quadratic[i, j] += value / 2
    model.objective.linear.update(enumerate(_vector(tokens, n)))
    model.objective.constant = tokens.finite("the objective's constant")
    model.rows = [Row(str(k + 1)) for k in range(m)]
    for k, i, j, value in _entries(tokens, m, n, n) if letters[2] in "DCQ" else ():
        model.rows[k].quadratic[i, j] += value / 2
    for k, j, value in _entries(tokens, m, n) if letters[2] not in "NB" else ():
        model.rows[k].linear[j] += value
    infinity = _value(tokens)

    def limits(size: int) -> list[float]:
        return [
            math.copysign(math.inf, v) if abs(v) >= infinity else v for v in _vector(tokens, size)
        ]

    if letters[2] not in "NB":
        for row, low, high in zip(model.rows, limits(m), limits(m), strict=True):
            row.lower, row.upper = low, high
    model.lb, model.ub = dict(enumerate(limits(n))), dict(enumerate(limits(n)))
    integer = _vector(tokens, n) if letters[1] in "MG" else []
    for size in (n, n) if letters[2] in "NB" else (n, m, n):  # starting values
        _vector(tokens, size)
    names = [f"x{j + 1}" for j in range(n)]
    for _ in range(tokens.whole("the number of names", 0, n)):
        j = tokens.whole("an index", 1, n) - 1
        names[j] = tokens.take("a name")
    if any(integer):
        raise InputError(
            not_continuous(next(name for name, kind in zip(names, integer, strict=True) if kind))
        )
    model.columns = {name: j for j, name in enumerate(names)}
    if len(model.columns) < n:
        raise InputError("two variables have the same name")
    return model


def _entries(tokens: Tokens, *sizes: int) -> Iterator[Any]:
    """A count, then so many lines of indices, given from 1 and returned from 0, and a value."""
    for _ in range(tokens.whole("a number of entries", 0)):
        yield *[tokens.whole("an index", 1, size) - 1 for size in sizes], _value(tokens)


def _vector(tokens: Tokens, size: int) -> list[float]:
    """A default, then the entries that differ from it."""
    values = [_value(tokens)] * size
    for j, value in _entries(tokens, size):
        values[j] = value
    return values


def _value(tokens: Tokens) -> float:
    value = number(tokens.take("a number"))
    if value is None or math.isnan(value):
        raise tokens.error("expected a number")
    return value
