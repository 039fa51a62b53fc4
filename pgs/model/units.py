"""The natural origin and unit of each variable, read from the data.

The data holds many *lengths* for a variable: the distance to a bound, the step that uses up a row's
slack, the step that turns a slope to zero. Each of them changes with the variable's unit and with
nothing else, so a typical length is a unit that does not depend on how the model was written. Idle
numbers, such as a bound of 1e9, only ever add long lengths, so the unit is taken from the short
ones. Lengths are kept as logarithms to the base 2, and NaN stands for one that is unknown.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.least_squares import least_squares
from pgs.model.quadratic import Quadratic
from pgs.model.sums import row_of_entry

# How units are read from the data. Sizes are logarithms to the base 2.
QUANTILE = 0.25  # of a variable's lengths of one kind, that is taken as typical
NOISE = 44  # a number this far below its fellows may be what rounding left of a zero
SOLVED = 36  # the same, at a point that was found by least squares
OVERRULE = 10  # a row shortens a known unit only if it is longer by this much
NARROW = 10  # a variable is shifted if its unit is this far below its size
IDLE = 4  # a plane this far beyond the others has no say in where the origin lies
MOST_WORK = 3e6  # rounds times terms, for passing units along chains of rows


BOUND, ROW, SLOPE, OBJECTIVE = range(4)  # the kinds of length


class Units(NamedTuple):
    """x ranges about `origin` in steps of the order of `unit`, which is a power of two."""

    origin: Floats
    unit: Floats


def natural_units(program: Quadratic) -> Units:
    """The origin is zero, unless a variable's range is small beside its size.

    >>> from pgs.model.region import Region
    >>> region = Region.of(np.array([[1.0, 1000.0]]), upper=4000, lb=0, ub=1e12)
    >>> natural_units(Quadratic.of(region)).unit.tolist()
    [4096.0, 4.0]
    """
    lb, ub = program.region.lb, program.region.ub
    corner = np.nan_to_num(np.clip(0.0, lb, ub), posinf=0.0, neginf=0.0)
    forms = _Forms.of(program, corner)
    lengths = forms.lengths()
    origin = np.clip(corner + forms.meeting_point(lengths), lb, ub)
    if not np.array_equal(origin, corner) and np.isfinite(origin).all():
        # The bounds had no say in that point, so it is chance if it lies near one.
        nearer = _Forms.of(program, origin, met=True)._replace(box=forms.box).lengths()
        moved, noisy = origin != corner, log_size(origin) > nearer + SOLVED
        if (moved & _is_narrow(origin, nearer)).any() and not (moved & noisy).any():
            corner, lengths = origin, nearer
    unit = 2.0 ** np.round(lengths)
    # A whole number of units, so that the origin adds few digits to a point.
    origin = np.where(lb == ub, corner, np.round(corner / unit) * unit)
    return Units(np.where(_is_narrow(corner, lengths) | (lb == ub), origin, 0.0), unit)


def objective_terms(program: Quadratic, units: Units) -> Floats:
    """For each variable that can move, the most that one of its terms changes over a unit."""
    Q, region = program.Q, program.region
    unit = np.where(region.lb == region.ub, 0.0, units.unit)
    slope = program.gradient(units.origin).cleaned() if units.origin.any() else program.c
    terms, rows = np.abs(slope) * unit, row_of_entry(Q)
    np.maximum.at(terms, rows, np.abs(Q.data) * unit[rows] * unit[Q.indices])
    return terms[terms > 0]


def quantiles(groups: Ints, logarithms: Floats, count: int, share: float) -> Floats:
    """For each group, the value with this share of the others below it; NaN if it has none."""
    known = np.isfinite(logarithms)
    groups, result = groups[known], np.full(count, np.nan)
    # No double's logarithm is near ±8192, so one sort orders both the groups and their values.
    ordered = np.sort(16384.0 * groups + logarithms[known])
    sizes = np.bincount(groups, minlength=count)
    used = np.flatnonzero(sizes)
    places = (np.cumsum(sizes) - sizes + (share * (sizes - 1)).astype(np.int64))[used]
    result[used] = ordered[places] - 16384.0 * used
    return result


def log_size(values: Any) -> Floats:
    """log₂|value|; NaN for a zero or an infinity."""
    return np.log2(np.where((values != 0) & np.isfinite(values), np.abs(values), np.nan))


class _Forms(NamedTuple):
    """Every function whose sign matters, seen from one point: offset + Σ terms.

    These are the slacks of the rows, the partial derivatives, and the objective. A product of two
    variables is listed once for each, with the other as its `partner`; a linear term has −1.
    """

    kind: Ints
    offset: Floats
    form: Ints
    variable: Ints
    partner: Ints
    coefficient: Floats
    box: Floats  # the length that each variable's bounds give
    width: Floats
    size: Floats  # of the point's own coordinates

    @classmethod
    def of(cls, program: Quadratic, point: Floats, met: bool = False) -> "_Forms":
        """At a point where the planes have `met`, what is left of an equation is no length."""
        Q, c, _, region, rows = program.seen_from(point)
        (k, i, j, value), n, m = rows.entries(), len(c), len(region.lower)
        stacked = (
            sparse.vstack((region.matrix, rows.c), "csr") if len(rows.lower) else region.matrix
        )
        lower, upper = np.append(region.lower, rows.lower), np.append(region.upper, rows.upper)
        nearer = np.where(np.abs(lower) < np.abs(upper), lower, upper)
        limit = np.where(nearer == 0, np.where(lower == 0, upper, lower), nearer)
        limit[: m * met][(lower == upper)[: m * met]] = 0.0
        count, row = len(limit), row_of_entry(Q)
        cells, cell = np.unique(k * n + i, return_inverse=True)
        slopes = np.append(c, rows.c[np.divmod(cells, n)] if len(cells) else [])
        offset = np.concatenate((np.where(np.isinf(limit), 0.0, -limit), slopes, [0.0]))
        last = len(offset) - 1
        batches = [
            (row_of_entry(stacked), stacked.indices, -1, stacked.data),
            (m + k, i, j, value),
            (count + row, Q.indices, -1, Q.data),
            (count + n + cell, j, -1, value),
            (last, np.arange(n), -1, c),
            (last, row, Q.indices, Q.data),
        ]
        parts = zip(*(np.broadcast_arrays(*batch) for batch in batches), strict=True)
        form, variable, partner, coefficient = map(np.concatenate, parts)
        if point.any():  # what rounding has left of an offset that cancels there is no length
            terms = np.abs(coefficient * point[variable] * np.append(point, 1.0)[partner])
            noise = 2.0 ** -(SOLVED if met else NOISE)
            offset[np.abs(offset) <= noise * np.bincount(form, terms, last + 1)] = 0.0
            coefficient[(form == last) & (partner < 0)] = offset[count : count + n]
        kind = np.repeat([ROW, SLOPE, OBJECTIVE], [count, len(slopes), 1])
        movable = np.append(region.lb != region.ub, True)
        kept = coefficient != 0
        if not movable.all():
            kept &= movable[variable] & movable[partner]
        listed = (
            each if kept.all() else each[kept] for each in (form, variable, partner, coefficient)
        )
        box = _shorter(log_size(region.lb), log_size(region.ub))
        return cls(kind, offset, *listed, box, log_size(region.ub - region.lb), log_size(point))  # type: ignore[call-arg]

    def lengths(self) -> Floats:
        n, kind, sizes = len(self.box), self.kind[self.form], log_size(self.offset)
        weights = log_size(self.coefficient)

        def typical(lengths: Floats, chosen: Any) -> Floats:
            return quantiles(self.variable[chosen], lengths[chosen], n, QUANTILE)

        def steps(sizes: Floats, known: Floats) -> Floats:
            """For each term, the step of its variable that makes it as large as its form."""
            room = sizes[self.form] - weights
            others = np.append(known, 0.0)[self.partner]
            return np.where(self.partner == self.variable, room / 2, room - others)

        def passed_on(known: Floats) -> Floats:
            """A form with no offset is as large as a typical one of its terms."""
            terms = weights + known[self.variable] + np.append(known, 0.0)[self.partner]
            middle = quantiles(self.form, terms, len(sizes), 0.5)
            return steps(np.where(np.isnan(sizes), middle, sizes), known)

        direct = steps(sizes, np.full(n, np.nan))
        known = _shorter(self.box, typical(direct, kind == ROW))
        known = np.fmin(_shorter(known, typical(direct, kind == SLOPE)), self.width)
        in_use = np.bincount(self.variable, minlength=n) > 0
        if (np.isnan(sizes) & (self.kind == ROW)).any() or (kind[self.partner >= 0] == ROW).any():
            shortest = _shorter(known, typical(passed_on(known), kind == ROW))
            known = np.where(shortest < known - OVERRULE, shortest, known)
        for _ in range(10 + int(MOST_WORK / (len(kind) + 5000))):
            if not (unknown := np.isnan(known) & in_use).any():
                break
            lengths, before = passed_on(known), np.isnan(known).sum()
            for each in (ROW, SLOPE, OBJECTIVE):
                if np.isnan(known).sum() == before:
                    known = np.where(unknown, typical(lengths, kind == each), known)
            if np.isnan(known).sum() == before:  # nothing ties these to a length, so choose one
                first = np.nanargmax(np.where(unknown, np.nan_to_num(self.size, nan=-2e3), np.nan))
                known[first] = np.nan_to_num(self.size[first])
        return np.clip(np.nan_to_num(np.where(np.isnan(known), self.size, known)), -300, 300)

    def meeting_point(self, lengths: Floats) -> Floats:
        """The step to where the planes of a variable all but meet; zero for one whose do not.

        A model that lies far from the origin, with no bounds to say so, shows itself in this way.
        """
        n, count = len(lengths), len(self.offset)
        if self.kind[0] != ROW and not (self.width - lengths > NARROW).any():
            return np.zeros(n)  # a plain box, whose bounds say all that there is
        bent = np.bincount(self.form[self.partner >= 0], minlength=count) > 0
        flat = (~bent & (self.kind != OBJECTIVE))[self.form]
        form, variable, coefficient = self.form[flat], self.variable[flat], self.coefficient[flat]
        distances = log_size(self.offset)[form] - log_size(coefficient)
        reach = np.fmax(lengths, np.fmin(quantiles(variable, distances, n, 0.5), self.width))
        terms = coefficient * np.exp2(reach)[variable]
        sizes = np.bincount(form, np.abs(terms), count)
        near = (sizes > 0) & (np.abs(self.offset) <= 2.0**IDLE * sizes)
        # Fewer planes than variables fix no point.
        if not self.offset[near].any() or near.sum() < np.count_nonzero(
            np.bincount(variable, near[form])
        ):
            return np.zeros(n)
        planes = sparse.csr_array((terms / sizes[form], (form, variable)), (count, n))[near]
        offsets = self.offset[near] / sizes[near]
        step = least_squares(planes, -offsets, rough=True)
        misses = planes @ step + offsets
        miss, noise = np.linalg.norm(misses), 2.0**-SOLVED
        if miss > noise / 16 and np.linalg.norm(misses @ planes) > 1e-3 * miss:
            return np.zeros(n)  # the solve was too rough, and its error would pass for a length
        missed = np.abs(misses) > noise + 2.0**-NARROW * (abs(planes) @ np.abs(step))
        met = (abs(planes).T @ missed == 0) & (np.abs(step) <= 2.0**IDLE)
        return np.where(met & (np.abs(step) > noise), step * 2.0**reach, 0.0)


def _shorter(first: Floats, second: Floats) -> Floats:
    """The shorter length, unless it looks like a rounded zero beside a well-scaled one."""
    short, long = np.fmin(first, second), np.fmax(first, second)
    return np.where((short < -NOISE) & (np.abs(long) < OVERRULE), long, short)


def _is_narrow(point: Floats, lengths: Floats) -> NDArray[np.bool_]:
    return log_size(point) > lengths + NARROW
