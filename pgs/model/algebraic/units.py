"""The natural origin and unit of each variable of a model, read from its data.

The data holds *lengths* for a variable: the width of its bounds, the step at which a term equals
its row's right-hand side or another power of the same variable, and the step that moves the
argument of a function by 1 or to 0. The unit is their median. Unlike those of a quadratic program
(`pgs.model.units`), lengths are passed on through only a few rows, because along a chain of
nonlinear rows their errors multiply. Lengths are logarithms to the base 2; NaN is an unknown one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.algebraic.model import Model
from pgs.model.expressions.nodes import Op
from pgs.model.units import Units, log_size, quantiles

# Sizes are logarithms to the base 2.

NARROW = 10  # a variable is shifted if its range is this far below its size
# Bounds that are wider than the other lengths by the second are idle. If only by the first,
# whichever is nearer to 1 counts.
DOUBTFUL, IDLE = 10, 22
WIDE = 14  # bounds that are wider still count only if the lengths that rows pass on bear them out
# A row that the origin meets is idle if its side is this far beyond each of its coefficients.
IDLE_ROW = 29
GUARD = -13  # a smaller offset, as in sqrt(x + 1e-8), only guards a domain and is no length
PASSES = 3  # the number of rows through which a length is passed on


class _Monomials(NamedTuple):
    """Terms 2^weight·variable^degree·partner of the functions. With no partner, that is −1."""

    function: Ints
    variable: Ints
    partner: Ints
    degree: Floats
    weight: Floats


def model_units(model: Model) -> Units:
    lb, ub = _stated_bounds(model)
    width, corner = np.abs(ub - lb), np.clip(0.0, lb, ub)
    origin = np.where(width * 2.0**NARROW < np.abs(corner), corner, 0.0)
    box = log_size(np.where(np.isfinite(width), width, np.nan))
    terms, sides, n = *_monomials(model, origin), model.size

    alone = terms.partner < 0
    lengths = [
        (terms.variable[alone], ((sides[terms.function] - terms.weight) / terms.degree)[alone])
    ]
    lengths += [_balances(terms), _argument_lengths(model, origin)]
    variables, values = map(np.concatenate, zip(*lengths, strict=True))
    data = quantiles(variables, values, n, 0.5)
    # A single bound, such as x ≥ 1e-9 for a logarithm, says little.
    bound = np.fmax(log_size(lb), log_size(ub))
    box = np.where(np.isnan(box) & np.isnan(data) & ((bound > 0) | (corner == 0)), bound, box)
    least = np.fmax(log_size(corner - origin), 0.0)
    waiting = np.isnan(data) & (box > least + WIDE)
    known = np.where(waiting, np.nan, _chosen(box, data))
    for _ in range(PASSES):
        if np.isnan(known).any():
            known = np.where(np.isnan(known), _passed_on(terms, sides, known), known)
    known = np.where(waiting, _chosen(box, np.fmax(known, least)), known)
    return Units(origin, np.exp2(np.round(np.clip(np.nan_to_num(known), -200, 200))))


def _stated_bounds(model: Model) -> tuple[Floats, Floats]:
    """With those that are written as rows."""
    rows = np.flatnonzero(model.is_linear[1:] & (np.diff(model.matrix.indptr)[1:] == 1))
    entries, lb, ub = model.matrix.indptr[rows + 1], model.lb.copy(), model.ub.copy()
    ends = np.array([model.lower[rows], model.upper[rows]]) - model.constants[rows + 1]
    low, high = np.sort(ends / model.matrix.data[entries], axis=0)
    np.maximum.at(lb, model.matrix.indices[entries], low)
    np.minimum.at(ub, model.matrix.indices[entries], high)
    return lb, ub


def _chosen(box: Floats, data: Floats) -> Floats:
    gap = box - data
    idle = (gap > IDLE) | ((gap > DOUBTFUL) & (np.abs(data) < np.abs(box)))
    return np.where(idle | np.isnan(box), data, box)


def _monomials(model: Model, origin: Floats) -> tuple[_Monomials, Floats]:
    """The linear and quadratic terms and the plain powers, and each function's right-hand side."""
    shifted, code, n = model.substituted(origin, np.ones(model.size)), model.expressions, model.size
    (i, j), first = model.pairs.T, np.append(code.arguments, 0)[code.starts[code.roots]]
    is_power = (code.ops[code.roots] == Op.POWER) & (np.diff(code.starts)[first] <= 1)
    is_multiple = is_power & (code.ops[first] == Op.SUM) & (code.constants[first] == 0)
    inner = np.where(is_multiple, np.append(code.arguments, 0)[code.starts[first]], first)
    powers = code.constants[code.roots]
    factors = np.where(is_multiple, np.append(code.weights, 1.0)[code.starts[first]], 1.0)
    variable = np.concatenate((np.arange(n), i, np.where(is_power & (inner < n), inner, -1)))
    partner = np.concatenate((np.full(n, -1), np.where(i == j, -1, j), np.full(len(inner), -1)))
    degree = np.concatenate((np.ones(n), 1.0 + (i == j), powers))
    extra = np.append(np.zeros(n + len(i)), powers * log_size(factors))

    entries = shifted.matrix.tocoo()
    used = (variable[entries.col] >= 0) & (degree[entries.col] != 0)
    k, column = entries.row[used], entries.col[used]
    weight = log_size(entries.data[used]) + extra[column]
    return _Monomials(k, variable[column], partner[column], degree[column], weight), _sides(shifted)


