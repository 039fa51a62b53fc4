"""Linear programs on HiGHS, kept warm from one objective to the next.

A solve that fails is tried again from cold, and then in other units.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.machine.isolation import isolated
from pgs.model.matrices import ScaledMatrices
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion, Region

AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)
PRIMAL, DUAL = 4, 1  # simplex strategies
MOST_PIVOTS = 50  # for each row and column: a hot start can stall for ever on a degenerate vertex

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": tolerances.SOLVER,
    "dual_feasibility_tolerance": tolerances.SOLVER,
    "small_matrix_value": 1e-12,
}


class HighsLP:
    """A `WarmSolver` for any polyhedron. A basis lists the basic columns and rows."""

    def __init__(
        self, region: Region, like: "HighsLP | None" = None, scale_rows: bool = False
    ) -> None:
        """`like` is a solved LP of the same shape, whose basis is a good place to begin.

        With `scale_rows`, `region` and `normals` have rows of size 1. Multipliers always belong to
        the rows as they were given.
        """
        import highspy  # megabytes in every rank, and many runs solve no LP

        self._sizes = region.row_sizes() if scale_rows else np.ones(len(region.lower))
        self.region = region = region.scaled() if scale_rows else region
        self.work, self._cost_unit = 0, 1.0
        self._rescued: tuple[Ints, Floats] | None = None  # a basis and duals from other units
        columns, lp = region.matrix.tocsc(), highspy.HighsLp()
        lp.num_row_, lp.num_col_ = columns.shape
        lp.col_cost_ = np.zeros(lp.num_col_)
        lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_ = region[1:]
        lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
        lp.a_matrix_.value_ = columns.data
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.setOptionValue(
            "simplex_iteration_limit", MOST_PIVOTS * (100 + sum(columns.shape))
        )
        self._highs.passModel(lp)
        if like is not None:
            self._highs.setBasis(like._highs.getBasis())
        self._columns = np.arange(lp.num_col_, dtype=np.int32)
        self._point = np.zeros(lp.num_col_)
        self._home: tuple[bytes, highspy.HighsBasis] | None = None

    def forget(self) -> None:
        """Make the next solve a cold one."""
        # Clearing the solver would keep the scale factors that the first costs led to.
        self._highs.passModel(self._highs.getLp())

    def reset(self) -> None:
        self.forget()
        self.minimise(np.zeros(len(self._columns)))

    def restart(self, basis: Ints, point: Floats) -> None:
        key = basis.tobytes() + point.tobytes()
        if self._home is None or self._home[0] != key:
            from highspy import HighsBasis, HighsBasisStatus

            region, home = self.region, HighsBasis()
            values = np.append(point, region.matrix @ point)
            above = np.abs(values - np.append(region.lb, region.lower))
            below = np.abs(values - np.append(region.ub, region.upper))
            codes = np.where(below < above, AT_UPPER, np.where(above < np.inf, AT_LOWER, AT_ZERO))
            codes[basis] = BASIC
            statuses = np.array([*map(HighsBasisStatus, range(4))], object)[codes].tolist()
            home.col_status, home.row_status = statuses[: len(point)], statuses[len(point) :]
            home.valid, home.alien = True, False
            self._home = key, home
        self.forget()
        self._highs.setBasis(self._home[1])
        self._point, self._rescued = point, None

    def change_limits(self, region: Region) -> None:
        """Take the limits of a region with the same matrix."""
        rows = np.arange(len(region.lower), dtype=np.int32)
        lower, upper = region.lower / self._sizes, region.upper / self._sizes
        region = Region(self.region.matrix, lower, upper, region.lb, region.ub)
        self._highs.changeRowsBounds(len(rows), rows, region.lower, region.upper)
        self._highs.changeColsBounds(len(self._columns), self._columns, region.lb, region.ub)
        self.region = region

    def minimise(self, cost: Floats, halt: Callable[[], bool] = bool) -> Floats | None:
        self._cost_unit, self._rescued = cost_unit(cost), None
        if not len(cost):
            if self.region.violation(cost) > tolerances.SOLVER:
                raise EmptyRegion((self.region.lower > 0) - 1.0 * (self.region.upper < 0))
            return None
        try:
            return self._solve(cost / self._cost_unit)
        except FloatingPointError as failure:
            return self._rescue(cost / self._cost_unit, failure)

    def point(self) -> Floats:
        return np.clip(self._point, self.region.lb, self.region.ub)

    def multipliers(self) -> Floats:
        """The duals y of the last minimum: the reduced costs are cost − Aᵀy."""
        duals = self._rescued[1] if self._rescued else np.array(self._highs.getSolution().row_dual)
        return self._cost_unit * duals / self._sizes if len(duals) else 0 * self._sizes

    def basis(self) -> Ints:
        if self._rescued:
            return self._rescued[0]
        if not self.region.matrix.nnz:  # HiGHS then has no factorisation to ask
            return len(self._columns) + np.arange(len(self.region.lower))
        basic = isolated(self._highs.getBasicVariables)[1].astype(np.int64)  # row i is −1 − i
        return np.sort(np.where(basic < 0, len(self._columns) - 1 - basic, basic))

    def normals(self, basis: Ints) -> Any:
        rows = sparse.vstack((sparse.eye_array(len(self._columns)), self.region.matrix), "csr")
        return rows[np.setdiff1d(np.arange(rows.shape[0]), basis, assume_unique=True)]

    def _solve(self, cost: Floats) -> Floats | None:
        """`minimise` in the present units. Raises `FloatingPointError` if they do not serve."""
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        status = self._run(PRIMAL if highs.getBasis().valid else DUAL, "choose")
        if status == "kUnbounded" and (ray := self._ray(cost)) is not None:
            return ray
        if status != "kOptimal":
            # A hot start can fail or mislead, and presolve blurs infeasible with unbounded.
            highs.clearSolver()
            status = self._run(DUAL, "off")
        if status == "kOptimal":
            self._point = np.array(highs.getSolution().col_value)
            return None
        if status == "kInfeasible":
            _, found, multipliers = isolated(highs.getDualRay)  # which may solve again
            raise EmptyRegion(np.array(multipliers) / self._sizes if found else None)
        if (ray := self._ray(cost)) is not None:
            return ray
        raise FloatingPointError(f"HiGHS: {highs.modelStatusToString(highs.getModelStatus())}")

    def _ray(self, cost: Floats) -> Floats | None:
        """A direction of endless descent, if there is one. The solver is then left feasible."""
        directions = self.region.recession_box()
        if not cost.any() or (directions.lb == directions.ub).all():
            return None
        lp = HighsLP(directions)
        lp._solve(cost)
        ray = lp.point()
        if not cost @ ray < -tolerances.SOLVER * max(float(np.abs(cost) @ np.abs(ray)), 0.1):
            return None
        self._solve(0 * cost)
        return ray

    def _rescue(self, cost: Floats, failure: FloatingPointError) -> Floats | None:
        """Solve a copy in other units, and take over its answer."""
        for scaling in ScaledMatrices(Quadratic.of(self.region, cost)).alternatives():
            copy, scaled = HighsLP(scaling.region), scaling.program.c
            try:
                ray = copy._solve(scaled / (unit := cost_unit(scaled)))
            except FloatingPointError:
                continue
            except EmptyRegion as empty:
                if empty.multipliers is not None:
                    empty.multipliers = empty.multipliers / scaling.row_unit / self._sizes
                raise
            self.restart(copy.basis(), scaling.back(copy.point()))
            self._rescued = copy.basis(), unit * scaling.multipliers_back(copy.multipliers())
            self.work += copy.work
            return None if ray is None else scaling.direction_back(ray)
        raise failure

    def _run(self, strategy: int, presolve: str) -> str:
        self._highs.setOptionValue("simplex_strategy", strategy)
        self._highs.setOptionValue("presolve", presolve)
        isolated(self._highs.run)
        self.work += max(self._highs.getInfoValue("simplex_iteration_count")[1], 0) + 3
        return self._highs.getModelStatus().name


def cost_unit(cost: Floats) -> float:
    """What to divide costs by: the largest, unless that would sink others below the tolerance."""
    sizes = np.abs(cost)
    largest = float(sizes.max(initial=0.0))
    smallest = float(sizes.min(where=sizes > tolerances.ROUNDING * 8 * largest, initial=largest))
    return min(largest, max(1e5 * smallest, 1e-7 * largest)) or 1.0


def solve(region: Region, cost: Floats) -> Floats | None:
    """A minimum of cost·x from cold, or None if it is unbounded. Raises `EmptyRegion`."""
    lp = HighsLP(region)
    return lp.point() if lp.minimise(cost) is None else None


def optimal_basis(objective: Floats, matrix: Floats, rhs: Floats, free: int, equal: int) -> Ints:
    """Solve the LP of a `DenseSimplex` from cold: its basic columns, then its tight rows."""
    m, n = matrix.shape
    lower = np.where(np.arange(m) < equal, rhs, -np.inf)
    lb = np.where(np.arange(n) < free, -np.inf, 0)
    lp = HighsLP(Region.of(matrix, lower, rhs, lb))
    if lp.minimise(-objective) is not None:
        raise OverflowError("the LP is unbounded")
    basic = np.isin(np.arange(n + m), lp.basis())
    return np.append(np.flatnonzero(basic[:n]), np.flatnonzero(~basic[n:]))
