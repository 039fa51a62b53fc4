"""First-order optimality and duals. The judges are Ipopt, CVXPY's solvers and calculus."""

import gzip
import json
import shutil
import subprocess
from pathlib import Path

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from casekit import as_problem
from pytest import approx
from scipy.optimize import linprog
from support import SHARED, needs_shared

import pgs
import pgs.cvxpy

pytestmark = pytest.mark.usefixtures("own_folder")
needs_ipopt = pytest.mark.skipif(not shutil.which("ipopt"), reason="needs the command ipopt")
BOX = {"x": [-5, 5], "y": [-5, 5]}


def solved(problem, searches=5, **options):
    return pgs.solve(problem, max_searches=searches, **options)


@pytest.mark.parametrize("sense, sign", [("min", 1), ("max", -1)])
@pytest.mark.parametrize("row", ["x*y >= 4", "4 <= x*y", "4 <= x*y <= 7", "x*y = 4"])
def test_a_dual_is_the_slope_of_the_optimum_in_its_limit(row, sense, sign):
    """The least x + y + 3z is 2√limit + 3·lb, and the second row is idle."""
    variables = {"x": [0, 9], "y": [0, 9], "z": [1, 9]}
    problem = pgs.DCProgram(variables, f"{sign}*(x + y + 3*z)", [row, "x + z <= 8"], sense)
    result = solved(problem)
    assert result.locally_optimal and not result.remarks
    assert result.duals == approx([sign / 2, 0])
    assert result.reduced_costs == approx([0, 0, 3 * sign])


def test_the_rows_of_a_file_keep_their_order_and_signs():
    rows = "tie: x - z = 0\n need: x + y >= 3\n cap: y <= 2"
    Path("m.lp").write_text(f"Minimize\n 4 x + y + z\nSubject To\n {rows}\nEnd\n")
    assert solved(pgs.load("m.lp")).duals == approx([-1, 5, -4])


def test_integers_are_held_fixed():
    """With n = 2 the optimum is (limit/2 − 3)² + 1."""
    variables = {"x": [0, 9], "n": [2, 4]}
    result = solved(pgs.DCProgram(variables, "(x - 3)^2 + n/2", "n*x <= 4", integers=["n"]))
    assert result.duals == approx([-1]) and result.reduced_costs == approx([0, 2.5])


def test_a_unit_that_is_switched_off_does_not_hide_the_price():
    variables = {"p": [0, np.inf], "q": [0, np.inf], "on": [0, 1]}
    rows = ["p + q >= 4", "q <= 1e6*on"]
    result = solved(pgs.DCProgram(variables, "p^1.5 + q + 100*on", rows, integers=["on"]), 20)
    assert result.solution["x"] == approx([4, 0, 0]) and result.duals[0] == approx(3)


def test_a_row_that_only_touches_the_optimum_has_no_price():
    problem = pgs.DCProgram(BOX, "(1 - x)^2 + 100*(y - x^2)^2", "x^2 + y^2 <= 2")
    assert solved(problem).duals == approx([0], abs=1e-6)


@pytest.mark.parametrize("cost", [1e-9, 1, 1e12])
@pytest.mark.parametrize("unit, origin", [(1e-9, 0), (1, 0), (1e7, 0), (1e3, 1.7e9)])
def test_duals_follow_the_units(cost, unit, origin):
    """The least exp(u) + v with u·v ≥ limit has the slope 1/u, at u²·exp(u) = limit = e."""
    u, variables = f"((x - {origin})/{unit})", {"x": [origin, origin + 9 * unit], "v": [0, 9]}
    result = solved(pgs.DCProgram(variables, f"{cost}*(exp({u}) + v)", f"{u}*v >= exp(1)"))
    assert result.duals == approx([cost], rel=1e-5)


