"""What is proved with no branching, through each door and in each way of running."""

import itertools
import json
import math

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from casekit import as_problem, told
from pytest import approx

import pgs
import pgs.cvxpy
from pgs.errors import InputError

inf, FREE = math.inf, ["x", "y"]
CONSTANT, INTERVALS, CONVEX = "constant objective", "interval bound", "convex relaxation"
ROSENBROCK = "100*(y - x^2)^2 + (1 - x)^2"
FIT = "sum((x*exp(y*i/4) - 2*exp(-i/4))^2 for i in 0..8)"


@pytest.fixture(autouse=True)
def no_semidefinite_bounds(monkeypatch):
    """Their thread could be first with a proof."""
    monkeypatch.setattr("pgs.problems.algebraic.problem.relaxation_bounds", lambda *_: None)


def assert_proved(problem, optimum, by=CONVEX, searches=1, **options):
    result = pgs.solve(problem, max_searches=30, **options)
    assert (result.status, result.stop_reason, result.proved_by) == ("optimal", "proved", by)
    assert result.local_searches <= searches
    assert result.objective == approx(optimum, rel=2e-6, abs=1e-7 * (not optimum)), told(result)
    assert problem.sign * (result.bound - optimum) <= 1e-9 * abs(optimum)
    stored = json.loads(result.to_json())
    assert pgs.verify(problem, stored).status == "optimal"
    assert pgs.verify(problem, stored | {"witness": None}).status == "feasible"
    return result


def smooth():
    return pgs.DCProgram(FREE, "exp(x) - x - log(y) + y/2", ["x + y <= 3"])


@pytest.mark.parametrize(
    ("variables", "objective", "rows", "optimum", "by"),
    [
        (FREE, "7", ["x^2 + sin(y) >= 2"], 7, CONSTANT),
        (FREE, ROSENBROCK, [], 0, INTERVALS),
        ({"x": [-5, 5], "y": [-5, 5]}, ROSENBROCK, [], 0, INTERVALS),
        ([*FREE, "t"], "t", [f"t = {ROSENBROCK}"], 0, INTERVALS),
        ({"x": [0, 9], "y": [-2, 2]}, FIT, [], 0, INTERVALS),
        (FREE, FIT, [], 0, INTERVALS),
        (
            FREE,
            "exp(x) - log(y)",
            ["x + y <= 3", "x >= 0.1"],
            math.exp(0.1) - math.log(2.9),
            INTERVALS,
        ),
        (FREE, "exp(x) - log(y)", ["y - x <= 1"], 1, CONVEX),
        (FREE, "x + 2*y", ["x^2 + x*y + y^2 <= 1"], -2, CONVEX),
        (FREE, "x - y + exp(y) - y", ["x^2 - 2*x*y + y^2 <= 1"], 0, CONVEX),
        (FREE, "2*sqrt((x - 3)^2 + (y - 4)^2) + sqrt(x^2 + y^2)", [], 5, CONVEX),
        (FREE, "log(exp(x + y) + exp(x - y) + 2*exp(-x))", [], math.log(4), CONVEX),
        (FREE, "x*log(x) + y*(log(2*y) - log(2))", ["x + y = 1"], -math.log(2), CONVEX),
        (["x"], "1/x + x", ["x >= 0"], 2, CONVEX),
        ({"x": [0, 1]}, "1/(1 - x) - 4*x", [], 0, CONVEX),
        ({"x": [-9, 0]}, "3*x - x^3", [], -2, CONVEX),
        (FREE, "(x^2 + 1)/y + y", ["y >= 0"], 2, CONVEX),
        (FREE, "max(x, 2 - x, y) + abs(y - 3)/2", [], 2, CONVEX),
        ([*FREE, "t"], "t", ["t = cosh(x - y) + y^4 - 4*y"], -2, CONVEX),
        (FREE, "1e-9*(exp(x/1e6) - x/1e6 + cosh(1e5*y - 3))", [], 2e-9, CONVEX),
    ],
)
def test_formulas(variables, objective, rows, optimum, by):
    assert_proved(pgs.DCProgram(variables, objective, rows), optimum, by)


def test_a_concave_objective_is_maximised():
    problem = pgs.DCProgram([*FREE, "t"], "t", ["2*sqrt(x) + log(y) - t = 0", "x + y <= 2"], "max")
    assert_proved(problem, 2)


