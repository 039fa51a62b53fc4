"""Lemke–Howson paths, cut short: the initial heuristic, and a way between equilibria.

Many games have an equilibrium a few pivots from some pure strategy (Codenotti, De Rossi and
Pagan). The paths run on the local search's own polyhedra, where variable i of one player is
complementary to row i of the other's.
"""

from collections.abc import Sequence

import numpy as np

from pgs.aliases import Halt, Ints
from pgs.jit import kernel
from pgs.solvers.dense_simplex import DenseSimplex
from pgs.solvers.pivoting import (
    Polyhedron,
    Vertex,
    copy_vertex,
    exchange,
    find_edge,
    find_short_row,
    install,
    ratio_test,
)
from pgs.solvers.steepest_edge import has_drifted

SHORT = 16  # the pivots on the path from each pure strategy
# The pivots for each strategy on the one longer path that follows. In larger games they are cut to
# `long_work` over m·n in all, though not below `least_long` for each strategy.
LONG, LONG_WORK, LEAST_LONG = 30, 6e7, 2
AT_ONCE = 64  # the number of paths between two looks at `halt`
# The most pivots on a path from an equilibrium, and the most paths in one walk.
ONWARD, MOST_PATHS = 200, 48
# Below this correlation of the players' payoffs, supports are too large for short paths. It is
# estimated from so many strategies of each player.
LEAST_CORRELATION, SAMPLE = -0.3, 64


Side = tuple[Polyhedron, Vertex, Vertex]  # the second vertex is room for a copy


def paths_are_promising(first: DenseSimplex, second: DenseSimplex) -> bool:
    """Whether to try them before a local search, rather than after it."""
    rows, columns = (slice(1, None, 1 + n // SAMPLE) for n in second.shape.rows.shape)
    A, B = second.shape.rows[rows, columns], first.shape.columns[rows, columns]
    A, B = A - A.mean(), B - B.mean()
    return bool(np.vdot(A, B) >= LEAST_CORRELATION * np.linalg.norm(A) * np.linalg.norm(B))


def short_paths(first: DenseSimplex, second: DenseSimplex, halt: Halt) -> bool:
    """Whether a path ended at an equilibrium. If so, both LPs stand at it."""
    players = (first.shape, first.vertex), (second.shape, second.vertex)
    for own, other in (players, players[::-1]):
        end = len(own[0].columns)
        for begin in range(1, end, AT_ONCE):
            if _follow_paths(*own, *other, begin, min(begin + AT_ONCE, end), SHORT):
                return True
            if halt():
                return False
    m, n = first.shape.rows.shape
    afforded = max(int(LONG_WORK / (m * n)), LEAST_LONG * (m + n))
    cap = min(LONG * (m + n), afforded)
    return _follow_paths(*players[0], *players[1], 1, 2, cap)


def walk(
    lps: Sequence[DenseSimplex], spares: Sequence[Vertex], rng: np.random.Generator
) -> tuple[bool, int]:
    """Go from equilibrium to equilibrium, dropping random labels: whether it moved, and its pivots.

    A single path mostly ends at a known equilibrium, so a walk takes several.
    """
    labels = sum(lps[0].shape.rows.shape) - 2
    dropped = rng.integers(labels, size=int(MOST_PATHS ** rng.random() ** 0.5))
    first, second = ((lp.shape, lp.vertex, at) for lp, at in zip(lps, spares, strict=True))
    return _walk(first, second, dropped, ONWARD)


@kernel
def _walk(first: Side, second: Side, labels: Ints, cap: int) -> tuple[bool, int]:
    """The labels are the first player's strategies and then the second's, counted from 0."""
    m, moved, work = len(first[0].columns) - 1, False, 0
    for label in labels:
        own, other = (first, second) if label < m else (second, first)
        entering = 1 + label - m * (label >= m)
        complement = len(other[0].columns) + entering
        if own[1].place[entering] >= 0:  # it is played, so it is its row that comes loose
            own, other, entering, complement = other, own, complement, entering
            if own[1].place[entering] < 0:
                continue  # in a degenerate game the bases need not be complementary
        copy_vertex(own[1], own[2])
        copy_vertex(other[1], other[2])
        ended, pivots = _follow(
            own[0], own[1], other[0], other[1], entering, entering, complement, cap
        )
        moved, work = moved or ended, work + pivots
        if not ended:
            copy_vertex(own[2], own[1])
            copy_vertex(other[2], other[1])
    return moved, work


@kernel
def pure_basis(shape: Polyhedron, strategy: int) -> Ints:
    """The basis of a pure strategy (counted from 1): its last entry is the best reply."""
    column, reply = shape.columns[strategy], 1
    for i in range(2, len(column)):
        if column[i] - shape.rhs[i] > column[reply] - shape.rhs[reply]:
            reply = i
    basis = np.zeros(4, np.int64)
    basis[0], basis[3] = strategy, reply
    return basis


@kernel
def _follow_paths(
    own: Polyhedron, at: Vertex, other: Polyhedron, there: Vertex, begin: int, end: int, cap: int
) -> bool:
    """Drop each of the first player's labels in range(begin, end) in turn, for `cap` pivots."""
    for label in range(begin, end):
        basis = pure_basis(own, label)
        answer = pure_basis(other, basis[3])
        if not (install(own, at, basis) and install(other, there, answer)):
            continue
        if answer[3] == label:
            if not (has_drifted(own, at) or has_drifted(other, there)):
                return True
        elif _follow(own, at, other, there, answer[3], label, len(other.columns) + label, cap)[0]:
            return True
    return False


@kernel
def _follow(
    own: Polyhedron,
    at: Vertex,
    other: Polyhedron,
    there: Vertex,
    entering: int,
    own_end: int,
    other_end: int,
    cap: int,
) -> tuple[bool, int]:
    """Pivot in each polyhedron in turn, until one of the dropped label's two variables leaves."""
    for turn in range(cap):
        shape, vertex = (other, there) if turn % 2 else (own, at)
        find_edge(shape, vertex, entering)
        leaving = ratio_test(shape, vertex)
        if leaving < 0:
            return False, turn
        exchange(shape, vertex, entering, leaving, find_short_row(shape, vertex, leaving))
        if leaving == (other_end if turn % 2 else own_end):
            return not (has_drifted(own, at) or has_drifted(other, there)), turn + 1
        m, n = shape.rows.shape
        entering = m + leaving if leaving < n else leaving - n
    return False, cap
