"""The follower's optimality conditions in scaled variables, as the search sees them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints, Mask
from pgs.model.bilinear import linked
from pgs.model.matrices import ScaledMatrices, objective_terms
from pgs.model.quadratic import Quadratic
from pgs.model.region import SOLVER_TROUBLE, Region
from pgs.model.scaling import power_of_two, scaled_matrix, unit_of
from pgs.model.sums import row_of_entry
from pgs.model.units import Units
from pgs.problems.bilevel.data import Bilevel
from pgs.problems.bilevel.reply_conditions import Selection, reply_conditions
from pgs.solvers.active_set import ActiveSetQP
from pgs.solvers.highs import HighsLP

WELL_SCALED = 5  # if no unit of z is further from 1 than this power of 2, all stay at 1
OUTLIER = 2.0**7  # a cost this far from the median one gets a unit of its own
NOISE = 2.0**-44  # a cost this far below the median one is what rounding left of zero
MARGIN = 1e-6  # 1/T in the sufficient conditions, between multipliers of natural size
LEAST_CONCAVITY = 1.0  # the least that is added to a Hessian that is not convex
ZERO = 1e-9  # a scaled slack or multiplier up to this size counts as zero
ROUNDING = 2.0**-48  # so does one up to this share of the largest variable of its kind
LARGEST_SHARE = 0.25  # a program falls apart if no part has more of its variables or pairs

Pattern = Mask  # for each pair, whether its row binds


class PieceMinimum(NamedTuple):
    point: Floats
    ray: Floats | None  # along which the objective falls without end


class SingleLevel:
    """Minimise ½v·Qv + c·v over `region`, with mᵢsᵢ = 0 for each pair i.

    v holds the primal variables and then the multipliers. A pair is one row of the follower, for y
    or for a copy of y: s = b − Av is its slack, and m = Mv is the sum of its multipliers.
    """

    def __init__(self, model: Bilevel, kept: Selection, sufficient: bool) -> None:
        self.model, self.kept, self.sufficient = model, kept, sufficient
        units = model.units
        if np.abs(np.log2(units.unit)).max() <= WELL_SCALED:
            units = units._replace(unit=np.ones(len(units.unit)))
        costs = _cost_sizes(model, kept, units, sufficient)
        self.ratios = _ratios(model, kept, units, costs)
        stated = reply_conditions(model, kept, self.ratios if sufficient else None)
        n, rows = stated.primal_variables, stated.primal_rows
        stationarity = stated.program.region.matrix[rows : rows + costs.size][:, n:]
        origin, unit = (np.append(each[: model.nx], _each_copy(model, each, n)) for each in units)
        multipliers = _multiplier_units(stationarity, (costs / units.unit[model.nx :]).ravel())
        every = Units(np.append(origin, 0 * multipliers), np.append(unit, multipliers))
        self.scaling = ScaledMatrices(stated.program, every)

        program = self.scaling.program
        terms = objective_terms(stated.program, every) / self.scaling.objective_unit
        size = power_of_two(_typical(terms))
        self.program = program._replace(Q=program.Q / size, c=program.c / size)
        self.conditions = stated._replace(program=self.program)

        self.rows, pair = np.unique(stated.rows, return_inverse=True)
        shape, A = (len(self.rows), len(program.c)), program.region.matrix[self.rows][:, :n]
        self.M = sparse.csr_array((np.ones(len(pair)), (pair, stated.variables)), shape)
        self.A = A.toarray() if A.nnz > 0.1 * np.prod(A.shape) else A
        self._transposed = self.M.T, self.A.T
        self.b = program.region.upper[self.rows]

    @cached_property
    def concavity(self) -> Floats:
        """A diagonal that makes Q convex when it is added. It is zero if Q is convex already."""
        Q, diagonal = self.program.Q, np.zeros(len(self.program.c))
        used = np.unique(Q.indices)
        values = np.linalg.eigvalsh(Q[used][:, used].toarray())
        if len(used) and values[0] < -tolerances.NEARLY_CONVEX * values[-1]:
            diagonal[used] = max(-values[0], LEAST_CONCAVITY)
        return diagonal

    @cached_property
    def parts(self) -> tuple[Ints, Ints]:
        """A label for each variable and for each pair. Different labels are independent.

        Multipliers cost nothing, so they all get the first.
        """
        relaxation, follower = self.model.relaxation, self.model.follower
        labels = linked(relaxation.region.matrix, abs(relaxation.Q) + abs(follower.Q))
        rows = self.model.follower_rows.matrix[self.rows % len(self.model.follower_rows.upper)]
        padded = np.pad(labels, (0, len(self.program.c) - len(labels)))
        return padded, labels[rows.indices[rows.indptr[:-1]]]

    @property
    def largest_part(self) -> int:
        """Its number of pairs."""
        return int(np.bincount(self.parts[1], minlength=1).max())

    @property
    def falls_apart(self) -> bool:
        return 0 < self.largest_part <= LARGEST_SHARE * len(self.b)

    def blocks(self) -> list[tuple[slice, Region]]:
        """Parts of v with a polyhedron each: two if the follower's costs depend on no variable."""
        n, m = self.conditions.primal_variables, self.conditions.primal_rows
        matrix, lower, upper, lb, ub = region = self.program.region
        if matrix[m:, :n].nnz:
            return [(slice(None), region)]
        return [
            (part, Region(matrix[rows, part], lower[rows], upper[rows], lb[part], ub[part]))
            for rows, part in ((slice(m), slice(n)), (slice(m, None), slice(n, None)))
        ]

    def pairs(self, v: Floats) -> tuple[Floats, Floats]:
        """m and s, with zero for what is only noise."""
        z = v[: self.conditions.primal_variables]
        m, s = self.M @ v, self.b - self.A @ z
        m[m <= ZERO + ROUNDING * m.max(initial=0.0)] = 0.0
        s[s <= ZERO + ROUNDING * np.abs(z).max()] = 0.0
        return m, s

    def penalty(self, m: Floats, s: Floats) -> Floats:
        """The gradient in v of the duality gap, at a point with these m and s."""
        gradient = self._transposed[0] @ s
        gradient[: self.conditions.primal_variables] = -(self._transposed[1] @ m)
        return gradient

    def piece_minimum(self, binds: Pattern, near: Floats) -> PieceMinimum | None:
        """The best point with this pattern, by a solver of its own; None if it finds no point.

        If the leader is not convex, the minimum is a local one, found from the primal point `near`.
        """
        piece = self.conditions.piece(self.rows[binds])
        try:
            lp = HighsLP(piece.region)
            ray = lp.minimise(0 * piece.c if piece.Q.nnz else piece.c)
            if not piece.Q.nnz:
                return PieceMinimum(lp.point(), ray)
            return _quadratic_minimum(piece, lp.point(), near if self.concavity.any() else None)
        except SOLVER_TROUBLE:
            return None