@pytest.mark.parametrize("constant", [0, 1e6])
@pytest.mark.parametrize(
    "objective, rows",
    [
        ("x + y^2", ["x^2 <= 0"]),
        ("-x", ["(1 - x)^3 - y >= 0", "y >= 0"]),
        ("x + y", ["(x - 1)^2 + y^2 <= 1", "(x + 1)^2 + y^2 <= 1"]),
    ],
)
def test_where_no_multipliers_exist_there_are_none(objective, rows, constant):
    result = solved(pgs.DCProgram(BOX, f"{objective} + {constant}", rows))
    assert result.status != "unsolved" and not result.locally_optimal
    assert result.duals is result.reduced_costs is None and "no multipliers" in result.remarks[-1]


def test_only_a_kink_at_the_point_prevents_duals():
    at = solved(pgs.DCProgram(BOX, "abs(x - 0.3) + x/2 + cos(y)"))
    assert at.duals is None and "kink" in at.remarks[-1]
    assert solved(pgs.DCProgram(BOX, "abs(x - 0.3) + cos(y)", "x >= 1")).duals == approx([1])


@pytest.mark.parametrize("seed", range(20))
def test_duals_of_a_degenerate_linear_program_prove_its_optimum(seed):
    rng = np.random.default_rng(seed)
    A, c = rng.integers(-2, 3, (25, 8)), rng.integers(-3, 4, 8)
    b = A @ rng.integers(0, 2, 8) + (rng.random(25) < 0.2)
    result = solved(pgs.QuadraticProgram(np.zeros((8, 8)), c, A, b, lb=0, ub=1))
    y, z = result.duals, result.reduced_costs
    assert (y <= 0).all() and y @ A + z == approx(c, abs=1e-6)
    assert y @ b + np.minimum(z, 0).sum() == approx(linprog(c, A, b, bounds=(0, 1)).fun, abs=1e-6)


def random_model(rng):
    """Nonconvex, feasible, and with `shift` moving every limit along a random direction."""
    m, n = pyo.ConcreteModel(), int(rng.integers(2, 7))
    inside, moves = rng.uniform(0.7, 1.8, n), {}
    m.shift, m.x, m.rows = (
        pyo.Param(mutable=True, default=0),
        pyo.Var(range(n)),
        pyo.ConstraintList(),
    )
    shapes = pyo.exp, pyo.log, pyo.sin, lambda v: v**3, lambda v: 1 / v, lambda v: v * m.x[0]

    def function():
        return sum(rng.normal() * shapes[rng.integers(6)](x) for x in m.x.values())

    for x, value in zip(m.x.values(), inside, strict=True):
        moves[x.name] = move = rng.normal()
        x.value, x.bounds = value, (0.5 + move * m.shift, 2 + move * m.shift)
    for k in range(rng.integers(1, n + 1)):
        body, move = function(), rng.normal()
        level = pyo.value(body) + move * m.shift
        forms = (
            body <= level + 0.3,
            body >= level - 0.3,
            (level - 0.2, body, level + 0.2),
            body == level,
        )
        moves[m.rows.add(forms[rng.integers(3 if k else 4)]).name] = move
    m.cost = pyo.Objective(expr=function(), sense=[pyo.minimize, pyo.maximize][rng.integers(2)])
    return m, moves


@needs_ipopt
@pytest.mark.parametrize("seed", range(100))
def test_duals_agree_with_finite_differences_of_ipopts_optimum(seed):
    m, moves = random_model(np.random.default_rng(seed))
    result = solved(problem := as_problem(m), 3, bound="none")
    near = dict.fromkeys(("mu_init", "bound_push", "bound_frac", "slack_bound_push"), 1e-6)
    ipopt = pyo.SolverFactory("ipopt", options=near | {"tol": 1e-12, "bound_relax_factor": 0})
    optima = []
    for m.shift in (1e-5, -1e-5):
        for name, value in zip(problem.names, result.solution["x"], strict=True):
            m.find_component(name).set_value(value, skip_validation=True)
        ipopt.solve(m)
        optima.append(m.cost())
    slope = result.duals @ [moves[name] for name in problem.rows.names]
    slope += result.reduced_costs @ [moves[name] for name in problem.names]
    assert slope == approx((optima[0] - optima[1]) / 2e-5, rel=1e-4, abs=1e-4)


