"""`pgs.minimize` on models as people write them. Each optimum follows by hand."""

from fractions import Fraction
from math import inf, pi

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import pgs

NOW = 1.7e9


def first(x):
    return x[0]


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def models(far):
    """The objective, the bounds, the other arguments, a start and the least value."""
    positive, free, binary = (0, far), (-far, far), (0, 1)
    volume = at_least_zero(lambda x: pi * x[0] ** 2 * x[1] - 1000)
    one_at_a_time = LinearConstraint([[1, -1, 1e9], [-1, 1, -1e9]], ub=[1e9 - 47, -30])
    return {
        "can": (
            lambda x: 2 * pi * x[0] * x.sum(),
            [positive] * 2,
            {"constraints": volume},
            [1, 1],
            6 * pi * (500 / pi) ** (2 / 3),
        ),
        "stale start": (lambda x: 1 + rosen(x), [free] * 2, {}, [1e30, -1e9], 1),
        "order size": (lambda x: 5e4 / x[0] + 2 * x[0], [positive], {}, [0], 2 * 1e5**0.5),
        "unix seconds": (
            lambda x: np.hypot(1, (x[0] - NOW - 500) / 30) + (x[1] - 2) ** 2,
            [(0, 2 * NOW + far), free],
            {},
            [NOW, 0],
            1,
        ),
        "big M": (
            lambda x: x[0] + 2 * x[1],
            [positive, positive, binary],
            {"constraints": one_at_a_time, "integrality": [0, 0, 1]},
            [0, 0, 0],
            30,
        ),
        "coins": (
            np.sum,
            [positive] * 3,
            {"constraints": LinearConstraint([7, 11, 31], 1000, 1000), "integrality": True},
            [1, 1, 1],
            min(
                (1000 - 11 * b - 31 * c) // 7 + b + c
                for b in range(91)
                for c in range(33)
                if 1000 - 11 * b - 31 * c in range(0, 1001, 7)
            ),
        ),
        "tight budget": (
            lambda x: 1e3 * (1e5 - x[0]),
            [(1e5, 1e5 + far), (6e5, 6e5 + far)],
            {"constraints": LinearConstraint([1, 1], ub=7e5 + 0.5)},
            [0, 1e7],
            -500,
        ),
        "hidden limit": (
            first,
            [positive],
            {"constraints": at_least_zero(lambda x: 1e-9 - np.exp(-x[0]))},
            [0],
            np.log(1e9),
        ),
    }


@pytest.mark.parametrize(("far", "started"), [(1e3, True), (1e9, False), (1e20, True)])
@pytest.mark.parametrize("name", models(1))
def test_idle_bounds_change_no_answer(name, far, started):
    fun, bounds, more, x0, least = models(far)[name]
    more |= {"x0": x0 if started else None, "target": least + 1e-5 * abs(least)}
    result = pgs.minimize(fun, bounds, max_evaluations=6000, **more)
    assert result.success and result.maxcv <= 1e-6
    assert result.fun == approx(least, rel=1e-4)


@pytest.mark.parametrize(
    ("bounds", "row", "integrality"),
    [
        ([(0, 3), (1, 1)], LinearConstraint([-1, 1e7], ub=1e7 - 8), None),
        ([(0, 0.03), (1, 1)], LinearConstraint([-1, 1e15], ub=1e15 - 0.125), [0, 1]),
        ([(0, 1e9)] * 2, LinearConstraint([2, 2], 1e9 + 1, 1e9 + 1), True),
        ([(0, 99)], NonlinearConstraint(lambda x: NOW + x[0], NOW + 100, inf), None),
    ],
)
def test_large_numbers_excuse_no_violation(bounds, row, integrality):
    given = {"constraints": row, "integrality": integrality, "max_evaluations": 300}
    assert pgs.minimize(first, bounds, **given).status == 2


@pytest.mark.parametrize(
    ("row", "least"),
    [
        (NonlinearConstraint(lambda x: NOW + x[0], NOW + 9, inf), 9),
        (NonlinearConstraint(lambda x: np.exp(-x[0]), -inf, 1e-9), np.log(1e9)),
        (NonlinearConstraint(lambda x: np.exp(-x[0]), 0, 1e-12), np.log(1e12)),
        (at_least_zero(lambda x: 1e-9 - np.exp(-x[0])), np.log(1e9)),
    ],
)
def test_large_and_tiny_limits_are_kept(row, least):
    result = pgs.minimize(first, [(0, 30)], x0=[0], constraints=row, max_evaluations=600)
    assert result.success and result.fun == approx(least, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_row_in_large_units_holds_as_it_is_written(seed):
    cost, radius = np.random.default_rng(seed).uniform(1, 9, 4), 3e3
    ball = at_least_zero(lambda x: radius**2 - x @ x)
    result = pgs.minimize(cost.dot, [(-1e6, 1e6)] * 4, constraints=ball, max_evaluations=400)
    assert result.fun == approx(-radius * np.linalg.norm(cost))
    assert sum(Fraction(each) ** 2 for each in result.x) - Fraction(radius**2) <= 1e-6


@pytest.mark.parametrize("reproducible", [False, True])
@pytest.mark.parametrize("budget", [1, 4])
def test_a_feasible_start_is_the_answer_at_once(budget, reproducible):
    given = {"constraints": LinearConstraint([1, 1], 0.3, 0.3), "reproducible": reproducible}
    result = pgs.minimize(first, [(0, 1e20)] * 2, x0=[0.1, 0.2], max_evaluations=budget, **given)
    assert result.success and result.fun <= 0.1 + 1e-7


@pytest.mark.parametrize("x0", [None, [0.9, 0.9], [-0.9, 0.9]])
def test_a_constraint_that_only_says_yes_or_no(x0):
    row = at_least_zero(lambda x: 1 if x[0] < 0 else -1)
    given = {"x0": x0, "constraints": row, "max_evaluations": 300}
    result = pgs.minimize(lambda x: np.sum((x - 0.3) ** 2), [(-1, 1)] * 2, **given)
    assert result.success and result.x[0] < 0 and result.fun < 0.11
