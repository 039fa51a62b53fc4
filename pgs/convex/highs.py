"""Linear programs on HiGHS."""

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]


def optimal_basis(
    objective: Floats, matrix: Floats, rhs: Floats, free: int, equal: int
) -> NDArray[np.int64]:
    """Solve the LP of a `DenseSimplex` from cold: its basic columns, then its tight rows."""
    m, n = matrix.shape
    columns = sparse.csc_array(matrix)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_, lp.col_cost_ = m, n, -objective
    lp.col_lower_, lp.col_upper_ = np.where(np.arange(n) < free, -np.inf, 0.0), np.full(n, np.inf)
    lp.row_lower_, lp.row_upper_ = np.where(np.arange(m) < equal, rhs, -np.inf), rhs
    lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
    lp.a_matrix_.value_ = columns.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-10)
    solver.setOptionValue("dual_feasibility_tolerance", 1e-10)
    solver.setOptionValue("small_matrix_value", 1e-12)
    solver.passModel(lp)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise FloatingPointError(f"HiGHS: {solver.modelStatusToString(solver.getModelStatus())}")
    basis, basic = solver.getBasis(), highspy.HighsBasisStatus.kBasic
    chosen = [j for j, status in enumerate(basis.col_status) if status == basic]
    tight = [i for i, status in enumerate(basis.row_status) if status != basic]
    return np.array(chosen + tight, np.int64)
