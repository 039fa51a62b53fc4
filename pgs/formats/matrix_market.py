"""Matrix Market files.

SciPy's `mmread` is not used, because it stops at the first character that it does not expect: it
reads 1,5 and 1.5D+02 as 1 and 1.5, and fills up a symmetric array that is cut off with zeros.
"""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError, located, unknown
from pgs.formats.text import is_count, line_at, read_text, real, shown

MOST_ROWS = 10**8  # which the header alone can claim
# What multiplies an entry to give its mirror image.
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_BANNER = {
    "object": ("matrix",),
    "format": ("coordinate", "array"),
    "field": ("real", "double", "integer", "unsigned-integer", "pattern", "complex"),
    "symmetry": tuple(_MIRROR),
}
_DATA_LINE = re.compile(r"(?m)^[ \t]*[^%\s].*")


def read(path: Path) -> Any:
    text = read_text(path)
    with located(f"line {line_at(text, len(text) - len(text.lstrip()))}"):
        layout, field, symmetry = _banner(text.lstrip().partition("\n")[0].lower().split())
    if not (header := _DATA_LINE.search(text)):
        raise InputError("the file ends before the size of the matrix; is it cut off?")
    body = _Body(text, header.end())
    with located(f"line {line_at(text, header.start())}"):
        m, n, *count = _size(header[0], 3 if layout == "coordinate" else 2)
        if _MIRROR[symmetry] and m != n:
            raise InputError(f"a {symmetry} matrix must be square, not {m}×{n}")
    if layout == "array":
        return _array(body, m, n, _MIRROR[symmetry])
    entries = body.table(count[0], 2 if field == "pattern" else 3)
    return _coordinate(body, entries, (m, n), symmetry)


def _banner(words: list[str]) -> list[str]:
    if len(words) < 5 or words[0].lstrip("%") != "matrixmarket":
        raise InputError("expected a banner such as %%MatrixMarket matrix coordinate real general")
    for word, (what, known) in zip(words[1:], _BANNER.items(), strict=False):
        if word not in known:
            raise unknown(what, word, known)
    if words[3] == "complex":
        raise InputError("the matrix has complex numbers")
    return words[2:5]


def _size(line: str, count: int) -> list[int]:
    words = line.partition("%")[0].split()
    if len(words) != count or not all(map(is_count, words)):
        what = "rows, columns and entries" if count == 3 else "rows and columns"
        raise InputError(f"expected the numbers of {what}, but found {shown(line)}")
    if int(words[0]) > MOST_ROWS:
        raise InputError(f"a matrix may have {MOST_ROWS:,} rows, not {int(words[0]):,}")
    return list(map(int, words))


class _Body:
    """The lines after the header."""

    def __init__(self, text: str, start: int) -> None:
        self._text, self._start = text, start

    def table(self, count: int, width: int) -> Floats:
        """`count` entries of `width` numbers. Only single numbers may share a line."""
        try:
            with warnings.catch_warnings(action="ignore"):  # of a matrix without entries
                table = np.loadtxt(io.StringIO(self._text[self._start :]), comments="%", ndmin=2)
        except ValueError:
            table = None
        if table is None or table.shape[1] != width:
            table = self._word_by_word(width)
        if len(table) != count:
            hint = "; is it cut off?" if len(table) < count else ""
            raise InputError(f"has {len(table):,} entries, but its header claims {count:,}{hint}")
        return table

    def refuse(self, wrong: Any, cause: str) -> None:
        """Raise an error at the line of the first entry that is `wrong`, if any is."""
        for k in np.flatnonzero(wrong)[:1]:
            match = list(_DATA_LINE.finditer(self._text, self._start))[k]
            raise InputError(f"line {line_at(self._text, match.start())}: {cause}")

    def _word_by_word(self, width: int) -> Floats:
        """Slower, but it knows Fortran's exponents and can name the line of an error."""
        values: list[float] = []
        for match in _DATA_LINE.finditer(self._text, self._start):
            words = match[0].partition("%")[0].split()
            try:
                if width not in (1, len(words)):
                    raise InputError(f"expected {width} numbers, but found {shown(match[0])}")
                values += map(real, words)
            except InputError as error:
                raise InputError(f"line {line_at(self._text, match.start())}: {error}") from None
        return np.array(values).reshape(-1, width)


def _array(body: _Body, m: int, n: int, mirror: int) -> Floats:
    """By columns: all entries, or the lower triangle, without its diagonal if that must be 0."""
    if not mirror:
        return body.table(m * n, 1).reshape(n, m).T
    values = body.table(n * (n + mirror) // 2, 1)[:, 0]
    matrix, (j, i) = np.zeros((n, n)), np.triu_indices(n, int(mirror < 0))
    matrix[j, i], matrix[i, j] = mirror * values + 0.0, values
    return matrix


def _coordinate(body: _Body, entries: Floats, shape: tuple[int, int], symmetry: str) -> Any:
    from scipy import sparse

    places, mirror = entries[:, :2], _MIRROR[symmetry]
    inside = (places >= 1) & (places <= shape) & (places == np.floor(places))
    body.refuse(
        ~inside.all(axis=1), "expected a row from 1 to {} and a column to {}".format(*shape)
    )
    i, j = places.T.astype(np.int64) - 1
    values = entries[:, 2] if entries.shape[1] == 3 else np.ones(len(i))
    if mirror:
        twice = (i < j) & np.isin(j * shape[1] + i, i * shape[1] + j)
        body.refuse(twice, f"a {symmetry} matrix lists one triangle, but this entry has a mirror")
        body.refuse((i == j) & (values != 0) & (mirror < 0), f"a {symmetry} diagonal must be 0")
        off = i != j
        i, j = np.append(i, j[off]), np.append(j, i[off])
        values = np.append(values, mirror * values[off])
    return sparse.coo_array((values, (i, j)), shape=shape)
