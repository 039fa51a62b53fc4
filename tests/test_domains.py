"""Every function is within its domain at a feasible point. Python's own arithmetic is the judge."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pgs
from pgs.model.expressions import intervals
from pgs.model.expressions.tape import Tape

# Each is constant where it is defined, or else rises with x. The last entry is the least x there.
IDLE = [
    ("0*log(x)", 0),
    ("log(x) - log(x)", 0),
    ("log(x)^0", 0),
    ("1^log(x)", 0),
    ("exp(log(x))", 0),
    ("max(log(x), 0)", 0),
    ("sqrt(x)^2", 0),
    ("0*sqrt(x - 1)", 1),
    ("0*log(x - 1)", 1),
    ("0*asin(x/2)", -2),
    ("0*atanh(x/2)", -2),
    ("0/(x + 5)", -5),
    ("(x + 5)/(x + 5)", -5),
    ("1/(1/(x + 5))", -5),
    ("sum(log(x + i) for i in 0..9) - sum(log(x + i) for i in 0..10) + log(x + 10)", 0),
]


def python_value(text, **values):
    """None outside the domain."""
    text = text.replace("^", "**").replace("0..9", "range(10)").replace("0..10", "range(11)")
    try:
        return float(eval(text, vars(math) | {"pow": pow} | values))
    except (ArithmeticError, ValueError, TypeError):
        return None


@pytest.mark.parametrize(
    "text", [*dict(IDLE), "x^y", "1/(1 + x^-y)", "x^(2*y)", "atan(1/x)", "tanh(atanh(x))"]
)
def test_a_formula_is_undefined_where_python_raises(text):
    model = pgs.DCProgram({"x": [-5, 5], "y": [-2, 2]}, text).model
    for x in (-5.0, -2.0, -1.0, 0.0, 1.0, 2.0):
        for y in (-0.75, 0.0, 0.75) if x >= 0 else (0.75,):
            point, expected = np.array([x, y]), python_value(text, x=x, y=y)
            values = [model.values(point)[0], Tape(model.functions).values(point)[0]]
            if expected is None:
                assert not np.isfinite(values).any(), point
            else:
                assert values == pytest.approx([expected] * 2, abs=1e-12), point


@pytest.mark.parametrize("place", ["objective", "beside a row", "row"])
@pytest.mark.parametrize(("term", "least"), IDLE)
def test_a_term_that_has_no_effect_keeps_its_domain(term, least, place):
    rows = {"objective": [], "beside a row": ["x + y <= 9"], "row": [f"y + {term} <= 99"]}[place]
    objective = "x + (y - 1)^2" + ("" if place == "row" else f" + {term}")
    problem = pgs.DCProgram({"x": [-5, 5], "y": [0, 5]}, objective, rows)
    result = pgs.solve(problem, max_searches=8)
    x, y = result.solution["x"].tolist()
    assert result.status in ("feasible", "optimal")
    assert python_value(term, x=x) is not None
    assert x + (y - 1) ** 2 == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("term", ["0*log(x)", "exp(log(x))", "max(log(x), 0)", "0/x + 0*sqrt(x)"])
def test_an_integer_keeps_off_a_pole(term):
    problem = pgs.DCProgram({"x": [-5, 5]}, f"x + {term}", integers=["x"])
    assert pgs.solve(problem, max_searches=10).solution["x"].tolist() == [1]


def test_a_factor_that_is_fixed_at_zero_keeps_the_domain():
    problem = pgs.DCProgram({"x": [-5, 5], "y": [0, 0]}, "x + y*sqrt(x - 1)", ["x + y <= 4"])
    assert pgs.solve(problem, max_searches=8).objective == pytest.approx(1, abs=1e-5)


def test_a_root_outside_the_domain_is_none():
    system = pgs.EquationSystem({"x": [-5, 5]}, ["x^2 + x + log(x) - log(x) = 2"], start=[-2])
    assert pgs.solve(system, max_searches=30).solution["x"] == pytest.approx([1])


def test_an_overflow_is_no_pole():
    model = pgs.DCProgram(["x"], "1/(1 + exp(x))").model
    assert model.values(np.array([1e3])) == Tape(model.functions).values(np.array([1e3])) == 0


POWERS = ["x^n", "x^-n", "(x - 1)^(2*n + 1)", "x^(n/2)", "n*(-1)^n", "(-2)^(n*(n + 1)/2)*x", "x^k"]


def by_formula(text, limits, tmp_path):
    return pgs.DCProgram({"x": limits, "n": [-2, 4], "k": [3, 3]}, text, integers=["n"])


def by_pyomo(text, limits, tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(bounds=limits), pyo.Var(bounds=(3, 3))
    m.n = pyo.Var(within=pyo.Integers, bounds=(-2, 4))
    m.cost = pyo.Objective(expr=eval(text.replace("^", "**"), {"x": m.x, "n": m.n, "k": m.k}))
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    return pgs.load(tmp_path / "m.nl")


@pytest.mark.parametrize("door", [by_formula, by_pyomo])
@pytest.mark.parametrize("limits", [(-2, 2), (-2, -0.5), (-2, 0)])
@pytest.mark.parametrize("text", POWERS)
def test_a_whole_exponent_allows_a_negative_base(text, limits, door, tmp_path):
    problem = door(text, limits, tmp_path)
    model, tape = problem.model, Tape(problem.model.functions)
    ranges = np.array(intervals.ranges(model.functions, model.lb, model.ub))
    least, most = ranges[:, model.functions.roots[0]]
    for x, n in itertools.product(np.linspace(*limits, 5).tolist(), range(-2, 5)):
        given = {"x": x, "n": n, "k": 3}
        point = np.array([given[name] for name in problem.names], float)
        values = [model.values(point)[0], tape.values(point)[0]]
        if (expected := python_value(text, **given)) is None:
            assert not np.isfinite(values).any(), given
            continue
        assert values == pytest.approx([expected] * 2, rel=1e-14), given
        assert least - 1e-9 <= expected <= most + 1e-9
        if "x" in problem.names and x < 0:
            slope = (python_value(text, **given | {"x": x + 1e-7}) - expected) / 1e-7
            assert tape(point)[1][0, problem.names.index("x")] == pytest.approx(slope, 1e-4, 1e-5)


@pytest.mark.parametrize(
    ("x", "n", "objective", "rows", "least"),
    [
        ([-2, 2], [1, 3], "x^n", [], -8),
        ([-2, -1], [1, 4], "x^n", [], -8),
        ([-2, 2], [1, 3], "(x^2 - 1)^2 + x^n", [], -1.83342),
        ([-2, 2], [1, 7], "x^(n/2)", [], -8),
        ([-9, 9], [0, math.inf], "x + n", ["x^n = -27", "n >= 2"], 0),
        ([0, 1], [1, 40], "x + n*(-1)^n", [], -39),
    ],
)
def test_the_search_reaches_a_negative_base(x, n, objective, rows, least):
    problem = pgs.DCProgram({"x": x, "n": n}, objective, rows, integers=["n"])
    result = pgs.solve(problem, max_searches=100, target=least + 1e-5)
    assert result.objective == pytest.approx(least, abs=1e-4)


def test_a_fixed_exponent_allows_a_negative_root():
    system = pgs.EquationSystem({"x": [-5, 5], "k": [3, 3]}, ["x^k = -8"])
    assert pgs.solve(system, max_searches=30).solution["x"] == pytest.approx([-2, 3])
