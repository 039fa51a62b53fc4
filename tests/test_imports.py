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
SMOOTH = {*LINEAR, "clarabel", "scipy.optimize", "scipy.spatial"}  # optimize imports spatial


@pytest.mark.parametrize(
    ("job", "allowed"),
    [
        ("penalty.nfg", set()),
        ("lcp.toml", LINEAR),
        ("bilinear.toml", {*LINEAR, "clarabel"}),
        ("pooling.lp", {*SMOOTH, "pounce"}),
        ("pump.nl", {*SMOOTH, "pounce"}),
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
