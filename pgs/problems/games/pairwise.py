"""A game given as full payoff tables, restated as matrix games between pairs of players."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.errors import InputError
from pgs.problems.games.payoffs import ordinary_range
from pgs.problems.games.rationals import rational, rounded


def pairwise(tables: Sequence[Any]) -> dict[str, Any]:
    """The matrices A_i_j. Raises `InputError` if some player's payoff is not their sum.

    The payoffs along the axes through the first profile fix the only candidates, up to terms that
    can move between a player's matrices. Tables may hold fractions, and the matrices keep them.
    """
    matrices, count = {}, len(tables)
    for i, stated in enumerate(tables):
        table = stated.astype(float)
        rebuilt, terms = np.zeros(table.shape), np.abs(table)
        alone = stated[tuple(slice(None if k == i else 1) for k in range(count))]
        for turn, j in enumerate(k for k in range(count) if k != i):
            pair = stated[tuple(slice(None if k in (i, j) else 1) for k in range(count))]
            terms = terms + np.abs(pair.astype(float)) + np.abs(alone.astype(float))
            pair = np.frompyfunc(_difference, 2, 1)(pair, alone) if turn else pair
            rebuilt += pair.astype(float)
            matrices[f"A_{i}_{j}"] = np.moveaxis(pair, (i, j), (0, 1)).reshape(table.shape[i], -1)
        errors = np.abs(rebuilt - table)
        room = tolerances.PAIRWISE * ordinary_range(table) + 4 * tolerances.ROUNDING * terms
        if (errors > room).any():
            worst = np.unravel_index((errors - room).argmax(), table.shape)
            raise InputError(
                f"the payoffs of player {i + 1} are not pairwise sums (they are "
                f"{errors[worst]:.3g} off at the profile {tuple(int(k) + 1 for k in worst)}, "
                "counting from 1), so its kind is normal-form"
            )
    return matrices


def _difference(first: Any, second: Any) -> float:
    """In doubles, 0.3 − 0.1 no longer shows that it is 1/5."""
    value, a, b = float(first) - float(second), rational(first), rational(second)
    return value if a is None or b is None else rounded(value, a - b)
