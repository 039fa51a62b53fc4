"""Siconos's LCP files: M by columns, dense or in blocks, then q, then any text."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pgs.formats.text import read_text
from pgs.formats.tokens import Tokens


def read(path: Path) -> dict[str, Any]:
    tokens = Tokens(read_text(path))
    n, in_blocks = tokens.whole("the size", 1), tokens.whole("the storage type", 0, 1)
    for _ in range(2 if in_blocks else 4):
        tokens.whole("the size again", n, n)
    M = _blocks(tokens, n) if in_blocks else tokens.numbers(n * n, "M").reshape(n, n).T
    return {"kind": "lcp", "M": M, "q": tokens.numbers(n, "q")}


def _blocks(tokens: Tokens, n: int) -> Any:
    count = tokens.whole("the number of blocks", 1)
    shape = [tokens.whole("a number of block rows or columns", 1, n) for _ in range(2)]
    rows, columns = (_rising(tokens, "a cumulative size", length, n) for length in shape)
    pointers = tokens.whole("the number of row pointers", 2, shape[0] + 1)
    tokens.whole("the number of blocks", count, count)
    starts = _rising(tokens, "a row pointer", pointers, count)[1:]
    places = [tokens.whole("a block column", 0, shape[1] - 1) for _ in range(count)]
    entries = []
    for number, j in enumerate(places):
        i = max(int(np.searchsorted(starts, number, "right")) - 1, 0)
        tokens.whole("the block's number", number, number)
        height, width = rows[i + 1] - rows[i], columns[j + 1] - columns[j]
        values = tokens.numbers(height * width, "M")
        across, down = np.divmod(np.arange(len(values)), max(height, 1))
        entries.append((values, rows[i] + down, columns[j] + across))
    tokens.require(n, "entries of q")
    values, *where = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, tuple(where)), shape=(n, n))


def _rising(tokens: Tokens, what: str, length: int, last: int) -> list[int]:
    """0, then `length` numbers that rise to `last`."""
    values = [0]
    for place in range(length):
        values.append(tokens.whole(what, last if place == length - 1 else values[-1], last))
    return values
