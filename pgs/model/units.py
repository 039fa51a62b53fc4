"""The natural origin and unit of each variable, read from the model's data.

The data holds *lengths* for a variable: the width of its bounds, the step at which a term equals
its row's right-hand side or another power of the same variable, and the step that moves the
argument of a function by 1 or to 0. Each changes with the variable's unit and with nothing else, so
their median is a unit that does not depend on how the model was written. Lengths are logarithms to
the base 2, and NaN stands for one that is unknown.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import Op
from pgs.model.least_squares import least_squares
from pgs.model.sums import row_of_entry

NARROW = 10  # a variable is shifted if its unit is this far below its size
CURVED = 4  # or this far, if rows have products: their terms cancel by the square of that ratio
NOISE = 44  # a sum this far below its terms may be what rounding left of a zero
SOLVED = 36  # the same, at a point that was found by least squares
IDLE_PLANE = 4  # a plane this far beyond the others has no say in where the origin lies
# Bounds that are wider than the other lengths by the second are idle. If only by the first,
# whichever is nearer to 1 counts.
DOUBTFUL, IDLE = 10, 22
WIDE = 14  # bounds that are wider still count only if the lengths that rows pass on bear them out
# A row that the origin meets is idle if its side is this far beyond each of its coefficients.
IDLE_ROW = 29
GUARD = -13  # a smaller offset, as in sqrt(x + 1e-8), only guards a domain and is no length
PASSES = 3  # the rows through which a length is passed on, since the errors of powers multiply
MOST_WORK = 3e6  # passes times terms, in a model that is at most quadratic


class Units(NamedTuple):
    """x ranges about `origin` in steps of the order of `unit`, which is a power of two."""

    origin: Floats
    unit: Floats


class _Monomials(NamedTuple):
    """Terms 2^weight·variable^degree·partner of the functions. With no partner, that is −1."""

    function: Ints
    variable: Ints
    partner: Ints
    degree: Floats
    weight: Floats


def natural_units(model: Model, curved: int = CURVED) -> Units:
    """The origin is zero, unless a variable's range is small beside its size.

    >>> from pgs.model.quadratic import Quadratic, Region
    >>> region = Region.of(np.array([[1.0, 1000.0]]), upper=4000, lb=0, ub=1e12)
    >>> natural_units(Model.of_quadratic(Quadratic.of(region))).unit.tolist()
    [4096.0, 4.0]
    """
    lb, ub = bounds = stated_bounds(model)
    point = np.nan_to_num(np.clip(0.0, lb, ub), posinf=0.0, neginf=0.0)
    narrow, lengths = np.abs(ub - lb) * 2.0**NARROW < np.abs(point), None
    if not model.expressions.roots.size:
        corner, ratio = point, NARROW if model.is_linear[1:].all() else curved
        point, lengths = _centre(model, bounds, corner, ratio)
        narrow |= log_size(point) > lengths + np.where(point == corner, NARROW, ratio)
    if lengths is None or point[~narrow].any():
        lengths = _lengths(model, bounds, point * narrow)
    unit = np.exp2(np.round(np.clip(np.nan_to_num(lengths), -200, 200)))
    # A whole number of units, so that the origin adds few digits to a point.
    origin = np.where(lb == ub, point, np.round(point / unit) * unit)
    return Units(np.where(narrow, origin, 0.0), unit)


def stated_bounds(model: Model) -> tuple[Floats, Floats]:
    """With those that are written as rows."""
    rows = np.flatnonzero(model.is_linear[1:] & (np.diff(model.matrix.indptr)[1:] == 1))
    entries, lb, ub = model.matrix.indptr[rows + 1], model.lb.copy(), model.ub.copy()
    low, high = np.sort(_ends(model)[:, rows] / model.matrix.data[entries], axis=0)
    np.maximum.at(lb, model.matrix.indices[entries], low)
    np.minimum.at(ub, model.matrix.indices[entries], high)
    return lb, ub


def medians(groups: Ints, logarithms: Floats, count: int) -> Floats:
    """For each group, the lower median; NaN if it has none."""
    known = np.isfinite(logarithms)
    groups, result = groups[known], np.full(count, np.nan)
    # No double's logarithm is near ±8192, so one sort orders both the groups and their values.
    ordered = np.sort(16384.0 * groups + logarithms[known])
    sizes = np.bincount(groups, minlength=count)
    used = np.flatnonzero(sizes)
    places = (np.cumsum(sizes) - sizes + (sizes - 1) // 2)[used]
    result[used] = ordered[places] - 16384.0 * used
    return result


def log_size(values: Any) -> Floats:
    """log₂|value|; NaN for a zero or an infinity."""
    return np.log2(np.where((values != 0) & np.isfinite(values), np.abs(values), np.nan))


def _centre(
    model: Model, bounds: tuple[Floats, Floats], corner: Floats, ratio: int
) -> tuple[Floats, Floats]:
    """The point about which a quadratic model may lie, and the lengths as seen from there."""
    lengths, width = _lengths(model, bounds, corner), log_size(bounds[1] - bounds[0])
    if not len(model.lower) and not (width - lengths > NARROW).any():
        return corner, lengths  # a plain box, whose bounds say all that there is
    step = _meeting_point(model.seen_from(corner, 2.0**-NOISE), np.nan_to_num(lengths), width)
    point = np.clip(corner + step, *bounds)
    if (moved := point != corner).any() and np.isfinite(point).all():
        nearer = _lengths(model, bounds, point, met=True)
        if ratio < np.fmax.reduce((log_size(point) - nearer)[moved]) <= SOLVED:
            return point, nearer
    return corner, lengths


def _meeting_point(model: Model, lengths: Floats, width: Floats) -> Floats:
    """The step to where the planes of a variable all but meet; zero for one whose do not.

    A model that lies far from the origin, with no bounds to say so, shows itself in this way.
    """
    (offset, form, variable, coefficient), n = _planes(model), len(lengths)
    count, distances = len(offset), log_size(offset)[form] - log_size(coefficient)
    reach = np.fmax(lengths, np.fmin(medians(variable, distances, n), width))
    terms = coefficient * np.exp2(reach)[variable]
    sizes = np.bincount(form, np.abs(terms), count)
    near = (sizes > 0) & (np.abs(offset) <= 2.0**IDLE_PLANE * sizes)
    # Fewer planes than variables fix no point.
    if not offset[near].any() or near.sum() < np.count_nonzero(np.bincount(variable, near[form])):
        return np.zeros(n)
    planes = sparse.csr_array((terms / sizes[form], (form, variable)), (count, n))[near]
    offsets = offset[near] / sizes[near]
    step = least_squares(planes, -offsets, rough=True)
    misses = planes @ step + offsets
    miss, noise = np.linalg.norm(misses), 2.0**-SOLVED
    if miss > noise / 16 and np.linalg.norm(misses @ planes) > 1e-3 * miss:
        return np.zeros(n)  # the solve was too rough, and its error would pass for a length
    missed = np.abs(misses) > noise + 2.0**-NARROW * (abs(planes) @ np.abs(step))
    met = (abs(planes).T @ missed == 0) & (np.abs(step) <= 2.0**IDLE_PLANE)
    return np.where(met & (np.abs(step) > noise), step * 2.0**reach, 0.0)


def _planes(model: Model) -> tuple[Floats, Ints, Ints, Floats]:
    """Where a linear row is at a limit, or a function's slope along a variable is zero.

    Each has an offset, and terms that are listed by plane, variable and coefficient.
    """
    n, matrix, (lower, upper) = model.size, model.matrix, _ends(model)
    nearer = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    other = np.where(lower == 0, upper, lower)
    limit = np.nan_to_num(np.where(nearer == 0, other, nearer), posinf=0.0, neginf=0.0)
    k, column, weight = row_of_entry(matrix), matrix.indices, matrix.data
    flat, bent = model.is_linear[k] & (k > 0), column >= n
    i, j = model.pairs[column[bent] - n].T
    slopes, slope = np.unique(np.tile(k[bent], 2) * n + np.append(i, j), return_inverse=True)
    offset = np.append(-limit, matrix[np.divmod(slopes, n)] if len(slopes) else [])
    form = np.append(k[flat] - 1, len(limit) + slope)
    variable = np.concatenate((column[flat], j, i))
    coefficient = np.append(weight[flat], np.tile(weight[bent], 2))
    movable = (model.lb != model.ub)[variable]
    return offset, form[movable], variable[movable], coefficient[movable]


def _lengths(
    model: Model, bounds: tuple[Floats, Floats], origin: Floats, met: bool = False
) -> Floats:
    """At an origin where planes have `met`, what is left of an equation is no length."""
    (lb, ub), n = bounds, model.size
    centred = model.seen_from(origin, 2.0 ** -(SOLVED if met else NOISE))
    terms, sides = _monomials(centred, model), _sides(centred)
    sides[1:][met & model.is_linear[1:] & (model.lower == model.upper)] = np.nan
    alone = terms.partner < 0
    to_sides = terms.variable[alone], ((sides[terms.function] - terms.weight) / terms.degree)[alone]
    lengths = [to_sides, _balances(terms)]
    if model.expressions.roots.size:
        lengths.append(_argument_lengths(model, origin))
    variables, values = map(np.concatenate, zip(*lengths, strict=True))
    data, box, corner = medians(variables, values, n), log_size(ub - lb), np.clip(0.0, lb, ub)
    # A single bound, such as x ≥ 1e-9 for a logarithm, says little.
    bound = np.fmax(log_size(lb), log_size(ub))
    box = np.where(np.isnan(box) & np.isnan(data) & ((bound > 0) | (corner == 0)), bound, box)
    least = np.fmax(log_size(corner), 0.0)
    waiting = np.isnan(data) & (box > least + WIDE)
    known = np.where(waiting, np.nan, _chosen(box, data))
    chains = not model.expressions.roots.size  # as in a model of many periods
    for _ in range(PASSES + chains * int(MOST_WORK / (len(alone) + 5000))):
        if not (unknown := np.isnan(known)).any():
            break
        known = np.where(unknown, _passed_on(terms, sides, known), known)
        if np.array_equal(unknown, np.isnan(known)):
            break
    return np.where(waiting, _chosen(box, np.fmax(known, least)), known)


def _chosen(box: Floats, data: Floats) -> Floats:
    gap = box - data
    idle = (gap > IDLE) | ((gap > DOUBTFUL) & (np.abs(data) < np.abs(box)))
    return np.where(idle | np.isnan(box), data, box)


def _monomials(centred: Model, model: Model) -> _Monomials:
    """The linear and quadratic terms of the centred model, and the model's plain powers."""
    code, n, matrix = model.expressions, model.size, centred.matrix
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

    used = (variable[matrix.indices] >= 0) & (degree[matrix.indices] != 0)
    k, column = row_of_entry(matrix)[used], matrix.indices[used]
    weight = log_size(matrix.data[used]) + extra[column]
    return _Monomials(k, variable[column], partner[column], degree[column], weight)