def test_matrices_and_their_files(load):
    ellipse = {"quadratic_Q": [[[2, 1], [1, 2]]], "quadratic_c": [[0, 0]], "quadratic_upper": [1]}
    assert_proved(pgs.QuadraticProgram(np.zeros((2, 2)), [1, 2], **ellipse), -2)
    lp = "min\n x + 2 y\nst\n c: [ x ^ 2 + x * y + y ^ 2 ] <= 1\nbounds\n x free\n y free\nend\n"
    assert_proved(load("ellipse.lp", lp), -2)
    mps = (
        "NAME\nROWS\n N o\n L c\nCOLUMNS\n x o 1\n y o 2\nRHS\n R c 1\nBOUNDS\n FR B x\n FR B y\n"
        "QCMATRIX c\n x x 1\n x y 0.5\n y x 0.5\n y y 1\nENDATA\n"
    )
    assert_proved(load("ellipse.mps", mps), -2)


@pytest.mark.usefixtures("own_folder")
def test_an_nl_file_with_a_variable_for_its_objective():
    m = pyo.ConcreteModel()
    m.x, m.y, m.t = pyo.Var(), pyo.Var(initialize=1), pyo.Var()
    m.cost = pyo.Objective(expr=m.t)
    m.define = pyo.Constraint(expr=-(pyo.exp(m.x) - pyo.log(m.y)) + m.t == 0)
    m.room = pyo.Constraint(expr=m.y - m.x <= 1)
    assert_proved(as_problem(m), 1)


ATOMS = {
    "norms": lambda x, r: (cp.norm(r) + 4 * cp.norm(x[:2]) + cp.norm(x, 3), []),
    "log_sum_exp": lambda x, r: (cp.log_sum_exp(r), []),
    "logistic": lambda x, r: (cp.sum(cp.logistic(r)), []),
    "entropy": lambda x, r: (cp.sum(r) / 9 - cp.sum(cp.entr(x)), [cp.sum(x) == 1]),
    "quad_form": lambda x, r: (cp.max(r), [cp.quad_form(x, np.eye(4) + 0.3) <= 0.1]),
    "inv_pos": lambda x, r: (cp.sum(cp.inv_pos(x) + x**3) + cp.norm1(r), []),
    "quad_over_lin": lambda x, r: (cp.quad_over_lin(r, x[0] + 1) + x[0], []),
}


@pytest.mark.parametrize("name", ATOMS)
def test_cvxpy_agrees_with_its_own_solver(name):
    rng, x = np.random.default_rng(0), cp.Variable(4)
    aim, rows = ATOMS[name](x, rng.normal(size=(20, 4)) @ x - rng.normal(size=20))
    problem = cp.Problem(cp.Minimize(aim), rows)
    problem.solve(method="pgs", max_searches=5)
    result = problem.solver_stats.extra_stats
    assert (problem.status, result.proved_by, result.local_searches) == ("optimal", CONVEX, 1)
    optimum = problem.solve(solver="CLARABEL")
    assert result.objective == approx(optimum, rel=2e-6)
    assert result.bound <= optimum + 1e-7 * abs(optimum)


@pytest.mark.parametrize("step", [1, 0.1, 250])
def test_a_whole_objective_is_proved_within_a_step_of_its_bound(step):
    """The relaxation reaches 7.75 steps."""
    box, disc = {"x": [-9, 9], "y": [-9, 9]}, "x^2 + y^2 <= 30"
    aim = f"{step}*(x + y) + 0.37"
    assert_proved(
        pgs.DCProgram(box, aim, [disc], "max", integers=FREE), 7 * step + 0.37, searches=9
    )
    for relation in ("=", ">="):
        rows = [disc, f"3*t {relation} {step}*(x + y)"]
        stated = pgs.DCProgram(box | {"t": [-inf, inf]}, "t", rows, integers=FREE)
        assert_proved(stated, -7 * step / 3, searches=9)


def test_a_variable_that_its_own_bound_holds_up_is_not_rounded():
    problem = pgs.DCProgram({"n": [0, 3], "t": [0.5, 9]}, "t", ["t >= n"], integers=["n"])
    assert (
        pgs.verify(problem, {"solution": {"x": [1, 1]}, "witness": {"name": INTERVALS}}).bound
        < 0.51
    )


@pytest.mark.parametrize("row", ["0.3333333*n >= 1", "0.1*n >= 0.1*3", "1e4*n^2 >= 90000.0000005"])
def test_no_bound_passes_a_step_at_which_a_point_is_accepted(row):
    problem = pgs.DCProgram({"n": [0, 9]}, "n", [row], integers=["n"])
    worse = problem.read_solution({"x": [4]})
    if pgs.verify(problem, {"x": [3]}).status == "feasible":
        assert problem.seeker(1e-6)(worse, problem.certify(worse, 1e-6)).least(1) < 3.001


