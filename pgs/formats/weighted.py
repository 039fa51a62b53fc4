"""Weights of pairs: the files of Gset and Biq Mac, and lists of weighted edges."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.errors import InputError
from pgs.formats import graphs, table
from pgs.formats.text import is_count, number, read_text, shown

_WEIGHT = re.compile(r"(?m) \{(?:.*?'weight': ([^,}]+))?.*")  # as NetworkX writes attributes


def read(path: Path, kind: str) -> dict[str, Any]:
    """`n m` and then m lines `i j w`; or lines of two names and perhaps a weight; or a matrix.

    A pair that is listed in only one order stands for both.
    """
    key, text = "weights" if kind == "max-cut" else "Q", read_text(path)
    if (matrix := _plain(text)) is not None:
        return {"kind": kind, key: matrix}
    if dimacs := graphs.is_dimacs(text):
        text = re.sub(r"(?im)^[ \t]*(?:p[ \t]+\w+|e(?=\s)|[cn]\b.*)", "", text)
    rows, delimiter = table.split(_WEIGHT.sub(r" \1", re.sub(r"(?m)^%.*", "", text)))
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    rows = rows[next((i for i, row in enumerate(rows) if len(row.cells) > 1), 0) :]  # past a title
    counts = rows[0].cells
    counted = len(counts) == 2 and all(map(is_count, counts))
    if counted and (dimacs or len(rows[:2][-1].cells) > 2 or counts[1] == "0"):
        n, names, rows = int(counts[0]), {}, _counted(rows)
        ends = _numbered(rows, n)
    elif graphs.is_matrix(rows) or _is_small_matrix(rows, kind):
        return {"kind": kind, key: path}
    elif kind == "qubo":
        raise InputError(
            f"line {rows[0].line}: expected 'n m', the numbers of variables and entries"
        )
    else:
        rows, ends, listed = graphs.named_ends(graphs.by_headings(rows), delimiter, path)
        if delimiter != " " and rows:
            table.require_width(rows)  # an empty cell is no weight of 1
        n, names = len(listed), {"names": listed}
    return {"kind": kind, key: _mirrored(ends, _weights(rows, delimiter), n), **names}


def _plain(text: str) -> Any:
    """A faultless file of `n m` and triples, read ten times as quickly; None for any other."""
    if not (head := re.match(r"\s*(\d{1,7}) +(\d{1,18}) *\n(?=\s*\d)", text)):
        return None
    n, m = map(int, head.groups())
    try:
        lines = np.loadtxt(io.StringIO(text[head.end() :]), "i8, i8, f8", ndmin=1)
    except (ValueError, OverflowError):
        return None
    ends, weights = np.column_stack((lines["f0"], lines["f1"])) - 1, lines["f2"]
    sound = len(lines) == m and 0 <= ends.min() <= ends.max() < n and np.isfinite(weights).all()
    return _mirrored(ends, weights, n) if sound else None


def _counted(rows: list[table.Row]) -> list[table.Row]:
    (line, counts), body = rows[0], rows[1:]
    n, m = map(int, counts)
    if not 1 <= n <= graphs.MOST_VERTICES:
        raise InputError(f"line {line}: expected a size from 1 to {graphs.MOST_VERTICES:,}")
    if len(body) not in (m, 2 * m) and 2 * len(body) != m:
        cut = "; is it cut off?" * (len(body) < m)
        raise InputError(f"has {len(body):,} pairs, but line {line} claims {m:,}{cut}")
    if body:
        table.require_width(body)
    return body


def _numbered(rows: list[table.Row], n: int) -> Ints:
    """Counted from 1, unless there is a 0 and no n."""
    words = (word for row in rows for word in (*row.cells, "")[:2])
    ends = np.fromiter((int(w) if is_count(w) else -1 for w in words), np.int64)
    ends -= not (len(ends) and ends.min() == 0 and ends.max() < n)
    for k in np.flatnonzero((ends < 0) | (ends >= n))[:1]:
        line, cells = rows[k // 2]
        raise InputError(f"line {line}: expected two of 1 to {n}, not {shown(' '.join(cells[:2]))}")
    return ends.reshape(-1, 2)


def _weights(rows: list[table.Row], delimiter: str) -> Floats:
    """Where a line has none, it is 1."""
    for row in (row for row in rows if len(row.cells) > 3):
        raise InputError(
            f"line {row.line}: expected two vertices and a weight, but found {len(row.cells)} "
            "values; delete the other columns, or head three of them source, target and weight"
        )
    given = np.array([len(row.cells) > 2 for row in rows], bool)
    weights = np.ones(len(rows))
    if weighted := [row for row in rows if len(row.cells) > 2]:
        weights[given] = table.numbers(weighted, [2], delimiter)[:, 0]
    return weights


def _is_small_matrix(rows: list[table.Row], kind: str) -> bool:
    """Three lines of three numbers are edges, unless they are symmetric with a zero diagonal."""
    if len(rows) > 3 or any(len(row.cells) != len(rows) for row in rows):
        return False
    values = np.array([[number(cell) for cell in row.cells] for row in rows], float)
    return kind == "qubo" or bool((values == values.T).all() and not values.diagonal().any())


def _mirrored(ends: Ints, weights: Floats, n: int) -> Any:
    """Repeated pairs add up."""
    matrix = sparse.csr_array((weights, tuple(ends.T)), (n, n))
    listed = sparse.csr_array((np.ones(len(ends), bool), tuple(ends.T)), (n, n))
    return matrix + (matrix.T - matrix.T * listed)
