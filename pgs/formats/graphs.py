"""Graphs: DIMACS files, as text or binary, and lists of edges."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Ints
from pgs.errors import InputError
from pgs.formats import table
from pgs.formats.compression import read_bytes
from pgs.formats.text import is_count, line_at, number, read_text, shown

log = logging.getLogger("pgs")

MOST_VERTICES = 10**7
_HEADINGS = {"source", "target", "from", "to", "src", "dst", "node1", "node2", "head", "tail"}
_EDGE = re.compile(r"(?im)^[ \t]*e[ \t]+(\d{1,9}[ \t]+\d{1,9})(?:[ \t]+[-+.\deE]+)?[ \t]*$")
_OTHER = re.compile(r"(?m)^[ \t]*([^cC\s].*)")


def read_dimacs(path: Path) -> dict[str, Any]:
    """`p edge n m`, `e u v` and `n v weight`. Real files count each edge in m once or twice."""
    text = read_text(path)
    n, claimed, weights = _declarations(_EDGE.sub("", text))
    ends = np.array(" ".join(_EDGE.findall(text)).split(), np.int64).reshape(-1, 2) - 1
    for k in np.flatnonzero(((ends < 0) | (ends >= n)).any(axis=1))[:1]:
        match = next(each for count, each in enumerate(_EDGE.finditer(text)) if count == k)
        raise InputError(
            f"line {line_at(text, match.start())}: vertices are from 1 to {n}, not {match[1]}"
        )
    if len(ends) < claimed != 2 * len(ends):
        raise InputError(
            f"has {len(ends):,} edges, but its p line claims {claimed:,}; is it cut off?"
        )
    return {"kind": "clique", "adjacency": _adjacency(ends, n), "weights": weights, "first": 1}


def read_binary_dimacs(path: Path) -> dict[str, Any]:
    """The length of a preamble, the preamble, and the lower triangle as bits."""
    head, _, rest = read_bytes(path).partition(b"\n")
    if not head.strip().isdigit() or len(head) > 12:
        raise InputError(
            "line 1: expected the length of the preamble; is this a binary DIMACS file?"
        )
    n, _, weights = _declarations(rest[: int(head)].decode("latin-1").replace("\r", ""))
    bits = np.frombuffer(rest[int(head) :], np.uint8)
    starts = np.append(0, np.cumsum(np.arange(n) // 8 + 1))
    if len(bits) < starts[-1]:
        raise InputError(
            f"{n:,} vertices need {starts[-1]:,} bytes, not {len(bits):,}; is it cut off?"
        )
    rows = [
        np.flatnonzero(np.unpackbits(bits[starts[i] : starts[i + 1]], count=i)) for i in range(n)
    ]
    ends = np.column_stack((np.repeat(np.arange(n), list(map(len, rows))), np.concatenate(rows)))
    return {"kind": "clique", "adjacency": _adjacency(ends, n), "weights": weights, "first": 1}


def read_edges(path: Path) -> dict[str, Any]:
    """Two names a line, and whatever follows them. A square table of numbers is a matrix."""
    # NetworkX ends a line with the edge's attributes, whose commas are no delimiters.
    text = re.sub(r"(?m)^%.*| \{'.*", "", read_text(path))
    if is_dimacs(text):
        return read_dimacs(path)
    rows, delimiter = table.split(text)
    rows = rows[next((i for i, row in enumerate(rows) if any(row.cells[1:])), 0) :]  # past a title
    if is_matrix(rows):
        return {"kind": "clique", "adjacency": path}
    rows, ends, names = named_ends(by_headings(rows), delimiter, path)
    for row in (row for row in rows if len(row.cells) > 2 and number(row.cells[2]) == 0):
        raise InputError(
            f"line {row.line}: the third value is 0, which may mean that there is no such edge; "
            "delete those lines if so, and otherwise the column"
        )
    return {"kind": "clique", "adjacency": _adjacency(ends, len(names)), "names": names}


def is_dimacs(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*p[ \t]+(edge|col)\w*[ \t]+\d+[ \t]+\d", text[:100_000]))


def by_headings(rows: list[table.Row]) -> list[table.Row]:
    """A header that names the vertices' or the weights' columns puts those first, in that order."""
    header = [cell.lower() for cell in rows[0].cells]
    weights = [j for j, name in enumerate(header) if name == "weight"]
    ends = [j for j, name in enumerate(header) if name in _HEADINGS]
    others = [j for j in range(len(header)) if j not in (*weights, *ends)]
    if len(ends) != 2 and weights and len(header) == 3:
        ends, others = sorted(ends + others), []
    others = [j for j in others if header[j] not in table.INDEX_HEADINGS]
    if len(ends) != 2 or (order := ends + (weights or others)) == [*range(len(header))]:
        return rows
    table.require_width(rows)
    return [table.Row(line, [cells[j] for j in order]) for line, cells in rows]


def named_ends(
    rows: list[table.Row], delimiter: str, path: Path
) -> tuple[list[table.Row], Ints, list[Any]]:
    """The rows below any header, the two vertices of each, and the vertices' names in order."""
    for row in (row for row in rows if len(row.cells) < 2 or not all(row.cells[:2])):
        raise InputError(
            f"line {row.line}: an edge needs two vertices, not {shown(delimiter.join(row.cells))}"
        )
    words = [cell for row in rows for cell in row.cells[:2]]
    numbered = list(map(is_count, words))
    over_numbers = not any(numbered[:2]) and all(numbered[2:] or [False])
    if over_numbers or {word.lower() for word in words[:2]} <= _HEADINGS:
        rows, words, numbered = rows[1:], words[2:], numbered[2:]
    names, ends = np.unique(
        np.array(words, np.int64 if all(numbered) else object), return_inverse=True
    )
    if len({str(name).casefold() for name in names}) < len(names):
        log.warning("%s: names that differ only in letter case are different vertices", path)
    return rows, ends.reshape(-1, 2), names.tolist()


