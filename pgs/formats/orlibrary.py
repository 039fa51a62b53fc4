"""OR-Library's p-median graphs and multidimensional knapsacks."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pgs.errors import unknown
from pgs.formats.text import line_at, read_text
from pgs.formats.tokens import Tokens
from pgs.model import checks

MOST_VERTICES = 5000  # all their distances are computed
_NAMED = re.compile(r"(?im)^[ \t]*problem[ \t]+(\S+?)(?:\.dat)?\s*\n[ \t]*\++[ \t]*$")


def kind_of(path: Path) -> str | None:
    """The kind of a `.txt` file, where its own counts fit one of these layouts exactly."""
    text = read_text(path)
    if _NAMED.search(text):
        return "knapsack"
    if head := re.match(r"\s*(\d{1,9})[ \t]+(\d{1,9})[ \t]+(\d{1,9})[ \t]*\n", text):
        n, m, p = map(int, head.groups())
        if m > 3 and 0 < p <= n and len(text.split()) == 3 + 3 * m:
            return "p-median"
    counted = re.match(r"\s*\d+[ \t]*\n\s*\d+[ \t]+\d+[ \t]+[\d.]+[ \t]*\n", text)
    return "knapsack" if counted else None


def read_pmed(path: Path) -> dict[str, Any]:
    """`n m p` and m edges `i j cost`. Of a repeated edge, the last cost counts."""
    tokens = Tokens(read_text(path))
    n = tokens.whole("the number of vertices", 1, MOST_VERTICES)
    m = tokens.whole("the number of edges", 0)
    p, edges = tokens.whole("p", 1, n), {}
    tokens.require(3 * m, "numbers for its edges")
    for _ in range(m):
        ends = sorted(tokens.whole("a vertex", 1, n) - 1 for _ in range(2))
        edges[ends[0], ends[1]] = cost = tokens.finite("a cost")
        if cost < 0:
            raise tokens.error("expected a cost that is not negative")
    tokens.finish()
    places = tuple(np.array(list(edges), np.int32).reshape(-1, 2).T)
    graph = sparse.csr_array((np.array(list(edges.values())), places), (n, n))
    costs = dijkstra(graph, directed=False)
    return {"kind": "p-median", "costs": costs, "p": p, "first": 1}


def read_mknap(path: Path, index: Any) -> dict[str, Any]:
    """One problem of a file, by its place from 0 or, where they have names, by name."""
    text = read_text(path)
    if named := list(_NAMED.finditer(text)):
        names = [match[1].upper() for match in named]
        if isinstance(index, str) and (name := index.upper().removesuffix(".DAT")) not in names:
            raise unknown("problem", index, names)
        place = names.index(name) if isinstance(index, str) else _place(index, len(names))
        start = named[place].end()
        tokens = Tokens(re.sub(r"//.*", "", text[start:]), first_line=line_at(text, start))
        m, n = tokens.whole("the number of constraints", 1), tokens.whole("the number of items", 1)
        c, b = tokens.numbers(n, "the profits"), tokens.numbers(m, "the capacities")
        A = tokens.numbers(m * n, "the weights")
    else:
        tokens, several = Tokens(text), re.match(r"\s*\S+[ \t]*\n", text)
        count = tokens.whole("the number of problems", 1) if several else 1
        for _ in range(_place(index, count) + 1):
            n = tokens.whole("the number of items", 1)
            m = tokens.whole("the number of constraints", 1)
            tokens.finite("the optimum, or 0")
            c, A = tokens.numbers(n, "the profits"), tokens.numbers(m * n, "the weights")
            b = tokens.numbers(m, "the capacities")
    return {"kind": "knapsack", "c": c, "A": A.reshape(m, n), "b": b}


def _place(index: Any, count: int) -> int:
    return 0 if index is None else checks.whole("index", index, 0, count - 1)
