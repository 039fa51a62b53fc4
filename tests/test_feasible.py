"""A point is feasible only if it meets the model as that is written."""

import itertools

import numpy as np
import pytest
from casekit import has_point, told
from pytest import approx

import pgs


def two_jobs(first, second, latest, big):
    """Two jobs of these lengths share a machine, and each starts by `latest`."""
    rows = [f"a + {first} <= b + {big}*(1 - y)", f"b + {second} <= a + {big}*y"]
    variables = {"a": [0, latest], "b": [0, latest], "y": [0, 1]}
    return pgs.DCProgram(variables, "a + b", rows, integers=["y"])


def test_big_m_does_not_excuse_an_overlap():
    """Jobs of length 50 cannot both start by 3."""
    result = pgs.solve(two_jobs(50, 50, latest=3, big=1e9), max_searches=40)
    assert not has_point(result), told(result)


def test_large_offset_does_not_excuse_a_shortfall():
    """A job of at least 1000 s does not fit 600 s of Unix time."""
    rows = ["t - s >= 3000/v", "s >= 1.7e9", "t <= 1700000600"]
    problem = pgs.DCProgram({"s": [0, 2e9], "t": [0, 2e9], "v": [1, 3]}, "t - s", rows)
    result = pgs.solve(problem, max_searches=40)
    assert not has_point(result), told(result)


def test_even_numbers_do_not_sum_to_an_odd_one():
    """2a + 2b = 3000001 has no whole solution."""
    problem = pgs.DCProgram(
        {"a": [0, 1e7], "b": [0, 1e7]}, "a", ["2*a + 2*b = 3000001"], integers=["a", "b"]
    )
    result = pgs.solve(problem, max_searches=40)
    assert not has_point(result), told(result)


def test_prime_is_not_factored():
    """1000000007 is prime."""
    problem = pgs.DCProgram(
        {"a": [2, 1e5], "b": [2, 1e5]}, "0", ["a*b = 1000000007"], integers=["a", "b"]
    )
    result = pgs.solve(problem, max_searches=100)
    assert not has_point(result), told(result)


def test_whole_costs_stay_within_the_budget():
    """The best choice is worth 2826433783.2, by enumeration. A bound's point may come first."""
    random = np.random.default_rng(5)
    costs = random.integers(10**6, 10**7, 8) * 100.0 + random.integers(0, 99, 8)
    gains = costs + random.integers(0, 1000, 8)
    gains[:4] *= 1.2
    budget = costs[:4].sum() - 40
    choices = np.array(list(itertools.product((0, 1), repeat=8)))
    best = (choices @ gains)[choices @ costs <= budget].max()
    problem = pgs.QuadraticProgram(
        np.zeros((8, 8)), -gains, A=[costs], b=[budget], lb=0, ub=1, integers=list(range(8))
    )
    for _ in range(8):
        result = pgs.solve(problem, max_searches=100)
        assert costs @ np.round(result.solution["x"]) - budget <= 0, told(result)
        assert result.objective == approx(-best, rel=1e-5)


def test_start_outside_the_bounds_is_not_the_answer():
    """The least x in [0, 1e9] is 0."""
    problem = pgs.QuadraticProgram([[0]], [1], lb=0, ub=1e9)
    result = pgs.solve(problem, start=[-500.0], max_searches=20)
    assert result.objective == approx(0, abs=1e-3), told(result)


def test_start_that_the_new_data_forbids_is_not_kept():
    """The first job grows from 10 to 15, so the optimum is 15."""
    problem = two_jobs(15, 30, latest=100, big=1e7)
    result = pgs.solve(problem, start=[0.0, 10.0, 1.0], max_searches=20)
    assert has_point(result), told(result)
    assert result.objective == approx(15, abs=1e-3), told(result)


def test_second_solve_respects_a_smaller_capacity():
    """With 15 less capacity the optimum is 39999970."""
    cp = pytest.importorskip("cvxpy")
    pytest.importorskip("pgs.cvxpy")
    x, capacity = cp.Variable(2, nonneg=True), cp.Parameter(value=2e7)
    problem = cp.Problem(cp.Maximize(2 * x[0] + x[1]), [cp.sum(x) <= capacity])
    problem.solve(method="pgs", max_searches=20)
    capacity.value = 2e7 - 15
    problem.solve(method="pgs", max_searches=20)
    assert x.value.sum() - capacity.value <= 0.1
    assert problem.value == approx(39999970, rel=1e-6)


@pytest.mark.parametrize("big", [1e6, 1e10, 1e12, 1e15])
def test_big_m_takes_no_digits_from_a_duration(big):
    result = pgs.solve(two_jobs(10.3, 30.7, latest=100, big=big), max_searches=20, target=10.3001)
    assert result.objective == approx(10.3, abs=1e-6), told(result)


@pytest.mark.parametrize(
    ("row", "point", "holds"),
    [
        ("a^12 + b^12 = c^12", [1782, 1841, 1922], False),  # the sides agree to nine digits
        ("a^3 + b^3 = c^3", [10**7, 1, 10**7], False),  # and these as floats
        ("a^3 + b^3 = c^3 + 1", [10**7, 1, 10**7], True),
        ("a^2 - 61*b^2 = c", [1766319049, 226153980, 1], True),
        ("a^2 - 61*b^2 = c", [1766319049, 226153980, 2], False),
        ("a + b + c <= 2.9999999", [1, 1, 1], False),
        ("a + b + c >= 0.1*30", [1, 1, 1], True),
        ("a + b + c <= 3", [1, 1, 1 - 1e-9], False),
    ],
)
def test_whole_row_holds_exactly_at_any_tolerance(row, point, holds):
    problem = pgs.DCProgram(["a", "b", "c"], "a", [row], integers=["a", "b", "c"])
    assert has_point(pgs.verify(problem, {"x": point}, tolerance=5.0)) == holds
