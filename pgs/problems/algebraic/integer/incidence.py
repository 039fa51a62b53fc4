"""What changes in a model when one variable moves, as arrays for compiled code."""

from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Ints
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import Expressions
from pgs.model.expressions.tape import Tape
from pgs.problems.algebraic.integer._moves import Incidence, Lists


def incidence(model: Model) -> Incidence:
    n, count, code = model.size, len(model.constants), model.expressions
    first_term, below = n + len(model.pairs), variables_below(code)
    linear, products = model.linear.tocoo(), model.matrix[:, n:first_term].tocoo()
    terms = model.matrix[:, first_term:].tocoo()
    inside = below[code.roots[terms.col]].tocoo()
    factors, others = model.pairs[products.col].T.ravel(), model.pairs[products.col].T[::-1].ravel()
    keys = [
        linear.col.astype(np.int64) * count + linear.row,
        factors * count + np.tile(products.row, 2),
        inside.col.astype(np.int64) * count + terms.row[inside.row],
    ]
    entries = np.unique(np.concatenate(keys))
    of_linear, of_factor, of_term = (np.searchsorted(entries, each) for each in keys)
    (variables, functions), weights = np.divmod(entries, count), np.tile(products.data, 2)
    partners, by_partner = grouped(others, of_factor, n)
    term_nodes, by_term = grouped(inside.col, code.roots[terms.col][inside.row], n)
    above = below[n:].tocoo()
    return Incidence(
        grouped(variables, functions, n)[0],
        variables,
        grouped(functions, np.arange(len(entries)), count)[0],
        np.bincount(of_linear, linear.data, len(entries)).astype(float),
        np.bincount(of_factor, weights * (factors == others), len(entries)) / 2,
        partners,
        weights[by_partner],
        grouped(above.col, above.row + n, n)[0],
        term_nodes,
        of_term[by_term],
        terms.data[inside.row][by_term],
    )


def variables_below(code: Expressions) -> Any:
    """A CSR matrix with a 1 for each node and each variable on which it depends."""
    tape = Tape(code._replace(roots=np.arange(len(code.ops))))
    return sparse.csr_array((np.ones(len(tape.columns)), tape.columns, tape.starts), tape.shape)


def grouped(owners: Any, items: Any, count: int) -> tuple[Lists, Ints]:
    """The items of each owner, and the order in which that puts them."""
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(count + 1))
    return Lists(starts, items[order].astype(np.int64)), order