def is_matrix(rows: list[table.Row]) -> bool:
    """Three rows of three may be either: they are a matrix if they hold only 0 and 1."""
    last = [number(cell) for cell in rows[-1].cells[1:]]
    square = abs(len(rows) - len(rows[-1].cells)) <= 1 and None not in last
    binary = all(cell in ("0", "1") for row in rows[-2:] for cell in row.cells[1:])
    return square and (len(last) > 2 or (len(last) == 2 and binary))


def _declarations(text: str) -> tuple[int, int, Any]:
    n, claimed, weights = 0, 0, None
    for match in _OTHER.finditer(text):
        words, cause = match[1].lower().split(), ""
        if words[0] == "p" and not n and len(words) == 4 and all(map(is_count, words[2:])):
            n, claimed = int(words[2]), int(words[3])
            cause = "" if 1 <= n <= MOST_VERTICES else f"expected 1 to {MOST_VERTICES:,} vertices"
        elif words[0] == "n" and n and len(words) == 3 and re.fullmatch(r"\d{1,9}", words[1]):
            weights, weight = np.ones(n) if weights is None else weights, number(words[2])
            if weight is None or not np.isfinite(weight) or not 1 <= int(words[1]) <= n:
                cause = f"expected a vertex from 1 to {n} and a finite weight"
            else:
                weights[int(words[1]) - 1] = weight
        elif words[0] not in ("d", "v", "x"):  # a geometric graph's own notes
            cause = "expected 'e u v' or 'n v weight'" if n else "expected 'p edge n m'"
        if cause:
            raise InputError(
                f"line {line_at(text, match.start(1))}: {cause}, but found {shown(match[1])}"
            )
    if not n:
        raise InputError("has no line 'p edge n m'")
    return n, claimed, weights


def _adjacency(ends: Any, n: int) -> Any:
    return sparse.csr_array((np.ones(len(ends), bool), tuple(ends.T)), (n, n))
