"""A smaller model for the local solvers, and the map back.

Bounds are tightened, and variables that they fix are removed. So is a variable that an equation
ties to one other, or that one equation defines and no other row uses, and a linear row that the
bounds make redundant. What the bounds do not ensure of the domains of logarithms and roots becomes
more rows.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints, Mask
from pgs.model.algebraic import Model, canonical
from pgs.model.expressions import intervals
from pgs.model.expressions._intervals import domain
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.tape import Tape
from pgs.model.ties import Ties

SWEEPS = 10  # the most passes of bound tightening over the graph
NARROW = 1e-11  # a range no wider than this share of its ends fixes its variable
# A row defines a variable only by a coefficient of at least this share of its largest.
SMALLEST_PIVOT = 1e-3


class Presolved:
    """`model` is in the variables `kept` of `original`, and has the same objective values.

    Its last `domain_rows` rows keep the arguments of functions within their domains. `low` and
    `high` are the tightest bounds that are known of all the original variables. Those that are
    `tied` follow another.

    >>> graph = Graph(3)  # minimise z, where z = x·y and y = 2
    >>> rows = [2, graph.sum([(1.0, 2), (-1.0, graph.product(0, 1))]), 1]
    >>> presolved = Presolved(Model.of(graph, rows, [0, 2], [0, 2], [0] * 3, [9] * 3))
    >>> presolved.kept.tolist(), presolved.back(np.array([4.0])).round(9).tolist()
    ([0], [4.0, 2.0, 8.0])
    """

    def __init__(self, original: Model) -> None:
        self.original, (self.low, self.high) = original, implied_bounds(original)
        fixed = self.high - self.low <= NARROW * np.abs(np.nan_to_num(self.low, neginf=0))
        self._point = np.where(fixed, np.clip(0.0, self.low, self.high), 0.0)
        inside = fixed & (original.lb < self.low) & (self.high < original.ub)
        self._point[inside] = (self.low[inside] + self.high[inside]) / 2
        self._point = np.where(fixed & (self.high == original.ub), original.ub, self._point)
        self._free = np.flatnonzero(~fixed)

        model = _folded(original.substituted(self._point, np.where(fixed, 0.0, 1.0)))
        self._ties = Ties(model)
        self.tied, own = self._free[~self._ties.kept], self._free[self._ties.kept]
        model = _with_fewer_rows(self._ties.model, self.low[own], self.high[own])
        rows, defined = _definitions(model)
        model, self._formulas = _eliminated(model, rows, defined)
        self.kept, self._defined = np.delete(own, defined), own[defined]
        self.model = _with_domain_rows(model, self.low[self.kept], self.high[self.kept])
        self.domain_rows = len(self.model.lower) - len(model.lower)

    def there(self, x: Floats) -> Floats:
        return x[self.kept]

    def box(self, lb: Floats, ub: Floats) -> tuple[Floats, Floats]:
        """What these bounds on the original variables leave to those that are kept."""
        if len(self.tied):
            free, lb, ub = self._free, lb.copy(), ub.copy()
            lb[free], ub[free] = self._ties.shared(lb[free], ub[free])
        return lb[self.kept], ub[self.kept]

    def back(self, reduced: Floats) -> Floats:
        x = self._point.copy()
        x[self.kept] = reduced
        if self._formulas is not None:
            x[self._defined] = self._formulas.values(reduced)[1:]
        if len(self.tied):
            x[self._free] = self._ties.completed(x[self._free])
        return np.clip(x, self.original.lb, self.original.ub)


def implied_bounds(model: Model) -> tuple[Floats, Floats]:
    """What the rows and the domains imply of the variables' bounds.

    Rows that seem to contradict each other may do so only by rounding, so they tighten nothing.
    Nor do those that drive a bound off towards infinity.
    """
    lower, upper = np.append(-np.inf, model.lower), np.append(np.inf, model.upper)
    for limits in ((lower, upper), (np.full(len(lower), -np.inf), np.full(len(upper), np.inf))):
        low, high = intervals.tightened(model.functions, model.lb, model.ub, *limits, SWEEPS)
        low, high = low[: model.size], high[: model.size]
        farthest = np.append(low, -high).max(initial=0.0)
        if (low <= high).all() and farthest < tolerances.LARGEST_COORDINATE:
            return low, high
    return model.lb, np.maximum(model.lb, model.ub)


def _folded(model: Model) -> Model:
    """With the nonlinear terms that have no variable left moved into the constants."""
    tape, first = Tape(model.expressions), model.size + len(model.pairs)
    values = tape.values(np.clip(0.0, model.lb, model.ub))
    constant = np.append(np.zeros(first, bool), (np.diff(tape.starts) == 0) & np.isfinite(values))
    if not constant.any():
        return model
    return replace(
        model,
        constants=model.constants + model.matrix[:, constant] @ values[constant[first:]],
        matrix=model.matrix[:, ~constant],
        expressions=model.expressions._replace(roots=model.expressions.roots[~constant[first:]]),
    )


def _with_fewer_rows(model: Model, low: Floats, high: Floats) -> Model:
    """Rows of one variable become its bounds. Rows that the bounds ensure go.

    Only the variables in nonlinear terms take the tightened bounds, which hold their domains. For
    the others these would add nothing but degeneracy.
    """
    counts = np.diff(model.matrix.indptr)[1:]
    single = model.is_linear[1:] & (counts == 1)
    tight = model.curved.copy()
    tight[model.matrix.indices[model.matrix.indptr[1:-1][single]]] = True
    lb, ub = np.where(tight, np.clip((low, high), model.lb, model.ub), (model.lb, model.ub))
    model = replace(model, lb=lb, ub=ub)
    least, most = (
        each[model.functions.roots[1:]]
        for each in intervals.ranges(model.functions, model.lb, model.ub)
    )
    slack = NARROW * single * np.nan_to_num(np.abs([least, most]), posinf=0.0)
    ensured = (least + slack[0] >= model.lower) & (most - slack[1] <= model.upper)
    return model.with_rows(np.flatnonzero((counts > 0) & ~ensured))


def _definitions(model: Model) -> tuple[Ints, Ints]:
    """Equations, each with a continuous variable that is linear in it and in no other row."""
    rows = model.linear[1:].tocoo()
    alone: Mask = np.bincount(rows.col, minlength=model.size) == 1
    largest = abs(model.matrix[1:]).max(axis=1).toarray().ravel() if rows.nnz else np.zeros(0)
    fit = (alone & ~model.curved & ~model.integer)[rows.col]
    fit &= (model.lower == model.upper)[rows.row]
    fit &= np.abs(rows.data) >= SMALLEST_PIVOT * largest[rows.row]
    # The last of a row's candidates: modelling systems put the variables that they add last.
    chosen, last = np.unique(rows.row[fit][::-1], return_index=True)
    return chosen.astype(np.int64), rows.col[fit][::-1][last].astype(np.int64)


def _eliminated(model: Model, rows: Ints, defined: Ints) -> tuple[Model, Tape | None]:
    """Each equation turns into the formula for its variable, between that variable's bounds."""
    if not len(rows):
        return model, None
    factors, constants = np.ones(len(model.constants)), model.constants.copy()
    factors[rows + 1] = -1 / model.linear[rows + 1, defined]
    constants[rows + 1] -= model.lower[rows]
    costs = model.linear[[0]].toarray()[0, defined] * factors[rows + 1]
    into_objective = sparse.csr_array((costs, (0 * rows, rows + 1)), (len(factors),) * 2)
    change = sparse.diags_array(factors) + into_objective
    lower, upper, unit = model.lower.copy(), model.upper.copy(), np.ones(model.size)
    lower[rows], upper[rows], unit[defined] = model.lb[defined], model.ub[defined], 0.0
    model = replace(
        model,
        constants=change @ constants,
        matrix=canonical(change @ model.matrix),
        lower=lower,
        upper=upper,
    ).substituted(np.zeros(model.size), unit)
    limited = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    return model.with_rows(limited), Tape(model.with_rows(rows).functions)


def _with_domain_rows(model: Model, low: Floats, high: Floats) -> Model:
    code = model.functions
    least, most = intervals.ranges(code, np.maximum(low, model.lb), np.minimum(high, model.ub))
    limits: dict[int, intervals.Range] = {}
    roots = (code.ops == Op.POWER) & (code.constants % 1 > 0)
    for k in np.flatnonzero((code.ops > Op.EXP) | roots):
        argument = int(code.arguments[code.starts[k]])
        first, last = domain(code.ops[k], code.constants[k])
        if least[argument] < first or most[argument] > last:
            before = limits.get(argument, (first, last))
            limits[argument] = max(first, before[0]), min(last, before[1])
    if not limits:
        return model
    lower, upper = np.array(list(limits.values())).T
    return Model.of(
        Graph.of(code),
        [*code.roots.tolist(), *limits],
        np.append(model.lower, lower),
        np.append(model.upper, upper),
        model.lb,
        model.ub,
        integer=model.integer,
        start=model.start,
    )
