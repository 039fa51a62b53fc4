"""Choices among standard sizes, such as the diameters of a pipe.

One row lets at most one of some binaries be 1, and a *reference row* gives each of them a size. A
relaxation mixes the smallest size with the largest, and a tangent holds only near the present one,
so both do better when the far sizes are left out.
"""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.algebraic import Model

FEWEST = 4  # sizes: of three, the middle one is next to all


class Choices:
    """
    >>> import pgs
    >>> rows = ["a + b + c + d == 1", "size == 2*a + 9*b + 3*c + 5*d"]
    >>> variables = {name: [0, 1] for name in "abcd"} | {"size": [0, 9]}
    >>> model = pgs.DCProgram(variables, "size^2", rows, integers=list("abcd")).model
    >>> Choices(model).steps(np.array([0.5, 0.0, 0.0, 0.5, 3.5])).tolist()
    [1.25, 1.75, 0.25, 0.75, 0.0]
    """

    def __init__(self, model: Model) -> None:
        self._choices: list[tuple[Ints, Floats]] = []  # the binaries in order, and their sizes
        binary = model.integer & (model.lb == 0) & (model.ub == 1)
        rows = sparse.csr_array(model.linear[1:] * binary)
        rows.eliminate_zeros()
        counts, columns = np.diff(rows.indptr), rows.tocsc()
        pure = counts == np.diff(model.matrix.indptr)[1:]
        for row in np.flatnonzero(pure & (counts >= FEWEST)):
            span = slice(*rows.indptr[row : row + 2])
            members, weights = rows.indices[span], rows.data[span]
            limit = (model.upper if weights[0] > 0 else model.lower)[row] - model.constants[row + 1]
            if (weights != limit).any():
                continue
            block = columns[:, members].tocoo()
            others, shared = np.unique(block.row, return_counts=True)
            for other in others[(shared == counts[others]) & (shared >= len(members) - 1)]:
                entries = np.bincount(block.col, block.data * (block.row == other), len(members))
                sizes, order = np.unique(entries.astype(float), return_index=True)
                if len(sizes) == len(members):
                    self._choices.append((members[order], sizes))
                    break

    def steps(self, x: Floats) -> Floats:
        """How many places each binary's size is from the mean size at x, which may be relaxed."""
        steps = np.zeros(len(x))
        for members, sizes in self._choices:
            if (total := x[members].sum()) > 0.5:
                places = np.arange(len(sizes))
                steps[members] = np.abs(
                    places - np.interp(sizes @ x[members] / total, sizes, places)
                )
        return steps
