"""Easy models are solved, and a feasible point is the answer from the moment that it exists."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from casekit import as_problem, has_point, told
from pytest import approx

import pgs
from pgs.engine.theory import Trial

pytestmark = pytest.mark.usefixtures("own_folder")


def test_idle_bounds_do_not_stall_a_quadratic_model():
    """The optimum is 2*235 + 21 = 491, as with bounds of 1e4."""
    problem = pgs.DCProgram(
        {"x": [0, 1e9], "y": [0, 1e9]}, "x^2 + y^2", ["x*y >= 235", "(x - y)^2 >= 21"]
    )
    result = pgs.solve(problem, max_searches=200, target=491.01)
    assert result.objective == approx(491, abs=0.05), told(result)


def test_idle_bounds_do_not_stall_the_can():
    """The optimum is 553.581, as with no upper bounds."""
    can = pgs.DCProgram({"r": [0, 1e6], "h": [0, 1e6]}, "2*pi*r^2 + 2*pi*r*h", ["pi*r^2*h >= 1000"])
    result = pgs.solve(can, bound="none", max_searches=60, target=553.59)
    assert result.objective == approx(553.581, abs=0.05), told(result)


def test_minimum_beyond_two_to_the_thirty_is_reached():
    """The minimum is 0, at x = 7.2e10."""
    problem = pgs.DCProgram({"x": [1, math.inf]}, "(log(x) - 25)^2")
    result = pgs.solve(problem, max_searches=100, target=1e-7)
    assert result.objective == approx(0, abs=1e-6), told(result)


def test_feasible_set_beyond_two_to_the_thirty_is_reached():
    """The optimum is 1e10."""
    problem = pgs.DCProgram({"x": [1, math.inf]}, "x", ["log10(x) >= 10"])
    result = pgs.solve(problem, max_searches=100, target=1.00001e10)
    assert has_point(result), told(result)
    assert result.objective == approx(1e10, rel=1e-4)


def test_integer_time_in_unix_seconds_is_reached():
    """Three tasks in a row take 551 s, and have 50 s to spare."""
    rows = np.vstack([np.eye(3, 4) - np.eye(3, 4, 1), -np.eye(1, 4), np.eye(1, 4, 3)])
    limits = [-62, -292, -197, -1.7e9, 1.7e9 + 601]
    problem = pgs.QuadraticProgram(
        np.zeros((4, 4)), [-1, 0, 0, 1], A=rows, b=limits, lb=0, integers=[0]
    )
    result = pgs.solve(problem, max_searches=100)
    assert has_point(result), told(result)
    assert result.objective == approx(551, abs=0.01)


def test_convex_quartic_without_constraints_is_solved():
    """The minimum is 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(900), initialize=0)
    m.cost = pyo.Objective(expr=sum((m.x[i] + 1.25 * i + 3) ** 4 for i in m.x))
    result = pgs.solve(as_problem(m), max_searches=5, target=1e-3)
    assert result.objective < 1e-2, told(result)


def test_fit_of_a_tiny_peak_is_finished():
    """The data is exact, with its centre at 2.3."""
    m = pyo.ConcreteModel()
    m.top, m.mid, m.spread = (pyo.Var(initialize=x) for x in (4e-9, 2.5, 0.25))
    m.misfit = pyo.Objective(
        expr=sum(
            (
                m.top * pyo.exp(-(((t - m.mid) / m.spread) ** 2))
                - 3e-9 * math.exp(-(((t - 2.3) / 0.15) ** 2))
            )
            ** 2
            for t in np.linspace(1.8, 3, 60).tolist()
        )
    )
    result = pgs.solve(as_problem(m), max_searches=100, target=1e-26)
    found = dict(zip(result.solution["names"], result.solution["x"], strict=True))
    assert found["mid"] == approx(2.3, abs=1e-4), told(result)


def test_feasible_start_survives_a_limit_that_ends_before_the_first_search():
    """The model's own start is feasible and costs 11400."""
    m, items = pyo.ConcreteModel(), range(300)
    m.x = pyo.Var(items, bounds=(0, 9), initialize=4)
    m.n = pyo.Var(items, within=pyo.NonNegativeIntegers, initialize=6)
    m.need = pyo.Constraint(items, rule=lambda m, i: m.n[i] * pyo.log(1 + m.x[i]) >= 5)
    m.cost = pyo.Objective(expr=sum(5 * m.x[i] + 3 * m.n[i] for i in items))
    problem = as_problem(m)
    for _ in range(8):
        result = pgs.solve(problem, time_limit=1e-4)
        assert has_point(result), told(result)
        assert result.objective <= 11400.001


def first_news(model):
    """The verdict on the first feasible point that the first search reports before it ends."""
    problem, reported = as_problem(model), []

    def note(news):
        reported.extend([news.best] if not news.best.violation else [])

    trial = Trial(np.random.default_rng(0), halt=lambda: bool(reported), report=note)
    problem.decomposition(pgs.Options()).first_search(trial)
    return pgs.verify(problem, problem.solution(reported[0].point))