def _ends(model: Model) -> Floats:
    """The rows' lower and upper limits, less their constants."""
    return np.array([model.lower, model.upper]) - model.constants[1:]


def _sides(model: Model) -> Floats:
    """Each function's nearer right-hand side, unless it is only an idle number."""
    ends, matrix, first = _ends(model), model.matrix, model.matrix.indptr[1]
    row = row_of_entry(matrix)[first:] - 1
    column, weight = matrix.indices[first:], matrix.data[first:]
    sides, largest = np.fmin(*log_size(ends)), np.full(len(model.lower), -np.inf)
    np.fmax.at(largest, row, log_size(weight))
    sides[(ends[0] <= 0) & (ends[1] >= 0) & (sides > largest + IDLE_ROW)] = np.nan
    # With a big M on both sides, what counts is the side with its integer at 1.
    switch = np.append(model.integer, False)[np.minimum(column, model.size)]
    row, weight = row[switch], np.abs(weight[switch])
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
    typical = medians(np.append(terms.function, np.arange(len(sides))), sizes, len(sides))
    room = typical[terms.function] - terms.weight
    both, paired = np.isnan(own) & np.isnan(other), terms.partner >= 0
    first = np.where(both, room / 2, (room - other) / terms.degree)
    second = np.where(both, room / 2, room - own)[paired]
    variables = np.append(terms.variable, terms.partner[paired])
    return medians(variables, np.append(first, second), len(known))
