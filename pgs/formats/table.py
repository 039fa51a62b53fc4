"""Matrices in CSV files, as people and spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.formats.text import number, read_text, shown

_MISSING = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
INDEX_HEADINGS = {"", "#", "id", "index", "no", "row", "name", "strategy", "unnamed: 0"}
_TOTALS = {"total", "totals", "sum", "grand total"}
_SPACE_IN_NUMBER = re.compile(r"(?<=\d)['\u00a0\u202f\u2009 ](?=\d{3}(?!\d))")


class Table(NamedTuple):
    values: Floats
    row_names: list[str] | None = None
    column_names: list[str] | None = None


class Row(NamedTuple):
    line: int
    cells: list[str]


def read(path: Path) -> Table:
    """A matrix, perhaps under a title and a header row, and beside a column of labels."""
    rows, delimiter = split(read_text(path))
    first = next((i for i, row in enumerate(rows) if not is_heading(row.cells)), None)
    if first is None:
        raise InputError(f"line {rows[-1].line}: the file ends before any row of numbers")
    header, body = rows[first - 1] if first else None, rows[first:]
    corner, *top = body[0].cells
    is_numbered = _counts_up(top) if corner == "" else corner.lower() in INDEX_HEADINGS
    if len(body) > 1 and is_numbered and not (header and corner):
        header, body = body[0], body[1:]  # numbered columns over an empty corner, as pandas writes
    width = require_width(body)
    if header and len(header.cells) not in (width, width - 1):
        if len(header.cells) > width and delimiter != " ":
            count = len(header.cells)
            raise InputError(f"line {body[0].line}: {width} values under a header of {count}")
        header = None  # a title

    labels = [row.cells[0] for row in body]
    indexed = header and len(header.cells) == width and header.cells[0].lower() in INDEX_HEADINGS
    skip = int(width > 1 and (bool(indexed) or all(map(is_label, labels))))
    if header and len(header.cells) < width - skip:
        if len(header.cells) > 1 and delimiter != " ":  # R leaves out the corner
            skip = 1
        else:
            header = None
    last_column = [(header.line, header.cells[-1])] if header else []
    for line, name in [(body[-1].line, labels[-1]), *last_column]:
        if name.lower().rstrip(":") in _TOTALS:
            raise InputError(f"line {line}: {shown(name)} looks like totals; delete or rename them")
    values = numbers(body, range(skip, width), delimiter)
    # Where the first row mirrors the first column, as in a table of distances, both are data.
    if len(body) > 1 and values.size > 4 and not np.array_equal(abs(values), abs(values.T)):
        if not header and width > skip + 1 and _counts_up(top := body[0].cells[skip:]):
            raise _ambiguous(body[0].line, "this row", top, "a header")
        if not skip and min(values.shape) > 2 and _counts_up(labels):
            raise _ambiguous(body[0].line, "the first column", labels, "an index")
    return Table(values, labels if skip else None, header.cells[skip - width :] if header else None)


def _ambiguous(line: int, place: str, cells: list[str], role: str) -> InputError:
    return InputError(
        f"line {line}: {place} counts {cells[0]}, {cells[1]}, … and may be {role}; "
        f"delete it if so, and otherwise write its first value as {cells[0]}.0"
    )


def require_width(rows: list[Row]) -> int:
    width = len(rows[0].cells)
    for row in (row for row in rows if len(row.cells) != width):
        raise InputError(
            f"line {row.line}: {len(row.cells)} values, but line {rows[0].line} has {width}; "
            "is a value missing, or the file cut off?"
        )
    return width


def split(text: str) -> tuple[list[Row], str]:
    """The rows that hold anything, without empty columns at their edges, and the delimiter."""
    text = unicodedata.normalize("NFC", text)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    text = "\n" + text[declared.end() :] if declared else text
    text = re.sub(r"(?m)^[ \t]*#(?![Nn]/[Aa]|[A-Z/0]+[!?]|[,;\t]).*", "", text)
    delimiter = declared[1] if declared else _delimiter(text)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        rows = [
            Row(reader.line_num, [cell.strip().replace("\u00a0", " ") for cell in cells])
            for cells in reader
        ]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise InputError("holds no numbers")
    left = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    right = max(len(r.cells) - next(i for i, c in enumerate(r.cells[::-1]) if c) for r in rows)
    return [Row(row.line, row.cells[left:right]) for row in rows], delimiter


def numbers(rows: list[Row], columns: Sequence[int], delimiter: str) -> Floats:
    """The cells of some columns as a matrix."""
    decimal = _decimal_mark(rows, columns, delimiter)
    values = np.empty((len(rows), len(columns)))
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            value = _value(cell := row.cells[column], decimal)
            if value is None or math.isnan(value):
                cause = f"{shown(cell)} is not a number" if cell else "the value is missing"
                raise InputError(f"line {row.line}, column {column + 1}: {cause}")
            values[i, j] = value
    return values


def _delimiter(text: str) -> str:
    tail = re.sub(r'"[^"\n]*"', "x", text.rstrip()[-(2**20) :]).split("\n")
    lines = [line.strip() for line in tail if line.strip()][-20:]
    found = (mark for mark in ";\t|," if 2 * sum(mark in line for line in lines) >= len(lines))
    mark = next(found, " ")
    spaced = mark in "\t|" and any(re.search(rf",\s*{re.escape(mark)}", line) for line in lines)
    return "," if spaced else mark


def _decimal_mark(rows: list[Row], columns: Sequence[int], delimiter: str) -> str:
    """The file's decimal mark. "1,234" alone does not tell, and is never guessed at."""
    doubtful: dict[str, tuple[int, str]] = {}
    for row in rows:
        for cell in (row.cells[column] for column in columns):
            for mark, other in (".,", ",."):
                if mark not in cell or cell.rfind(mark) < cell.rfind(other):
                    continue
                if _grouped(cell, mark):
                    if cell.count(mark) > 1:
                        return other
                    doubtful.setdefault(mark, (row.line, cell))
                elif _value(cell, mark) is not None:
                    return mark
    usual, unusual = ",." if delimiter == ";" else ".,"
    if unusual in doubtful and (delimiter == ";" or usual not in doubtful):
        line, cell = doubtful[unusual]
        raise InputError(
            f"line {line}: {shown(cell)} may be a decimal or a number of thousands; save the file "
            "with commas between values, decimal points and no thousands separators"
        )
    return usual


def _grouped(word: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[-+\N{{MINUS SIGN}}]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+", word))


def _value(cell: str, decimal: str) -> float | None:
    if decimal == "." and (value := number(cell)) is not None:
        return value
    whole, point, rest = _SPACE_IN_NUMBER.sub("", cell).partition(decimal)
    group = "," if decimal == "." else "."
    if group in rest or (group in whole and not _grouped(whole, group)):
        return None
    return number(whole.replace(group, "") + ("." if point else "") + rest)


def is_label(cell: str) -> bool:
    return cell.lower() not in _MISSING and all(_value(cell, mark) is None for mark in ".,")


def is_heading(cells: list[str]) -> bool:
    return all(is_label(cell) or not cell for cell in cells)


def _counts_up(cells: list[str]) -> bool:
    """From 0 or 1, or from a year."""
    firsts = [int(cell) for cell in cells[:1] if re.fullmatch(r"[01]|(19|20)[0-9]{2}", cell)]
    return any(cells == [str(i + first) for i in range(len(cells))] for first in firsts)
