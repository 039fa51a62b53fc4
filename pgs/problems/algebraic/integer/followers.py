"""A model rewritten for moves, so that continuous variables follow the integers by themselves.

Each rewriting leaves such a variable in one equation alone, from which presolve then takes it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Expressions, Op

MOST_FILL = 1_000_000  # the entries that the sums may add


def with_sums_put_in(model: Model) -> Model:
    """A continuous variable that an equation makes a sum of integers is replaced by that sum.

    >>> import pgs
    >>> variables = {"a": [0, 1], "b": [0, 1], "load": [0, 9]}
    >>> program = pgs.DCProgram(variables, "a*load", "load == 2*a + 3*b", integers=["a", "b"])
    >>> with_sums_put_in(program.model).pairs.tolist()
    [[0, 0], [0, 1]]
    """
    n, code, entries = model.size, model.functions, model.linear[1:].tocoo()
    continuous = ~model.integer[entries.col]
    fit = model.is_linear[1:] & (model.lower == model.upper)
    fit &= np.bincount(entries.row, continuous, len(fit)) == 1
    found = np.flatnonzero(continuous & fit[entries.row])
    uses, lengths = np.bincount(code.arguments, minlength=n), np.bincount(entries.row)
    fill = (uses[entries.col[found]] - 1) * lengths[entries.row[found]]
    found = found[(fill > 0) & (np.cumsum(fill) <= MOST_FILL)]
    defined, first = np.unique(entries.col[found], return_index=True)
    if not (count := len(defined)):
        return model
    rows, pivots = entries.row[found[first]], entries.data[found[first]]
    sums = sparse.csr_array(model.linear[rows + 1] * model.integer / -pivots[:, None])
    sums.eliminate_zeros()
    offsets = (model.lower[rows] - model.constants[rows + 1]) / pivots

    # The sums go in just behind the variables.
    place = np.append(np.arange(n), np.arange(n, len(code.ops)) + count)
    place[defined] = n + np.arange(count)
    roots, (lower, upper) = place[code.roots], np.array((model.lower, model.upper))
    roots[rows + 1], lower[rows], upper[rows] = place[defined], 0.0, 0.0
    code = Expressions(
        np.insert(code.ops, n, np.full(count, Op.SUM)),
        np.concatenate((code.starts[:n], sums.indptr, code.starts[n + 1 :] + sums.nnz)),
        np.append(sums.indices, place[code.arguments]),
        np.append(sums.data, code.weights),
        np.insert(code.constants, n, offsets),
        roots,
    )
    own = sparse.csr_array((-np.ones(count), (rows + 1, defined)), model.linear.shape)
    limits = lower, upper, model.lb, model.ub
    model = Model.of(Graph.of(code), roots.tolist(), *limits, linear=own, integer=model.integer)
    return model.expanded() or model


def with_tight_epigraphs(model: Model) -> Model:
    """A row that alone holds back a variable of the objective becomes an equation."""
    rows, costs = model.linear[1:].tocoo(), model.linear[[0]].toarray()[0]
    alone = (np.bincount(rows.col, minlength=model.size) == 1) & ~model.curved & ~model.integer
    pushed = (alone & np.isinf(np.where(costs > 0, model.lb, model.ub)))[rows.col]
    ways = -costs[rows.col] * rows.data * pushed
    up, down = (np.isin(np.arange(len(model.lower)), rows.row[way]) for way in (ways > 0, ways < 0))
    lower = np.where(up & np.isfinite(model.upper), model.upper, model.lower)
    upper = np.where(down & np.isfinite(lower), lower, model.upper)
    return replace(model, lower=lower, upper=upper)