@pytest.mark.parametrize("bound", ["sdp", "scip"])
def test_other_bounds_round_too(bound, monkeypatch):
    monkeypatch.undo()
    Q = np.random.default_rng(3).integers(-5, 6, (6, 6))
    points = np.array(list(itertools.product((0, 1, 2), repeat=6)))
    problem = pgs.QuadraticProgram(2 * (Q + Q.T), [1] * 6, lb=0, ub=2, integers=range(6))
    result = pgs.solve(problem, bound=bound, max_searches=20)
    assert result.bound % 1 == 0
    assert result.bound <= (((points @ Q) * points).sum(axis=1) * 2 + points.sum(axis=1)).min()


def test_a_model_with_integers_has_the_bound_of_its_relaxation():
    problem = pgs.DCProgram(FREE, "exp(x - 0.5) - x + cosh(x - y)", integers=["x"])
    result = pgs.solve(problem, max_searches=5)
    assert (result.status, result.proved_by) == ("feasible", CONVEX)
    assert 1.5 - 1e-5 < result.bound <= 1.5
    assert pgs.verify(problem, result).bound == approx(result.bound)


@pytest.mark.parametrize("x", [1e6, 1e15, 1e20, 1e29])
@pytest.mark.parametrize("scale", [1, 1e-9])
def test_a_slope_that_is_lost_in_rounding_proves_nothing(x, scale):
    """It falls without end."""
    problem = pgs.DCProgram(FREE, f"{scale}*(y - x - log(x))", ["y >= x"])
    point = problem.certify(far := problem.read_solution({"x": [x, x]}), 1e-6)
    assert point.given(problem.seeker(1e-6)(far, point), 1, 1e-6).status == "feasible"


def test_python_functions_prove_nothing():
    parts = pgs.ConvexParts(g=lambda x: (x @ x, 2 * x), h=lambda x: (abs(x).sum(), np.sign(x)))
    problem = pgs.DCProgram(2, parts)
    assert pgs.solve(problem, max_searches=2).bound is None
    for name in (CONSTANT, INTERVALS):
        claim = {"solution": {"x": [0, 0]}, "witness": {"name": name}}
        assert pgs.verify(problem, claim).status == "feasible"


def test_a_witness_proves_only_what_the_data_bears_out():
    stored = json.loads(pgs.solve(smooth()).to_json())
    worse, witness = stored | {"solution": {"x": [1, 1]}}, stored["witness"]
    for forged in ({"name": CONSTANT}, {"name": INTERVALS}, witness):
        assert pgs.verify(smooth(), worse | {"witness": forged}).status == "feasible"
    waves = pgs.DCProgram(FREE, "exp(x) - x - log(y) + y/2 + sin(x)^9", ["x + y <= 3"])
    assert pgs.verify(waves, stored).bound is None
    with pytest.raises(InputError, match="touches"):
        pgs.verify(smooth(), stored | {"witness": witness | {"touches": [1.0]}})


def test_the_bound_none_seeks_no_proof():
    result = pgs.solve(smooth(), bound="none", max_searches=3)
    assert (result.status, result.bound, result.local_searches) == ("feasible", None, 3)


def test_a_reproducible_run_stops_at_once():
    assert_proved(smooth(), 2 - math.log(2), reproducible=True)


@pytest.mark.slow
def test_on_several_ranks():
    assert_proved(smooth(), 2 - math.log(2), ranks=2, reproducible=True)


def test_from_a_checkpoint(tmp_path):
    saving = {"checkpoint": tmp_path / "run.h5", "resume": True}
    pgs.solve(smooth(), bound="none", max_searches=2, **saving)
    for _ in range(2):
        assert_proved(smooth(), 2 - math.log(2), searches=3, bound="auto", **saving)


def test_a_linear_program_with_integers_keeps_its_witness(tmp_path):
    rows = {"A": [[2, 2, 3], [1, -1, 0]], "b": [9, 0.5], "lb": 0, "integers": range(3)}
    problem = pgs.QuadraticProgram(np.zeros((3, 3)), [-1, -1, -1], **rows)
    for _ in range(2):
        assert_proved(problem, -4, searches=9, checkpoint=tmp_path / "run.h5", resume=True)


def test_several_solutions_are_still_listed():
    problem = pgs.DCProgram({"x": [-9, 9]}, "sin(x)^2 * (2 + cos(x/3))")
    result = pgs.solve(problem, solutions=4, max_searches=400)
    assert result.stop_reason == "proved"
    assert [each.status for each in result.solutions] == ["optimal"] * 4
    assert len({round(each.solution["x"][0] / math.pi) for each in result.solutions}) == 4