def test_model_with_only_bounds_has_a_point_at_once():
    """Every point is feasible."""
    draw, m = random.Random(1), pyo.ConcreteModel()
    m.x = x = pyo.Var(range(500), bounds=(-2, 2))
    m.cost = pyo.Objective(
        expr=sum(pyo.sin(3 * x[i]) + draw.uniform(-1, 1) * x[i] * x[i + 1] for i in range(499))
    )
    assert has_point(first_news(m))


def test_long_first_solve_gives_up_a_point_when_stopped():
    """The one row is x0 + x1 >= 1, so a point is at hand."""
    draw, m = random.Random(1), pyo.ConcreteModel()
    m.x = x = pyo.Var(range(2000), bounds=(-2, 2))
    waves = sum(pyo.sin(3 * x[i] + draw.uniform(-1, 1)) for i in x)
    m.cost = pyo.Objective(expr=waves + (sum(x.values()) - 1) ** 2)
    m.row = pyo.Constraint(expr=x[0] + x[1] >= 1)
    assert has_point(first_news(m))


def test_first_feasible_iterate_is_reported():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), bounds=(0, 9))
    m.rows = pyo.Constraint(range(49), rule=lambda m, i: m.x[i] * m.x[i + 1] >= 2)
    m.cost = pyo.Objective(expr=sum(pyo.exp(x) for x in m.x.values()))
    assert has_point(first_news(m))


CAN, HOLDS = "2*pi*x^2 + 2*pi*x*y", "pi*x^2*y >= 1000"
TEXTBOOK = {  # for x, y ≥ 0: the objective, the rows, the integers and the optimum
    "idle row": (CAN, [HOLDS, "x + y <= {idle}"], [], 553.581),
    "tiny can": (CAN, ["pi*x^2*y >= 1e-9"], [], 553.581e-8),
    "whole can": (CAN, [HOLDS], ["x", "y"], 180 * math.pi),
    "kink": ("max(x, 2*y)", ["x*y >= 50"], [], 10),
    "no rows": ("x/y + y/x + 1/(x*y) + x*y", [], [], 4),
}


@pytest.mark.parametrize("idle", [1e4, 1e8, 1e20])
@pytest.mark.parametrize("name", TEXTBOOK)
def test_idle_numbers_change_nothing(name, idle):
    aim, rows, integers, least = TEXTBOOK[name]
    rows, box = [row.format(idle=idle) for row in rows], {"x": [0, idle], "y": [0, idle]}
    problem = pgs.DCProgram(box, aim, rows, integers=integers)
    result = pgs.solve(problem, max_searches=100, target=least * 1.00001)
    assert result.objective == approx(least, rel=1e-4), told(result)


def test_bound_that_looks_idle_may_be_met():
    """There is a local minimum of -0.37 near 2, and the least value is at the far end."""
    problem = pgs.DCProgram({"x": [0, 1e9]}, "5*(x - 2)^2/(1 + x^2) - log(1 + x)/3")
    assert pgs.solve(problem, max_searches=5).solution["x"] == approx([1e9])


@pytest.mark.parametrize(
    ("aim", "rows", "x", "warns"),
    [
        ("x", ["log10(x) >= 23"], 1e23, False),
        ("-sqrt(x)", [], None, True),
        ("-log(x)", [], None, True),
    ],
)
def test_only_a_runaway_is_remarked_on(aim, rows, x, warns):
    result = pgs.solve(pgs.DCProgram({"x": [1, math.inf]}, aim, rows), max_searches=10)
    assert any("unbounded" in each for each in result.remarks) == warns
    assert warns or result.objective == approx(x, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_leaves_the_plateau_where_its_exponentials_have_faded(seed):
    misfit = " + ".join(f"(a*exp(-{t}*k) - {12 * math.exp(-t / 80)})^2" for t in (50, 100, 150))
    problem = pgs.DCProgram({"a": [0, 1000], "k": [0, 1000]}, misfit)
    result = pgs.solve(problem, max_searches=3, seed=seed)
    assert result.solution["x"] == approx([12, 1 / 80], rel=1e-4)


def test_map_coordinates_are_polished():
    """The nearest point outside a circle is on the ray from its centre, here 30 − 5 away."""
    aim, outside = "(x - 480003)^2 + (y - 5300004)^2", "(x - 480000)^2 + (y - 5300000)^2 >= 900"
    result = pgs.solve(pgs.DCProgram(["x", "y"], aim, [outside]), max_searches=20, bound="none")
    assert result.objective == approx(625, rel=1e-6), told(result)


def test_a_schedule_in_unix_seconds_with_no_slack_is_found():
    rows = ["b - a >= 1200/v", "c >= b + 350", "a >= 1700000000", "c <= 1700000750"]
    variables = dict.fromkeys("abc", (0, 1e10)) | {"v": (1, 3)}
    result = pgs.solve(pgs.DCProgram(variables, "c - a", rows), max_searches=10)
    assert has_point(result) and result.objective == approx(750), told(result)


def test_a_unit_is_passed_along_all_the_periods_of_a_quadratic_model():
    """Only the first stock has a size in the data, and each of the others follows the last."""
    rows = ["s[1] = 4e6", "s[t + 1] = s[t] + s[t]*r[t] for t in 1..39"]
    problem = pgs.DCProgram({"s[1..40]": [0, math.inf], "r[1..39]": [-1, 1]}, "s[40]", rows)
    assert problem.scaling.unit[:40].min() > 1e4