@needs_ipopt
@needs_shared
@pytest.mark.parametrize(
    "case",
    ["118_ieee"]
    + [
        pytest.param(each, marks=pytest.mark.long)
        for each in ("300_ieee__api", "793_goc__sad", "1354_pegase")
    ],
)
def test_prices_of_power_agree_with_ipopts(case):
    Path("case.nl").write_bytes(
        gzip.decompress((SHARED / f"data/opf/case{case}.nl.gz").read_bytes())
    )
    subprocess.run(["ipopt", "case", "-AMPL", "tol=1e-10", "bound_relax_factor=0"], check=True)
    words = Path("case.sol").read_text().partition("Options")[2].split()
    rows, *_ = map(int, words[(first := int(words[0]) + 1) : first + 4])
    theirs = np.array(words[first + 4 :][:rows], float)
    ours = solved(pgs.load("case.nl"), 1).duals
    assert np.abs(ours - theirs).max() <= 1e-4 * np.abs(theirs).max()


@pytest.mark.parametrize("sense, sign", [(cp.Minimize, 1), (cp.Maximize, -1)])
def test_cvxpy_gets_the_dual_values_of_its_own_solvers(sense, sign):
    X, t, aim = cp.Variable((2, 3)), cp.Variable(), np.array([[3, -1, 2], [0.5, 4, -2]])
    rows = [X <= 2.5, cp.sum(X, axis=0) == [3, 1, 0], cp.exp(t) <= 2, cp.NonNeg(X[1] + 1.2)]
    rows += [cp.norm1(X[:, 1]) <= 3 + t]
    problem = cp.Problem(sense(sign * (cp.sum_squares(X - aim) - t)), rows)
    problem.solve(cp.CLARABEL)
    theirs = [row.dual_value for row in rows]
    problem.solve(method="pgs", max_searches=3)
    for row, value in zip(rows, theirs, strict=True):
        assert row.dual_value == approx(value, abs=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"duals": [0.6, 0]},
        {"duals": [0.5, -1e-3]},
        {"duals": [0.5, 1]},
        {"duals": None},
        {"reduced_costs": [0, 0, 2.9]},
        {"reduced_costs": [1, 0, 3]},
        {"solution": {"x": [1, 4, 1]}, "objective": 8, "status": "feasible"},
    ],
)
def test_verify_checks_the_duals(command, change):
    job = "variables = {x = [0, 9], y = [0, 9], z = [1, 9]}\nobjective = 'x + y + 3*z'\n"
    Path("job.toml").write_text(
        f"[problem]\nkind = 'dc'\n{job}constraints = ['x*y >= 4', 'x <= 8']"
    )
    result = json.loads(solved(pgs.load("job.toml"), bound="none").to_json())
    Path("result.json").write_text(json.dumps(result | change))
    verdict = json.loads(command("verify", "job.toml", "result.json", "--json").stdout)
    assert verdict["false_claims"] == ["duals"] * bool(change)


def costly():
    """The search leaves its point too far from stationary for so large an objective."""
    return pgs.DCProgram(BOX, "1e9*(sin(3*x) + x*y/5 + y^2)", "x^2 + y^4 + x*y = 3")


def test_a_finished_checkpoint_keeps_the_duals():
    first, again = (solved(costly(), checkpoint="run.h5", resume=True) for _ in range(2))
    assert first.locally_optimal and again.to_json() == first.to_json()


def test_a_reproducible_run_forgets_its_polish_when_it_goes_on():
    options = {"reproducible": True, "window": 2, "bound": "none"}
    for searches in (3, 6, 9, 30):
        resumed = solved(costly(), searches, checkpoint="run.h5", resume=True, **options)
        whole = solved(costly(), searches, **options)
        assert resumed.solution["x"].tolist() == whole.solution["x"].tolist()


def test_the_first_listed_solution_is_the_polished_one():
    result = solved(costly(), 30, solutions=3)
    assert result.solutions[0].solution["x"].tolist() == result.solution["x"].tolist()
    assert pgs.verify(costly(), result).locally_optimal
