"""Mixed-integer linear programs on HiGHS, under limits that are counted and not timed."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.isolation import isolated
from pgs.model.region import Region

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-6,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 10 * tolerances.SOLVER,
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


@dataclass(frozen=True)
class MipParams:
    """Work is in units of about a millisecond.

    Attributes
    ----------
    nodes
        The search ends after this many, once it has a point.
    most_nodes
        It ends after this many in any case.
    call_work, entry_work
        Of a call, and of each entry of the matrix.
    check_work, iteration_work
        Of what HiGHS does between two checks of its limits, and of a simplex iteration. Each is the
        cost on a small program, and then the number of entries at which that has doubled.
    """

    nodes: int = 40
    most_nodes: int = 300
    call_work: float = 1.0
    entry_work: float = 4e-3
    check_work: tuple[float, float] = (0.15, 1200.0)
    iteration_work: tuple[float, float] = (0.03, 8000.0)


PARAMS = MipParams()


def solve_mip(
    region: Region, cost: Floats, integer: NDArray[np.bool_], cutoff: float, halt: Halt
) -> tuple[Floats | None, float]:
    """The best point below the cutoff within the node limits, if any; and the work done."""
    highs, columns, checks = highspy.Highs(), region.matrix.tocsc(), 0
    limits = {"mip_max_nodes": PARAMS.most_nodes, "objective_bound": cutoff}
    for name, value in (_OPTIONS | limits).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(len(cost), len(region.lower), columns.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, region.lb, region.ub, region.lower, region.upper),
        *(columns.indptr, columns.indices, columns.data, integer.astype(np.int32)),
    )

    def check(event: Any) -> None:
        nonlocal checks
        checks, state = checks + 1, event.data_out
        if halt() or (state.mip_node_count >= PARAMS.nodes and state.mip_primal_bound < np.inf):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(check)
    highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(halt()))
    isolated(highs.run)
    info, work = highs.getInfo(), PARAMS.call_work + PARAMS.entry_work * columns.nnz
    steps = (checks, PARAMS.check_work), (info.simplex_iteration_count, PARAMS.iteration_work)
    work += sum(max(count, 0) * each * (1 + columns.nnz / size) for count, (each, size) in steps)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    found = found and info.objective_function_value < cutoff
    return np.array(highs.getSolution().col_value) if found else None, work
