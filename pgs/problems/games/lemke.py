"""Lemke's method in decimal arithmetic of many digits, for data that doubles cannot resolve.

It follows the solutions of w = Mx + q + t·d ≥ 0, x ≥ 0, x·w = 0 from a large t down to t = 0.
Numbers are `Decimal`s in arrays of objects, and the caller sets their precision with `precision`.
"""

import decimal
import math
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any

import numpy as np

from pgs.aliases import Floats, Halt, Ints

decimals: Any = np.frompyfunc(Decimal, 1, 1)


def precision(*data: Floats) -> AbstractContextManager[Any]:
    """A context with enough digits for products of the data's largest and smallest entries."""
    sizes = np.abs(np.concatenate([each.ravel() for each in data]))
    decades = np.ptp(np.log10(sizes[sizes > 0])) if sizes.any() else 0.0
    return decimal.localcontext(decimal.Context(prec=90 + 8 * math.ceil(decades)))


def noise() -> Decimal:
    """Beside numbers of size 1, anything smaller is the rounding of a zero."""
    return Decimal(10) ** (-3 * decimal.getcontext().prec // 4)


class Tableau:
    """An LCP with data of size 1 at most, written in a complementary basis: at first that of w.

    `work` counts the entries that have been updated.
    """

    def __init__(self, M: Any, q: Any) -> None:
        n, self.work, self._zero = len(q), 0, noise()
        # Row r gives the variable basic[r]: xᵢ is i, wᵢ is n + i, and t is 2n. The last three
        # columns are the rate in t, the value as the ratio test sees it, and the true value.
        self._table = np.column_stack((M, 0 * q, q, q))
        self._basic, self._nonbasic = list(range(n, 2 * n)), [*range(n), 2 * n]

    def install(self, support: Ints, halt: Halt) -> None:
        """Make these xᵢ basic by principal pivots, or as many as leave the basis regular."""
        pending = support.tolist()
        while pending and not halt():
            i = max(pending, key=lambda k: abs(self._table[k, k]))
            if abs(self._table[i, i]) > self._zero:
                self._exchange(i, i)
                pending.remove(i)
                continue
            across = np.minimum(abs(self._table[i, pending]), abs(self._table[pending, i]))
            if across.max() > self._zero:
                self._exchange(i, j := pending[across.argmax()])
                self._exchange(j, i)
                pending.remove(j)
            pending.remove(i)

    def lemke(self, most_work: int, halt: Halt, covering: Any = None) -> Any:
        """A solution x, or None on a ray or once `most_work` is done.

        The covering vector d must be positive where a basic variable is negative. By default it
        is zero elsewhere, which keeps the path near a basis that is nearly right.
        """
        table, n, rng = self._table, len(self._basic), np.random.default_rng(0)
        negative = np.flatnonzero(table[:, -1] < -self._zero)
        if not len(negative):
            return self._solution()
        if covering is None:
            table[negative, n] = -table[negative, -1] * decimals(rng.uniform(1, 2, len(negative)))
        else:
            table[:, n] = covering
        # Against cycling, the values are perturbed, far beyond the digits of a double.
        shake = Decimal(10) ** (-decimal.getcontext().prec // 2)
        table[:, -2] = table[:, -1] + shake * decimals(rng.uniform(1, 2, n))
        column, row = n, negative[(table[negative, -2] / table[negative, n]).argmin()]
        while self.work < most_work and not halt():
            leaving = self._basic[row]
            self._exchange(row, column)
            if leaving == 2 * n:
                return self._solution()
            column = self._nonbasic.index((leaving + n) % (2 * n))
            falling = np.flatnonzero(table[:, column] < -self._zero)
            if not len(falling):
                break
            row = falling[(table[falling, -2] / table[falling, column]).argmax()]
        return None

    def _solution(self) -> Any:
        values = np.full(2 * len(self._basic), Decimal(0))
        values[self._basic] = self._table[:, -1]
        return (values * (values > self._zero))[: len(self._basic)]

    def _exchange(self, row: int, column: int) -> None:
        """Solve one row for one nonbasic variable, and substitute it in the others."""
        table = self._table
        pivot, rates = table[row, column], table[:, column].copy()
        solved = table[row] / -pivot
        solved[column] = 1 / pivot
        table[:, column] = Decimal(0)
        rows, columns = np.flatnonzero(rates), np.flatnonzero(solved)
        table[np.ix_(rows, columns)] += np.outer(rates[rows], solved[columns])
        table[row] = solved
        self._basic[row], self._nonbasic[column] = self._nonbasic[column], self._basic[row]
        self.work += len(rows) * len(columns) + 4 * len(table)
