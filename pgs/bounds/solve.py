"""One lifted relaxation on a conic solver: Clarabel if it is small or linear, and else SCS."""

import ctypes
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.bounds.lifting import LARGEST_EXACT, Lifting
from pgs.solvers.conic import clarabel_settings

ITERATIONS = 1500


class Answer(NamedTuple):
    y: Floats
    value: float  # the dual objective
    multipliers: Floats  # of the rows
    cone_dual: Floats | None  # by entry of Y
    infeasible: bool
    converged: bool


def is_exact(lifting: Lifting, semidefinite: bool) -> bool:
    """Whether the relaxation goes to the interior-point solver."""
    return lifting.size - 1 <= LARGEST_EXACT or not semidefinite


def solve(
    lifting: Lifting,
    cost: Floats,
    rows: Any,
    equations: int,
    semidefinite: bool,
    accuracy: float,
    warm: Answer | None,
) -> Answer:
    """Minimise cost·y with Y₀₀ = 1, the first `equations` rows zero and the others not negative."""
    count, exact = len(cost), is_exact(lifting, semidefinite)
    # Clarabel lists a triangle by columns, and SCS as Y is listed here.
    order = lifting.place[np.tril_indices(lifting.size)] if exact else np.arange(count)
    weights = np.where(lifting.upper[0] == lifting.upper[1], 1.0, np.sqrt(2))
    cone = sparse.diags_array(weights, format="csr")[order if semidefinite else []]
    A = sparse.csc_matrix(-sparse.vstack((sparse.eye_array(1, count), rows, cone)))
    b, sizes = -np.eye(1, A.shape[0])[0], (equations + 1, rows.shape[0] - equations)
    if exact:
        cones = [clarabel.ZeroConeT(sizes[0]), clarabel.NonnegativeConeT(sizes[1])]
        cones += [clarabel.PSDTriangleConeT(lifting.size)] * semidefinite
        hessian = sparse.csc_matrix((count, count))
        found = clarabel.DefaultSolver(hessian, cost, A, b, cones, clarabel_settings(1e-9)).solve()
        y, dual, converged = np.array(found.x), np.array(found.z), True
        infeasible = "PrimalInfeasible" in str(found.status)
    else:
        import scs

        cones = {"z": sizes[0], "l": sizes[1], "s": [lifting.size]}  # type: ignore[assignment]
        settings = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": ITERATIONS}
        with _keeping_ctrl_c():
            solver = scs.SCS({"A": A, "b": b, "c": cost}, cones, verbose=False, **settings)
        start = {}
        if warm is not None and warm.cone_dual is not None:
            dual = np.concatenate(([cost @ warm.y], warm.multipliers, warm.cone_dual * weights))
            start = {"x": warm.y, "y": dual, "s": b - A @ warm.y}
        with _keeping_ctrl_c():
            found = solver.solve(warm_start=bool(start), **start)
        y, dual, code = found["x"], found["y"], found["info"]["status_val"]
        if code == scs.SIGINT:  # it came in the moment before the handler was put back
            os.kill(os.getpid(), signal.SIGINT)
        infeasible, converged = code == scs.INFEASIBLE, code == scs.SOLVED
    dual, cone_dual = _finite(dual), None
    if semidefinite:
        cone_dual = np.zeros(count)
        cone_dual[order] = dual[-count:] / weights[order]
    multipliers = dual[1 : rows.shape[0] + 1]
    return Answer(_finite(y), float(dual[0]), multipliers, cone_dual, infeasible, converged)


@contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """SCS takes SIGINT from the whole process as each call begins, and has no setting against it.

    So another thread puts the handler back, through C, as `signal` serves the main thread alone.
    """
    handler, number = ctypes.c_void_p, ctypes.c_int
    get = ctypes.PYFUNCTYPE(handler, number)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(handler, number, handler)(("PyOS_setsig", ctypes.pythonapi))
    own, ended = get(signal.SIGINT), threading.Event()

    def put_back() -> None:
        while not ended.wait(1e-4):
            if get(signal.SIGINT) != own:
                put(signal.SIGINT, own)
                return

    threading.Thread(target=put_back, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e100, values, 0.0)
