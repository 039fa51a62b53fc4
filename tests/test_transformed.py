"""A few restated problems of every class: see tests/transformations."""

import pytest
from transformations import CLASSES, outcome

CASES = 40
REPEATABLE = {"reproducible": True, "window": 1}  # so that no miss hangs on when a bound arrives


@pytest.mark.slow
@pytest.mark.parametrize("name", CLASSES)
def test_units_and_order_change_no_verdict(name):
    outcomes = {seed: outcome(name, seed, **REPEATABLE) for seed in range(CASES)}
    wrong = {seed: each for seed, each in outcomes.items() if each[0] != "right"}
    assert all(grade == "missed" for grade, _ in wrong.values()), wrong
    assert len(wrong) <= CASES // 20, wrong


@pytest.mark.parametrize("seed", [1002573, 1003806, 1004389, 1000037, 2000225, 2000321])
def test_quadratic_programs_that_lie_far_from_the_origin(seed):
    assert outcome("qp", seed)[0] in ("right", "missed")


def test_a_slope_that_is_zero_but_for_rounding_leads_nowhere():
    assert outcome("integers", 1000015)[0] == "right"


def test_solve_and_verify_agree_on_an_optimum_that_is_zero_but_for_rounding():
    assert outcome("nlp", 1000897)[0] == "right"


def test_no_bound_rests_on_two_equations_that_differ_only_by_rounding():
    assert outcome("nlp", 6000199)[0] in ("right", "missed")
