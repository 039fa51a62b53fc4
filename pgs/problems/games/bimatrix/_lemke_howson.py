"""Lemke–Howson paths, cut short: the initial heuristic, and a way between equilibria.

Many games have an equilibrium a few pivots from some pure strategy (Codenotti, De Rossi and
Pagan). The paths run on the local search's own polyhedra, where variable i of one player is
complementary to row i of the other's.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from cython import address, bint, cfunc, declare, nogil
from cython.cimports.pgs.machine._kernel import Int, Ints
from cython.cimports.pgs.solvers._pivoting import (
    Polyhedron,
    Vertex,
    copy_vertex,
    factorise,
    pivot_in,
)
from cython.cimports.pgs.solvers._steepest_edge import has_drifted

from pgs.aliases import Halt
from pgs.solvers.dense_simplex import DenseSimplex

SHORT = 16  # the pivots on the path from each pure strategy
# The pivots for each strategy on the one longer path that follows. In larger games they are cut to
# LONG_WORK over m·n in all, though not below LEAST_LONG for each strategy.
LONG, LONG_WORK, LEAST_LONG = 30, 6e7, 2
AT_ONCE = 64  # the number of paths between two looks at `halt`
ONWARD = declare(Int, 200)  # the most pivots on a path from an equilibrium
MOST_PATHS = 48  # the most paths in one walk
# Below this correlation of the players' payoffs, supports are too large for short paths. It is
# estimated from so many strategies of each player.
LEAST_CORRELATION, SAMPLE = -0.3, 64


def are_promising(first: DenseSimplex, second: DenseSimplex) -> bool:
    """Whether to try the paths before a local search, rather than after it."""
    rows, columns = [slice(1, None, 1 + n // SAMPLE) for n in second.shape.rows.shape]
    A, B = second.shape.rows[rows, columns], first.shape.columns[rows, columns]
    A, B = A - A.mean(), B - B.mean()
    return bool(np.vdot(A, B) >= LEAST_CORRELATION * np.linalg.norm(A) * np.linalg.norm(B))


def try_short(first: DenseSimplex, second: DenseSimplex, halt: Halt) -> bool:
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
    at: Vertex
    there: Vertex
    own: Polyhedron
    other: Polyhedron
    entering: Int
    complement: Int
    sizes, moved, work = [len(lp.shape.columns) for lp in lps], False, 0
    labels = rng.integers(sum(sizes) - 2, size=int(MOST_PATHS ** rng.random() ** 0.5))
    for label in labels.tolist():  # the first player's strategies and then the second's, from 0
        side = int(label >= sizes[0] - 1)
        entering = 1 + label - side * (sizes[0] - 1)
        complement, at = sizes[1 - side] + entering, lps[side].vertex
        if at.place[entering] >= 0:  # it is played, so it is its row that comes loose
            side, entering, complement, at = 1 - side, complement, entering, lps[1 - side].vertex
            if at.place[entering] < 0:
                continue  # in a degenerate game the bases need not be complementary
        own, other, there = lps[side].shape, lps[1 - side].shape, lps[1 - side].vertex
        copy_vertex(at, spares[side])
        copy_vertex(there, spares[1 - side])
        with nogil:
            ended, pivots = _follow(own, at, other, there, entering, entering, complement, ONWARD)
        moved, work = moved or ended, work + pivots
        if not ended:
            copy_vertex(spares[side], at)
            copy_vertex(spares[1 - side], there)
    return moved, work


def pure_basis(shape: Polyhedron, strategy: Int) -> Any:
    """The basis of a pure strategy, counted from 1."""
    return np.array([strategy, 0, 0, _best_reply(shape, strategy)])


@cfunc
@nogil
def _best_reply(shape: Polyhedron, strategy: Int) -> Int:
    column, reply = address(shape.columns[strategy, 0]), 1
    best = column[1] - shape.rhs[1]
    for i in range(2, len(shape.rows)):
        if column[i] - shape.rhs[i] > best:
            reply, best = i, column[i] - shape.rhs[i]
    return reply


def _follow_paths(
    own: Polyhedron, at: Vertex, other: Polyhedron, there: Vertex, begin: Int, end: Int, cap: Int
) -> bool:
    """Drop each of the first player's labels in range(begin, end) in turn, for `cap` pivots."""
    bases: Ints = np.zeros(8, np.int64)
    first, second, found = address(bases[0]), address(bases[4]), False
    with nogil:
        for label in range(begin, end):
            first[0], first[3] = label, _best_reply(own, label)
            second[0], second[3] = first[3], _best_reply(other, first[3])
            if not (factorise(own, at, first, 2) and factorise(other, there, second, 2)):
                continue
            if second[3] == label:
                found = not (has_drifted(own, at) or has_drifted(other, there))
            else:
                complement = len(other.columns) + label
                found = _follow(own, at, other, there, second[3], label, complement, cap)[0]
            if found:
                break
    return found


@cfunc
@nogil
def _follow(
    own: Polyhedron,
    at: Vertex,
    other: Polyhedron,
    there: Vertex,
    entering: Int,
    own_end: Int,
    other_end: Int,
    cap: Int,
) -> tuple[bint, Int]:
    """Pivot in each polyhedron in turn, until one of the dropped label's two variables leaves."""
    m, n = len(own.rows), len(own.columns)
    for turn in range(cap):
        leaving = pivot_in(other, there, entering) if turn % 2 else pivot_in(own, at, entering)
        if leaving < 0:
            return False, turn
        if leaving == (other_end if turn % 2 else own_end):
            return not (has_drifted(own, at) or has_drifted(other, there)), turn + 1
        entering, m, n = m + leaving if leaving < n else leaving - n, n, m
    return False, cap
