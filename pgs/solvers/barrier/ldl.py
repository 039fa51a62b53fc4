"""Sparse LDLᵀ factors of a symmetric matrix, and of its principal submatrices, with no pivoting.

One order of elimination is found for the whole pattern. A submatrix inherits it, so fixing some
variables costs one pass over the entries. The matrices of a regularised barrier method have such
factors in any order (Vanderbei, *Symmetric quasidefinite matrices*, 1995), and the signs of the
pivots give their inertia.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from pgs.aliases import Ints, Mask
from pgs.model.least_squares import UNPIVOTED
from pgs.solvers.barrier._ldl import Factors, Lower, submatrix, tree

DENSE = 10.0  # a node with more neighbours than this times √size is eliminated last


class Pattern:
    """Entry k of the matrix is at (rows[k], columns[k]), and at its mirror image.

    >>> factors = Pattern(3, np.array([1, 2]), np.array([0, 0])).factors(np.array([1, 1, 0], bool))
    >>> factors.factorise(np.array([1.0, 7.0]), np.array([2.0, -1.0, 0.0]))
    1
    >>> factors.solve(np.array([3.0, 0.0, 0.0]))[0].round(9)
    array([1., 1., 0.])
    """

    def __init__(self, size: int, rows: Ints, columns: Ints) -> None:
        order = _minimum_degree(size, rows, columns)
        places = np.argsort(order)
        later, earlier = np.sort(places[[rows, columns]], axis=0)[::-1]
        sources = np.argsort(later, kind="stable")
        starts = np.searchsorted(later[sources], np.arange(size + 1))
        self._whole = Lower(order, starts, earlier[sources], sources)

    def operations(self, kept: Mask) -> float:
        """The multiplications in one factorisation."""
        return float(np.square(tree(submatrix(self._whole, kept))[1], dtype=float).sum() / 2)

    def factors(self, kept: Mask) -> Factors:
        return Factors(submatrix(self._whole, kept))


def _minimum_degree(size: int, rows: Ints, columns: Ints) -> Ints:
    """SuperLU's order. It comes only with factors, so those of a near identity are asked for."""
    graph = sparse.csc_array((np.full(len(rows), 1e-12), (rows, columns)), (size, size))
    graph = graph + graph.T + sparse.eye_array(size)
    degrees = np.diff(graph.indptr)
    light = np.flatnonzero(degrees <= DENSE * np.sqrt(size))
    if len(light):
        graph = graph[light][:, light].tocsc()
        graph.indices, graph.indptr = graph.indices.astype(np.intc), graph.indptr.astype(np.intc)
        places = spilu(graph, drop_tol=0.5, **UNPIVOTED).perm_c
        degrees[light] = places - size
    return np.argsort(degrees, kind="stable")
