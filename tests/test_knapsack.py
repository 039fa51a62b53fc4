import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_survives_mangling, known, needs_shared

import pgs

NUMBERED = "2\n2 1 0\n1 1\n1 1\n1\n3 2 0\n6 5.5 5\n3 2 2\n1 1 1\n4 2\n"
NAMED = "Prose: 1 1 9 9 9\n problem TINY.DAT\n+++++\n2 3\n6 5.5 5\n4 2\n3 2 2 1 1 1\n10.5\n"


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0, -6]), st.booleans())
def test_against_brute_force(seed, least, screen):
    rng = np.random.default_rng(seed)
    c, A, b = (rng.integers(least, 15, shape) for shape in (10, (3, 10), 3))
    choices = np.array(list(itertools.product((0, 1), repeat=10)))
    values = (choices @ c)[(choices @ A.T <= 2 * b).all(axis=1)]
    result = pgs.solve(pgs.Knapsack(c, A, 2 * b), screen=screen)
    if len(values):
        assert values.max() == result.objective <= result.bound
    else:
        assert result.status in ("infeasible", "unsolved")


def test_a_large_capacity_is_not_overrun_by_one():
    problem = pgs.Knapsack([1, 1], [[5e8, 5e8 + 1]], [1e9])
    assert pgs.solve(problem).objective == 1
    assert [pgs.verify(problem, {"x": x}).status for x in ([1, 1], [1, 0.5])] == ["unsolved"] * 2


def test_the_lp_proves_where_it_can():
    assert pgs.solve(pgs.Knapsack([3, 2, 1], [[1, 1, 1]], [2])).status == "optimal"
    assert pgs.solve(pgs.Knapsack([1], [[1]], [-1]), bound="none").status == "infeasible"


@pytest.mark.parametrize("capacity", [1e13, 2.0**53 - 2])
def test_whole_numbers_are_compared_exactly(capacity):
    problem = pgs.Knapsack([1, 1], [[capacity / 2, capacity / 2 + 1]], [capacity])
    assert pgs.solve(problem).objective == 1
    assert pgs.verify(problem, {"x": [1, 1]}).checks["overweight"] == 1


def test_a_row_that_is_missed_by_a_hair_is_infeasible():
    for A, b in (([[-1e15, -1e15]], [-2e15 - 1]), ([[0, 0]], [-1e-30])):
        assert pgs.solve(pgs.Knapsack([1, 1], A, b)).status == "infeasible"


def test_decimals_that_fit_on_paper_fit():
    result = pgs.solve(pgs.Knapsack([1, 1, 1], [[0.1, 0.2, 0.3]], [0.3]))
    assert (result.status, result.objective, result.bound) == ("optimal", 2, 2)
    assert pgs.solve(pgs.Knapsack([1, 1], [[-0.1, -0.7]], [-0.8])).objective == 2


@pytest.mark.parametrize("unit", [1e-200, 1e-9, 0.1, 1, 3, 1e15, 1e200])
def test_the_unit_of_profit_changes_no_verdict(unit):
    proved = pgs.solve(pgs.Knapsack(unit * np.array([3, 2, 1]), [[2, 2, 2]], [5]))
    assert (proved.status, proved.objective / unit) == ("optimal", pytest.approx(5))
    open_ = pgs.solve(pgs.Knapsack(unit * np.array([7, 7, 5]), [[3, 3, 2]], [4]))
    assert (open_.status, open_.bound / unit) == ("feasible", pytest.approx(9))


def test_a_huge_profit_hides_no_gap():
    problem = pgs.Knapsack([1e12, 3, 2, 1], [[0, 2, 2, 2]], [5])
    result = pgs.solve(problem)
    assert (result.status, result.objective) == ("optimal", 1e12 + 5)
    worse = {"solution": {"x": [1, 1, 0, 1]}, "witness": result.witness}
    assert pgs.verify(problem, worse).status == "feasible"


def test_no_prices_give_a_false_verdict():
    problem, rng = (
        pgs.Knapsack([6, 5, 5], [[3, 2, 2], [-1, -1, 0]], [4, -1]),
        np.random.default_rng(0),
    )

    def verdict(name, prices):
        return pgs.verify(problem, {"solution": None, "witness": {"name": name, "prices": prices}})

    for prices in rng.normal(size=(100, 2)) * rng.choice([1e-320, 1, 3, 1e300], (100, 2)):
        assert (verdict("LP prices", prices).bound or 10) >= 10
        assert verdict("Farkas vector", prices).status == "unsolved"
    assert verdict("LP prices", [2, 0]).bound == 10
    with pytest.raises(pgs.InputError, match="prices must be a list of 2"):
        verdict("LP prices", [1])


def test_both_layouts_of_or_library(load):
    for text, index in ((NUMBERED, 1), (NAMED, "tiny"), (NAMED, 0)):
        assert pgs.solve(load("k.txt", text, index=index)).objective == 10.5
        assert_survives_mangling(
            lambda name, text, i=index: load(name, text, kind="knapsack", index=i), "k.txt", text
        )
    with pytest.raises(pgs.InputError, match="index must be a whole number from 0 to 1"):
        load("k.txt", NUMBERED, index=2)


@pytest.mark.slow
@needs_shared
def test_public_files():
    for path, _, value in known("mknap"):
        name, _, index = path.name.partition("#")
        if "cb" not in name or index == "0":
            problem = pgs.load(path.with_name(name), index=int(index) if index.isdigit() else index)
            target = value * (0.999 if "cb" in name else 1 - 1e-9)
            result = pgs.solve(problem, target=target, max_searches=2000)
            assert target <= result.objective <= value * (1.002 if "cb" in name else 1 + 1e-9), path


@pytest.mark.parametrize(
    ("weights", "limit", "count"),
    [
        ([1e20, 5], 1e20, 1),
        ([1e15 + 0.5, 1], 1e15 + 0.5, 1),
        ([123456789.01, 987654320.99], 1111111110, 2),
    ],
)
def test_a_large_weight_makes_no_room_beyond_the_tolerance(weights, limit, count):
    assert pgs.solve(pgs.Knapsack([1, 1], [weights], [limit]), max_searches=5).objective == count
