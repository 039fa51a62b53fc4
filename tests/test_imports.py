"""A run loads only the heavy libraries that it uses, and does without the extras."""

import json
import sys

import numpy as np
import pytest
from support import ROOT, run

import pgs

HEAVY = {
    *("clarabel", "cvxpy", "h5py", "highspy", "matplotlib", "mpi4py", "pounce", "pyscipopt"),
    *("scs", "sklearn"),
    *(f"scipy.{name}" for name in ("integrate", "io", "optimize", "sparse", "spatial", "stats")),
}
LINEAR = {"scipy.sparse", "highspy"}
SMOOTH = {*LINEAR, "scipy.optimize", "scipy.spatial"}  # optimize imports spatial


@pytest.mark.parametrize(
    ("job", "allowed"),
    [
        ("penalty.nfg", set()),
        ("lcp.toml", LINEAR),
        ("bilinear.toml", {*LINEAR, "clarabel"}),
        ("pooling.lp", {*SMOOTH, "clarabel"}),
        ("pump.nl", SMOOTH - {"clarabel", "highspy"}),
    ],
)
def test_a_run_loads_no_other_heavy_library(job, allowed):
    code = "import os, sys; from pgs.cli import main; main(sys.argv[1:]); "
    code += "print(*sys.modules, flush=True); os._exit(0)"
    done = run(
        sys.executable, "-c", code, "solve", ROOT / "jobs" / job, "--json", "--max-searches=40"
    )
    result, modules = done.stdout.splitlines()
    assert json.loads(result)["status"] in ("optimal", "feasible")
    assert HEAVY & set(modules.split()) <= allowed


@pytest.fixture
def concave(monkeypatch):
    """Too large for Clarabel, and with no SCS. Signs alternate at its minimum."""
    monkeypatch.setitem(sys.modules, "scs", None)
    Q = -2 * np.eye(25) + 0.01 * (np.eye(25, k=1) + np.eye(25, k=-1))
    return pgs.QuadraticProgram(Q, np.zeros(25), lb=-1, ub=1)


def test_without_scs_the_default_bound_is_linear(concave):
    result = pgs.solve(concave, max_searches=30)
    assert result.bound == pytest.approx(-25 - 24 * 0.01, abs=1e-4)


@pytest.mark.parametrize("bound", ["sdp", "lagrangian"])
def test_a_bound_that_needs_scs_names_the_extra(concave, bound):
    with pytest.raises(pgs.InputError, match=r"more than 20 variables needs SCS.*pgs\[scs\]"):
        pgs.solve(concave, bound=bound)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["{ours}; {theirs}; {ours}", "{theirs}; {ours}; {theirs}"])
def test_a_script_can_use_pounce_beside_pgs(order):
    ours = "print(InteriorPoint(model).minimise(np.array([7.0]), Effort())[0].round(5))"
    theirs = "import pounce; print(pounce.minimize(lambda x: (x[0] - 2) ** 2, [7.0]).x.round(5))"
    code = f"""
import numpy as np
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.solvers.interior_point import Effort, InteriorPoint
graph = Graph(1)
model = Model.of(graph, [0, graph.product(0, 0)], [4], [np.inf], [0], [9])
{order.format(ours=ours, theirs=theirs)}
"""
    done = run(sys.executable, "-c", code)
    assert done.stdout.split() == ["[2.]"] * 3, done.stderr
