"""Programs and systems in the units, and with the domains, that their users give them."""

import math
from math import inf

import numpy as np
import pytest

import pgs
from pgs import DCProgram, EquationSystem
from pgs.engine.searcher import checked_bounds

EGGHOLDER = "-(y+47)*sin(sqrt(abs(x/2+y+47))) - x*sin(sqrt(abs(x-(y+47))))"
PROGRAMS = {
    "a shifted square": (({"x": [1e8 - 1, 1e8 + 1]}, "x", ["(x-100000000.1)^2>=1"]), 99999999),
    "a far start": ((["f"], "(f-2.4e9)^2", [], "min", [2.4e9]), 0),
    "a far optimum": ((["f"], "(f-2.4e9)^2/1e18"), 0),
    "no split": (({"x": [-512, 512], "y": [-512, 512]}, EGGHOLDER), -959.640663),
    "a root of a product": (({"x": [0, 10], "y": [0, 10]}, "sqrt(x*y)", ["x+y<=2"], "max"), 1),
    "a bound that log implies": (
        ({"x": [-inf, 3], "t": [-inf, inf]}, "t", ["log(x)>=t"], "max"),
        math.log(3),
    ),
    # On the edge y = x the objective is 9x − 17 log(x + 1); inside, y = (17x − 2)/36, and x = 2.
    "a domain that a row guards": (
        ({"x": [0, 2], "y": [0, 2]}, "9*x-17*log(y+1)-19*log(x-y+1)", ["y<=x"]),
        18 - 17 * math.log(17 / 9) - 19 * math.log(19 / 9),
    ),
    "a thin domain": ((["x", "y"], "x^2 + y^2 - log(log(x + y - 40))/1e9", ["x <= y"]), 840.5),
    "a divisor that is never 0": (({"x": [-3, 3]}, "1/(x^2-2*x+2)", [], "max"), 1),
    "an entropy": (({"p[1..4]": [0, 1]}, "sum(p[i]*ln(p[i]) for i in 1..4)"), -4 / math.e),
    "a variable power": ((["x"], "x^x"), math.exp(-1 / math.e)),
    "pasted from a paper": (({"x": [0, 2]}, "x^4 − 3·x² – x"), -3.513905),
    "a product under a budget": (
        ({"x": [0, inf], "y": [0, inf]}, "x*y", ["x + 1e5*y <= 2e5"], "max"),
        1e5,
    ),
    "a tiny constraint": (({"x": [0, 9]}, "x", ["1e-12*x^3 >= 8e-12"]), 2),
}
POLYNOMIAL = (
    "a shifted square",
    "a far start",
    "a far optimum",
    "pasted from a paper",
    "a product under a budget",
    "a tiny constraint",
)
SYSTEMS = {
    "a large cube": (({"x": [0, inf]}, ["x^3=1e15"]), 1e5),
    "a tiny cube": ((["x"], ["x^3=1e-15"]), 1e-5),
    "a large exponential": ((["x"], ["exp(x)=1e10"]), 10 * math.log(10)),
    "a root to the last bit": (({"x": [0, inf]}, ["x^2=2e9"]), math.sqrt(2e9)),
    "a tiny equation": ((["x"], ["1e-12*(x - 3)"]), 3),
    "a domain": ((["x"], ["sqrt(x)=3"]), 9),
    "beside a pole": (({"x": [4, 4.8]}, ["tan(x)=x"]), 4.493409457909),
    "a domain error": ((None, lambda x: [math.log(x[0]) + 5], [1.0]), math.exp(-5)),
    "a domain error at first": ((1, lambda x: [math.sqrt(x[0] - 3) - 2]), 7),
    "a complex value": ((None, lambda x: [float(x[0]) ** 0.5 - 0.01], [9.0]), 1e-4),
    "an overflow": ((None, lambda x: [math.exp(x[0]) - 1e10], [0.0]), 10 * math.log(10)),
    "a large cube in Python": ((None, lambda x: x**3 - 1e15, [1.0]), 1e5),
    "a tiny function": ((None, lambda x: 1e-12 * (x - 3), [0.0]), 3),
    "the last bit in Python": ((None, lambda x: x**2 - 2e9, [1.0]), math.sqrt(2e9)),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_reaches_its_optimum(name):
    """With no bound, since a proof may end a run anywhere within the gap."""
    stated, optimum = PROGRAMS[name]
    problem = DCProgram(*stated)
    target = optimum + problem.sign * 1e-6
    result = pgs.solve(problem, max_searches=400, target=target, bound="none")
    assert result.status in ("feasible", "optimal")
    assert result.objective == pytest.approx(optimum, rel=1e-9, abs=2e-6)


@pytest.mark.parametrize("name", POLYNOMIAL)
def test_no_round_of_a_bound_passes_the_optimum(name):
    stated, optimum = PROGRAMS[name]
    problem = DCProgram(*stated)
    proofs = [each.proof for each in checked_bounds(problem, pgs.Options(), bool) if each.proof]
    assert proofs
    assert max(problem.sign * (each.bound - optimum) for each in proofs) <= 1e-6


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_system_reaches_its_root(name):
    stated, root = SYSTEMS[name]
    result = pgs.solve(EquationSystem(*stated), max_searches=30)
    assert (result.status, result.solution["x"][0]) == ("optimal", pytest.approx(root, rel=1e-9))


@pytest.mark.parametrize(
    ("equations", "x"),
    [
        (["tan(x) = x"], math.pi / 2),
        (lambda x: np.tan(x) - x, math.pi / 2),
        (["1e-12*(x - 3)"], 0),
        (lambda x: 1e-12 * (x - 3), 0),
        (["x^3 = 1e-15"], 0),
        (["sin(x) = 0.5"], 1e17),
        (["x = 1e9", "x = 1e9 + 1"], 1e9),
    ],
)
def test_what_is_no_root_is_not_called_one(equations, x):
    assert pgs.verify(EquationSystem(["x"], equations), {"x": [x]}).status == "unsolved"


def test_no_row_is_met_by_going_far_away():
    problem = DCProgram(["x", "y"], "x", ["x - y >= 1", "x <= y"])
    assert pgs.verify(problem, {"x": [1e9 + 1, 1e9]}).status == "unsolved"


@pytest.mark.parametrize("constraints", [[], ["x >= sin(y)"]])
def test_a_point_at_the_artificial_edge_says_so(constraints):
    problem = DCProgram({"x": [0, inf], "y": [-1, 1]}, "exp(y) - x", constraints)
    verdict = pgs.verify(problem, pgs.solve(problem, max_searches=3))
    assert verdict.status == "feasible"
    assert "x is very large" in verdict.remarks[0]


@pytest.mark.parametrize("constraints", [[], ["x*y <= 1e3"]])
def test_the_first_search_begins_at_the_start(constraints):
    well = "-exp(-100*((x - 31)^2 + (y + 17)^2))"
    problem = DCProgram({"x": [-99, 99], "y": [-99, 99]}, well, constraints, start=[31.05, -17])
    assert pgs.solve(problem, max_searches=1).objective == pytest.approx(-1)


def test_convex_parts_may_raise_outside_their_domain():
    parts = pgs.ConvexParts(lambda x: (x[0] - math.log(x[0]), 1 - 1 / x), smooth=True)
    assert pgs.solve(DCProgram(1, parts), max_searches=5).objective == pytest.approx(1)


def test_a_function_that_always_raises_is_reported():
    with pytest.raises(pgs.InputError, match="raised ValueError: could not convert"):
        EquationSystem(1, lambda x: [float("one")])


def test_linear_rows_that_contradict_each_other_are_proved_to():
    problem = DCProgram(["x", "y"], "sin(x*y)", ["x + y <= 1", "x + y >= 2"])
    result = pgs.solve(problem, max_searches=2)
    assert (result.status, result.proved_by) == ("infeasible", "Farkas vector")


@pytest.mark.parametrize("idle", [100, 600])
def test_an_exponential_with_an_idle_bound_does_not_drown_its_row(idle):
    variables = {"x": [0, idle], "y": [0, np.inf], "on": [0, 1]}
    rows = ["exp(x) - y = 1", "y <= 10*on"]
    program = pgs.DCProgram(variables, "y + on - 5*x", rows, integers=["on"])
    result = pgs.solve(program, max_searches=20)
    assert result.objective == pytest.approx(5 - 5 * np.log(5), abs=1e-5)
