"""Discrete problems as integer programs, for HiGHS."""

import highspy
import numpy as np
from scipy import sparse


def knapsack(data: dict) -> tuple:
    """Costs, rows, their lower and upper limits, and how many leading variables are binary."""
    return -data["c"], data["A"], np.full(len(data["b"]), -np.inf), data["b"], len(data["c"])


def median(data: dict) -> tuple:
    """y for each site, then x for each client and site. An open site bars those liked less."""
    costs = data["costs"] * data["demands"][:, None]
    m, n = costs.shape
    own_site = sparse.kron(np.ones((m, 1)), sparse.eye_array(n))
    blocks = [
        [np.ones((1, n)), None],
        [None, sparse.kron(sparse.eye_array(m), np.ones((1, n)))],
        [-own_site, sparse.eye_array(m * n)],
    ]
    limits = [[data["p"]], np.ones(m), np.zeros(m * n)]
    if data["preferences"] is not None:
        worse = (
            sparse.csr_array(row[None] > row[:, None]) for row in data["preferences"].toarray()
        )
        blocks.append([own_site, sparse.block_diag(list(worse))])
        limits.append(np.ones(m * n))
    upper = np.concatenate(limits)
    lower = np.where(np.arange(len(upper)) <= m, upper, -np.inf)
    return np.append(np.zeros(n), costs), sparse.block_array(blocks), lower, upper, n


def on_highs(program: tuple, cutoff: float, target: float = -np.inf) -> tuple[float, float, float]:
    """HiGHS's own time until it proves its answer or reaches `target`; its value; its bound."""
    cost, rows, lower, upper, binary = program
    columns, lp, solver = sparse.csc_array(rows, dtype=float), highspy.HighsLp(), highspy.Highs()
    lp.num_row_, lp.num_col_ = columns.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, 0 * cost, np.ones(len(cost))
    lp.row_lower_, lp.row_upper_ = lower, upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
    lp.a_matrix_.value_, kinds = columns.data, highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger] * binary + [kinds.kContinuous] * (len(cost) - binary)
    options = {"output_flag": False, "threads": 1, "time_limit": float(cutoff), "mip_rel_gap": 0.0}
    for name, value in (options | {"objective_target": float(target)}).items():
        solver.setOptionValue(name, value)
    solver.passModel(lp)
    solver.resetGlobalScheduler(True)  # an earlier solve may have fixed another number of threads
    assert solver.run() != highspy.HighsStatus.kError
    info = solver.getInfo()
    return min(solver.getRunTime(), cutoff), info.objective_function_value, info.mip_dual_bound