def _sides(model: Model) -> Floats:
    """Each function's nearer right-hand side, unless it is only an idle number."""
    ends = np.array([model.lower, model.upper]) - model.constants[1:]
    sides, rows = np.fmin.reduce(log_size(ends), axis=0), model.matrix[1:].tocoo()
    largest = np.full(len(sides), -np.inf)
    np.fmax.at(largest, rows.row, log_size(rows.data))
    sides[(ends[0] <= 0) & (ends[1] >= 0) & (sides > largest + IDLE_ROW)] = np.nan
    # With a big M on both sides, what counts is the side with its integer at 1.
    switch = np.append(model.integer, False)[np.minimum(rows.col, model.size)]
    row, weight = rows.row[switch], np.abs(rows.data[switch])
    rest = np.abs(np.abs(ends[:, row]) - weight).min(axis=0)
    cancels = rest < weight / 2.0**NARROW
    sides[row[cancels]] = log_size(rest[cancels])
    return np.append(np.nan, sides)


def _balances(terms: _Monomials) -> tuple[Ints, Floats]:
    """Where two powers of one variable in one function are equal."""
    alone = np.flatnonzero(terms.partner < 0)
    order = alone[np.lexsort((terms.degree[alone], terms.variable[alone], terms.function[alone]))]
    function, variable, _, degree, weight = (each[order] for each in terms)
    paired = (np.diff(function) == 0) & (np.diff(variable) == 0) & (np.diff(degree) > 0)
    return variable[1:][paired], -np.diff(weight)[paired] / np.diff(degree)[paired]


def _argument_lengths(model: Model, origin: Floats) -> tuple[Ints, Floats]:
    """The steps that move an affine argument to 0, or by 1 in a sine or an exponential."""
    code, n = model.expressions, model.size
    count, owner = len(code.ops), np.repeat(np.arange(len(code.ops)), np.diff(code.starts))
    affine = (code.ops <= Op.SUM) & (np.bincount(owner, code.arguments >= n, count) == 0)
    chosen = (code.ops[owner] > Op.SUM) & affine[code.arguments]
    arguments, ops = code.arguments[chosen], code.ops[owner[chosen]]
    links = sparse.csr_array((code.weights, code.arguments, code.starts), (count, count))
    matrix = sparse.coo_array((links[:, :n] + sparse.eye_array(count, n, format="csr"))[arguments])
    offsets = log_size(code.constants[arguments] + matrix @ origin)
    offsets[offsets < GUARD] = np.nan
    sizes = np.where((ops > Op.ABS) & (ops != Op.LOG), 0.0, offsets)
    return matrix.col, sizes[matrix.row] - log_size(matrix.data)


def _passed_on(terms: _Monomials, sides: Floats, known: Floats) -> Floats:
    """The lengths that make unknown terms as large as the known ones of their functions."""
    own, other = known[terms.variable], np.append(known, 0.0)[terms.partner]
    sizes = np.append(terms.weight + terms.degree * own + other, sides)
    typical = quantiles(np.append(terms.function, np.arange(len(sides))), sizes, len(sides), 0.5)
    room = typical[terms.function] - terms.weight
    both, paired = np.isnan(own) & np.isnan(other), terms.partner >= 0
    first = np.where(both, room / 2, (room - other) / terms.degree)
    second = np.where(both, room / 2, room - own)[paired]
    variables = np.append(terms.variable, terms.partner[paired])
    return quantiles(variables, np.append(first, second), len(known), 0.5)
