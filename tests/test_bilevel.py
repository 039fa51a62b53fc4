import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import known, needs_shared, shared_cases

import pgs
from pgs.problems.bilevel.generators import hidden_kernels

# The follower is indifferent among y in [0, x]; the leader gains 1 from x and loses 2 from y.
TIE = {
    "nx": 1,
    "lb": [0, 0],
    "ub": [1, 5],
    "upper_c": [-1, 2],
    "lower_c": [0, 0],
    "lower_A": [[-1, 1]],
    "lower_b": [0],
}


def by_enumeration(c, d, A, b, upper_row, upper_limit):
    """The best over every set of two follower's rows that can carry its multipliers."""
    best = np.inf
    for tight in map(list, itertools.combinations(range(len(b)), 2)):
        if (
            abs(np.linalg.det(A[tight, 2:])) > 1e-9
            and np.linalg.solve(A[tight, 2:].T, -d).min() >= 0
        ):
            rows, limits = np.vstack((A, upper_row)), np.append(b, upper_limit)
            face = linprog(c, rows, limits, A[tight], b[tight], bounds=(0, 3))
            best = min(best, face.fun if face.success else np.inf)
    return best


@pytest.mark.parametrize("approach", ["penalty", "constraint"])
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_linear_programs_against_enumeration(approach, seed):
    rng = np.random.default_rng(seed)
    c, d, A, row = (
        rng.normal(size=4),
        rng.normal(size=2),
        rng.normal(size=(4, 4)),
        rng.normal(size=4),
    )
    b, limit, boxed = A.sum(axis=1) + rng.random(4), row.sum() + rng.random(), np.eye(4)[2:]
    best = by_enumeration(
        c, d, np.vstack((A, boxed, -boxed)), np.append(b, [3, 3, 0, 0]), row, limit
    )
    levels = {"upper_A": [row], "upper_b": [limit], "lower_A": A, "lower_b": b}
    result = pgs.solve(
        pgs.BilevelProgram(2, c, [0, 0, *d], lb=0, ub=3, **levels), local_search=approach
    )
    expected = (
        ("infeasible", None) if best == np.inf else ("feasible", pytest.approx(best, abs=1e-6))
    )
    assert (result.status, result.objective) == expected


@pytest.mark.parametrize("pessimistic", [False, True])
@pytest.mark.parametrize("follower", ["linear", "quadratic"])
@pytest.mark.parametrize("leader", ["linear", "quadratic"])
def test_hidden_optima(leader, follower, pessimistic):
    program, optimum = hidden_kernels(np.random.default_rng(0), 6, leader, follower, pessimistic)
    result = pgs.solve(program)
    assert (result.status, result.objective) == ("feasible", pytest.approx(optimum, abs=1e-5))


def test_optimists_and_pessimists_differ():
    assert pgs.solve(pgs.BilevelProgram(**TIE)).objective == pytest.approx(-1)
    careful = pgs.BilevelProgram(**TIE, pessimistic=True)
    assert pgs.solve(careful).objective == pytest.approx(0, abs=1e-7)
    assert pgs.verify(careful, {"x": [1], "y": [0]}).status == "unsolved"
    assert pgs.verify(careful, {"x": [1], "y": [1]}).status == "feasible"


def test_a_pessimists_constraints_must_hold_for_every_reply():
    careful = pgs.BilevelProgram(**TIE, upper_A=[[0, -1]], upper_b=[-0.5], pessimistic=True)
    assert pgs.verify(careful, {"x": [1], "y": [1]}).status == "unsolved"


def test_the_certificate_solves_the_follower_again():
    program = pgs.BilevelProgram(**TIE | {"lower_c": [0, -1]})
    certificate = pgs.verify(program, {"x": [1], "y": [0.75]})
    assert (certificate.status, certificate.checks["follower's loss"]) == (
        "unsolved",
        pytest.approx(0.25),
    )


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"ub": np.inf}, "unbounded"),
        ({"ub": [1, np.inf], "lower_c": [0, -1], "lower_A": None, "lower_b": None}, "infeasible"),
        ({"upper_A": [[1, 0]], "upper_b": [-1]}, "infeasible"),
    ],
)
def test_programs_without_an_optimum(changes, status):
    assert pgs.solve(pgs.BilevelProgram(**TIE | changes)).status == status


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower_Q": [[0, 0], [0, -1]]}, "not convex in y"),
        ({"upper_Q": np.eye(2), "pessimistic": True}, "concave or linear in y"),
        ({"nx": 2}, "nx must be a whole number from 0 to 1"),
        ({"lower_b": None}, "lower_A needs its right-hand side"),
        ({"lower_A": [[1, 2, 3]]}, "lower_A must have 2 columns"),
    ],
)
def test_bad_programs_are_named(changes, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.BilevelProgram(**TIE | changes)


@needs_shared
def test_public_files():
    assert len(known("bilevel")) == 20
    for path, kind, value in known("bilevel"):
        if kind == "bilevel-integer":
            with pytest.raises(pgs.InputError, match=r"the variable \w+ is integer"):
                pgs.load(path)
            continue
        result = pgs.solve(pgs.load(path))
        expected = (
            ("infeasible", None)
            if value == np.inf
            else ("feasible", pytest.approx(value, abs=1e-5))
        )
        assert (result.status, result.objective) == expected, path


@needs_shared
def test_the_followers_bounds_are_the_followers():
    (case,) = shared_cases("bilevel").values()
    result = pgs.solve(
        pgs.BilevelProgram(**{k: v for k, v in case.items() if k not in ("name", "kind", "expect")})
    )
    assert [*result.solution["x"], *result.solution["y"], result.objective] == pytest.approx(
        [2, 5, 7]
    )
