"""Mixed-integer linear programs on HiGHS, under limits that are counted and not timed."""

from typing import Any

import highspy
import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Mask
from pgs.machine.isolation import isolated
from pgs.model.region import Region

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-6,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": tolerances.CONSTRAINTS / 10,  # so that a centre stays a solution
    # These pay in a long run to a proof. Here there are many short ones.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 100,
}

NODES = 150  # the search ends after this many, once it has a point
MOST_NODES = 500  # it ends after this many in any case
# Work is in units of about a millisecond. The search ends after MOST_WORK, though it may still be
# at its root, unless it must find a point.
MOST_WORK = 300.0
CALL_WORK, ENTRY_WORK = 1.0, 4e-3  # the work of a call, and of each entry of the matrix
# Each pair is the work on a small program, and the number of entries at which that has doubled.
ROUND_WORK = (0.4, 350.0)  # between two checks of the limits at the root, where cuts are separated
CHECK_WORK = (0.15, 1200.0)  # between two checks below the root
ITERATION_WORK = (0.03, 8000.0)  # of a simplex iteration
# HiGHS's simplex method can stall within a node, where it heeds nothing but the clock. Terms that
# stay below this make that likely. The seconds are far beyond those of a usual call.
NEGLIGIBLE, STALLED = 1e-7, (10.0, 1e5)


def solve_mip(
    region: Region,
    cost: Floats,
    integer: Mask,
    cutoff: float,
    halt: Halt,
    insist: bool,
) -> tuple[Floats | None, float]:
    """The best point below the cutoff within the node limits, if any; and the work done."""
    highs, columns = highspy.Highs(), region.matrix.tocsc(copy=True)
    sizes = np.repeat(np.maximum(-region.lb, region.ub), np.diff(columns.indptr))
    columns.data[np.abs(columns.data) < NEGLIGIBLE / np.maximum(sizes, 1.0)] = 0.0
    columns.eliminate_zeros()
    work = CALL_WORK + ENTRY_WORK * columns.nnz
    seconds = STALLED[0] * (1 + columns.nnz / STALLED[1])
    limits = {"mip_max_nodes": MOST_NODES, "objective_bound": cutoff, "time_limit": seconds}
    for name, value in (_OPTIONS | limits).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(len(cost), len(region.lower), columns.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, region.lb, region.ub, region.lower, region.upper),
        *(columns.indptr, columns.indices, columns.data, integer.astype(np.int32)),
    )

    def priced(step: tuple[float, float]) -> float:
        return step[0] * (1 + columns.nnz / step[1])

    def check(event: Any) -> None:
        nonlocal work
        nodes, has_point = event.data_out.mip_node_count, event.data_out.mip_primal_bound < np.inf
        work += priced(CHECK_WORK if nodes else ROUND_WORK)
        spent = work > MOST_WORK and (has_point or not insist)
        if halt() or spent or (has_point and nodes >= NODES):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(check)
    highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(halt()))
    isolated(highs.run)
    info = highs.getInfo()
    work += max(info.simplex_iteration_count, 0) * priced(ITERATION_WORK)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    found = found and info.objective_function_value < cutoff
    return np.array(highs.getSolution().col_value) if found else None, work
