"""Choices of items, and bounds on their profit from prices on the rows.

At any prices y ≥ 0, a choice with Ax ≤ b has

    c·x ≤ y·b + Σⱼ max(0, cⱼ − y·Aⱼ),

summed over the items that can fit at all. If that is negative for c = 0, then y is a Farkas vector
and no choice fits.
"""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pgs.aliases import Floats
from pgs.certify import reading
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Status, Witness
from pgs.certify.grain import Grain, rounded_up
from pgs.model.sums import own_terms, row_of_entry, sums
from pgs.problems.discrete.gap import gap_scale
from pgs.problems.discrete.knapsack.packing import Packing

PRICES, FARKAS = "LP prices", "Farkas vector"
UNDERFLOW = 1e-300  # more than all that the products of tiny numbers can lose


def judge_choice(c: Floats, packing: Packing, x: Floats) -> Certificate:
    """The rows are summed exactly, so no tolerance enters."""
    A, b, usable = packing
    loads, rows = (A.data * x[A.indices]).tolist(), itertools.pairwise(A.indptr)
    excess = [math.fsum([*loads[start:end], -b[i]]) for i, (start, end) in enumerate(rows)]
    figures = {
        "overweight": max(0.0, *excess),
        "distance from 0 or 1": float(np.minimum(np.abs(x), np.abs(1 - x)).max()),
    }
    status: Status = "unsolved" if (worst := max(figures.values())) else "feasible"
    scale = gap_scale(c * x, c[usable])
    return Certificate(status, math.fsum(c * x), worst, None, figures, scale=scale)


def price_bound(c: Floats, packing: Packing, witness: Witness) -> Certificate:
    if witness.name not in (PRICES, FARKAS):
        return NOTHING_PROVED
    prices = np.maximum(reading.numbers(witness, "prices", len(packing.b)), 0.0)
    most = _most_profit(c * (witness.name == PRICES), packing, prices)
    if most is None:
        return NOTHING_PROVED
    if witness.name == FARKAS:
        return Certificate("infeasible", None) if most < 0 else NOTHING_PROVED
    profits = c[packing.usable]
    least_loss = Grain.of(profits).raised(-most, profits[profits > 0].sum())
    return replace(NOTHING_PROVED, bound=rounded_up(-least_loss))


def _most_profit(c: Floats, packing: Packing, prices: Floats) -> Fraction | None:
    """The bound with its rounding errors added; None if it overflows."""
    A, b, usable = packing
    gains = sums(len(c), own_terms(c), (A.indices, -A.data, prices[row_of_entry(A)]))
    # The terms are summed afresh for the items that surely gain, so that they may cancel.
    gaining = usable & (gains.value > gains.error)
    doubtful = usable & (np.abs(gains.value) <= gains.error)
    charges = 0, -A.data * gaining[A.indices], prices[row_of_entry(A)]
    total = sums(1, (0, prices, b), (0, c[gaining]), charges, (0, 2 * gains.error[doubtful]))
    parts = [total.value[0], total.error[0], UNDERFLOW * prices.any()]
    if not np.isfinite([*parts, *gains.error[usable]]).all():
        return None
    return sum(map(Fraction, parts), Fraction())
