"""Recognising a disjoint bilinear program in a quadratic model."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pgs.aliases import Ints


def linked(rows: Any, pairs: Any = None) -> Ints:
    """Label the variables so that those in one row, or in one nonzero of `pairs`, share a label."""
    graph = sparse.block_array([[pairs, rows.T], [rows, None]], format="csr")
    return connected_components(graph, directed=False)[1][: rows.shape[1]]


def find_blocks(coupling: Any, rows: Any) -> tuple[Ints, Ints] | list[int]:
    """The variables of each of two blocks that no row joins and every product does.

    If there are none such, the two variables of a product that stands in the way.
    """
    group, products = linked(rows), coupling.tocoo()
    count = group.max() + 1
    # Groups get two colours if and only if no group's two copies meet in this double cover.
    ends = group[products.row], group[products.col] + count
    cover = sparse.coo_array((np.ones(products.nnz), ends), shape=(2 * count, 2 * count))
    label = connected_components(cover, directed=False)[1]
    clashes = np.flatnonzero(label[ends[0]] == label[ends[0] + count])
    if len(clashes):
        within = np.flatnonzero(group[products.row] == group[products.col])
        worst = within[0] if len(within) else clashes[0]
        return [products.row[worst], products.col[worst]]
    second = label[group] > label[group + count]
    return np.flatnonzero(~second), np.flatnonzero(second)
