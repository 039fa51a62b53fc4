"""Polynomial programs as quadratic ones, with a new variable for each product that is needed."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region

Monomial = tuple[int, ...]


def lowered(
    polynomials: Sequence[Mapping[Monomial, float]], equal: Sequence[bool], lb: Floats, ub: Floats
) -> Quadratic:
    """Minimise the first polynomial, with the others ≤ 0, or = 0 where `equal`. x comes first."""
    columns: dict[Monomial, int] = {(j,): j for j in range(len(lb))}
    definitions: list[dict[Monomial, float]] = []

    def factors(monomial: Monomial) -> Monomial:
        return monomial if len(monomial) <= 2 else (column(monomial[::2]), column(monomial[1::2]))

    def column(monomial: Monomial) -> int:
        if monomial not in columns:
            product = factors(monomial)
            columns[monomial] = len(columns)
            definitions.append({product: 1.0, (columns[monomial],): -1.0})
        return columns[monomial]

    functions = [
        {factors(monomial): value for monomial, value in each.items()} for each in polynomials
    ]
    functions += definitions
    n, count = len(columns), len(functions)
    Q, c, constants = (
        sparse.lil_array((count, n * n)),
        sparse.lil_array((count, n)),
        np.zeros(count),
    )
    for k, function in enumerate(functions):
        for term, value in function.items():
            if len(term) == 2:
                Q[k, term[0] * n + term[1]] += value
                Q[k, term[1] * n + term[0]] += value
            elif term:
                c[k, term[0]] += value
            else:
                constants[k] = value

    Q, c, upper = Q.tocsr(), c.tocsr(), -constants
    lower = np.where([False, *equal, *[True] * len(definitions)], upper, -np.inf)
    curved = np.diff(Q.indptr) > 0
    straight, bent = (np.flatnonzero(each[1:]) + 1 for each in (~curved, curved))
    lows, highs = zip(*(_range(monomial, lb, ub) for monomial in columns), strict=True)
    region = Region.of(
        c[straight], lower[straight], upper[straight], np.array(lows), np.array(highs)
    )
    rows = QuadraticRows(Q[bent], c[bent], lower[bent], upper[bent])
    return Quadratic(
        sparse.csr_array(Q[[0]].reshape((n, n))), c[[0]].toarray()[0], constants[0], region, rows
    )


def _range(monomial: Monomial, lb: Floats, ub: Floats) -> tuple[float, float]:
    ends = [1.0]
    for j in set(monomial):
        extremes = [end ** monomial.count(j) for end in (lb[j], ub[j], np.clip(0.0, lb[j], ub[j]))]
        ends = [a * b if a and b else 0.0 for a in (min(ends), max(ends)) for b in extremes]
    return min(ends), max(ends)