def _quadratic_minimum(piece: Quadratic, start: Floats, near: Floats | None) -> PieceMinimum:
    matrix, lower, upper, lb, ub = piece.region
    free = sparse.eye_array(len(lb), format="csr")[lb < ub]  # the other variables are at zero
    region = Region(sparse.csr_array(matrix @ free.T), lower, upper, free @ lb, free @ ub)
    start = free @ start
    if near is not None:
        primal = free[:, : len(near)]
        projector = ActiveSetQP(region, primal @ primal.T)
        projector.stand_at(start)
        projector.minimise(-primal @ near)
        start = projector.point()
    solver = ActiveSetQP(region, free @ piece.Q @ free.T)
    solver.stand_at(start)
    ray = solver.minimise(free @ piece.c)
    return PieceMinimum(solver.point() @ free, None if ray is None else ray @ free)


def _each_copy(model: Bilevel, values: Floats, primal_variables: int) -> Floats:
    return np.resize(values[model.nx :], primal_variables - model.nx)


def _cost_sizes(model: Bilevel, kept: Selection, units: Units, sufficient: bool) -> Floats:
    """For (1) and each (2) of the conditions, the size of each row over one unit of its y."""
    own = _evened(model.follower_slope.terms(units))
    harms = model.harms(kept.coupling) if model.fears_ties else []
    sizes = [_evened(harm.terms(units)) for harm in harms]
    if not sufficient:  # t must make the follower's least cost outweigh a typical harm
        sizes = [np.maximum(each, own * _typical(each) / own.min()) for each in sizes]
    return np.array([own, *sizes])


def _ratios(model: Bilevel, kept: Selection, units: Units, costs: Floats) -> Floats:
    normals = model.follower_rows.matrix[kept.binding][:, model.nx :].T
    sizes = np.array([_multiplier_units(normals, each / units.unit[model.nx :]) for each in costs])
    return sizes[1:] / sizes[0] / MARGIN


def _multiplier_units(stationarity: Any, sizes: Floats) -> Floats:
    """For each column, the least multiplier that makes one of its terms as large as its row."""
    shares = abs(scaled_matrix(sparse.csr_array(stationarity), 1 / sizes, 1.0)).T.tocsr()
    largest = np.zeros(shares.shape[0])
    np.maximum.at(largest, row_of_entry(shares), shares.data)
    return 1 / power_of_two(largest)


def _typical(sizes: Floats) -> float:
    """The largest size that is no outlier."""
    median = unit_of(sizes)
    return float(sizes[sizes <= OUTLIER * median].max(initial=0.0)) or median


def _evened(sizes: Floats) -> Floats:
    """Sizes with the typical one for all but the outliers, and with the least for each zero."""
    median = unit_of(sizes)
    usual = (median / OUTLIER <= sizes) & (sizes <= OUTLIER * median)
    even, real = np.where(usual, _typical(sizes), sizes), sizes > NOISE * median
    return np.where(real, even, even[real].min() if real.any() else 1.0)
