"""Cliques, and bounds on their weight from colourings.

Put the vertices in any order. A clique then consists of its first vertex v and some of the *later
neighbours* of v, and it has at most one vertex in any independent set. A witness gives an order, a
colouring of the whole graph, and for some vertices v a few more independent sets, each with a
share of weight. What the shares of v's sets leave of a later neighbour's weight is its *rest*, and
a clique that begins at v weighs at most

    w(v) + Σ shares of v's sets + Σ over the colours of the largest rest of that colour.

Vertices that the order leaves out come first, and each has a colour of its own. All sums are taken
in whole numbers, with every weight rounded up to a fine grid, so rounding cannot lower the bound.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.certify import reading
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.grain import rounded_up
from pgs.errors import InputError
from pgs.problems.discrete.gap import gap_scale

COLOURING = "colouring"


def judge_clique(edges: Any, weights: Floats, members: Ints) -> Certificate:
    """`edges` is a symmetric CSR matrix with an empty diagonal."""
    missing = (len(members) * (len(members) - 1) - edges[members][:, members].nnz) / 2
    weight, figures = math.fsum(weights[members]), {"missing edges": missing}
    if missing:
        return Certificate("unsolved", weight, missing, None, figures)
    if (weights[members] > 0).sum() == len(members) == (weights > 0).sum():
        return Certificate("optimal", weight, 0.0, weight, figures, "every useful vertex is taken")
    scale = gap_scale(weights[members], weights[weights > 0])
    return Certificate("feasible", weight, 0.0, None, figures, scale=scale)


def colouring_bound(edges: Any, weights: Floats, witness: Witness) -> Certificate:
    if witness.name != COLOURING:
        return NOTHING_PROVED
    n, weights = len(weights), np.maximum(weights, 0.0)
    order, sets = reading.indices(witness, "order", n), _Sets.read(witness, n)
    rank, colours = np.arange(-n, 0), np.arange(n, 2 * n)
    rank[order] = np.arange(len(order))
    colours[order] = reading.indices(witness, "colours", n, len(order))
    first, later = np.repeat(np.arange(n), np.diff(edges.indptr)), edges.indices
    kept = (rank[first] < rank[later]) & (weights > 0)[first] & (weights > 0)[later]
    first, later = first[kept], later[kept].astype(np.int64)
    if (colours[first] == colours[later]).any() or not sets.are_independent(edges):
        return NOTHING_PROVED

    exponent = _grid(np.append(weights, sets.shares))
    totals, shares = (_in_steps(each, exponent) for each in (weights, sets.shares))
    rests = np.maximum(totals[later] - sets.cover(shares, n * first + later, n), 0)
    classes = 2 * n * first + colours[later]
    by_class = np.argsort(classes)
    starts = np.flatnonzero(np.diff(classes[by_class], prepend=-1))
    np.add.at(totals, first[by_class[starts]], np.maximum.reduceat(rests[by_class], starts))
    np.add.at(totals, sets.owners, shares)
    return replace(NOTHING_PROVED, bound=rounded_up(int(totals.max()) * Fraction(2) ** exponent))


class _Sets(NamedTuple):
    """Independent sets. `members` lists one after another, and `set_of` says which is which."""

    owners: Ints
    shares: Floats
    members: Ints
    set_of: Ints

    @classmethod
    def read(cls, witness: Witness, n: int) -> "_Sets":
        owners, members = (reading.indices(witness, key, n) for key in ("owners", "members"))
        sizes = reading.indices(witness, "sizes", n + 1, len(owners))
        if sizes.sum() != len(members):
            raise InputError("the witness's sizes must add up to the number of its members")
        shares = np.maximum(reading.numbers(witness, "shares", len(owners)), 0.0)
        return cls(owners, shares, members, np.repeat(np.arange(len(sizes)), sizes))

    def are_independent(self, edges: Any) -> bool:
        """Each member is compared with the next of its set, then the next but one, and so on."""
        set_of, places, step = np.append(self.set_of, -1), np.arange(len(self.members)), 1
        while len(places := places[set_of[places] == set_of[places + step]]):
            one, other = self.members[places], self.members[places + step]
            if (one == other).any() or edges[one, other].any():
                return False
            step += 1
        return True

    def cover(self, shares: Ints, pairs: Ints, n: int) -> Ints:
        """For each pair n·v + u, the sum of the shares of v's sets that hold u."""
        listed, entry = np.unique(n * self.owners[self.set_of] + self.members, return_inverse=True)
        covers, places = np.zeros(len(listed) + 1, np.int64), np.searchsorted(listed, pairs)
        np.add.at(covers, entry, shares[self.set_of])
        return np.where(np.append(listed, -1)[places] == pairs, covers[places], 0)


def _grid(values: Floats) -> int:
    """The finest power of two in whose steps the sum of all the values fits a 64-bit integer."""
    top = math.frexp(values.max())[1]
    return top + math.frexp(np.ldexp(values, -top).sum())[1] - 62


def _in_steps(values: Floats, exponent: int) -> Ints:
    return np.maximum(np.ceil(np.ldexp(values, -exponent)), values > 0).astype(np.int64)
