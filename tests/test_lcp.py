import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import known, needs_shared, shared_cases

import pgs
from pgs.problems.lcp.generators import planted


def assert_solves(problem, result):
    x = result.solution["x"]
    w = problem.M @ x + problem.q
    assert (result.status, x.min() >= 0) == ("optimal", True)
    assert np.abs(np.minimum(x, w)).max() <= 1e-8 * max(1, np.abs(problem.q).max())


def has_solution(M, q):
    for pattern in itertools.product([False, True], repeat=len(q)):
        if (np.linalg.solve(np.where(pattern, -M, np.eye(len(q))), q) >= 0).all():
            return True
    return False


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(1, 7), st.booleans())
def test_against_every_complementary_pattern(seed, n, screen):
    rng = np.random.default_rng(seed)
    problem = pgs.LCP(M := rng.normal(size=(n, n)), q := rng.normal(size=n))
    result = pgs.solve(problem, screen=screen, max_searches=None if has_solution(M, q) else 20)
    if has_solution(M, q):
        assert_solves(problem, result)
    else:
        assert result.status in (["infeasible"] if screen else ["infeasible", "unsolved"])


@pytest.mark.parametrize(("size", "hard"), [(100, False), (25, True)])
def test_planted_solutions(size, hard):
    problem, _ = planted(np.random.default_rng(0), size, hard)
    assert_solves(problem, pgs.solve(problem, screen=False))


def test_a_large_sparse_obstacle_problem():
    n = 3000
    M = sparse.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(n, n))
    problem = pgs.LCP(M, np.sin(np.arange(n) / 20))
    assert_solves(problem, pgs.solve(problem))


def test_scaling_does_not_make_a_wrong_point_right():
    for scale in (1e-12, 1, 1e12):
        problem = pgs.LCP(scale * np.eye(2), [-scale, scale])
        assert pgs.verify(problem, {"x": [0, 0]}).status == "unsolved"
        assert pgs.solve(problem).solution["x"] == pytest.approx([1, 0])


@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize(
    ("M", "q", "x"),
    [
        (np.eye(2), [-1e10, -1], [1e10, 1]),
        ([[1, -1e12], [0, 1]], [-1, 1], [1, 0]),
        ([[1e-12, -1], [1, 1]], [-1, -1], [1e12, 0]),
        ([[1, -1], [-1, 1 + 2.0**-40]], [-1, -1], [2**41 + 1, 2**41]),
    ],
)
def test_numbers_of_very_different_sizes(M, q, x, screen):
    result = pgs.solve(pgs.LCP(M, q), screen=screen, max_searches=20)
    assert result.status == "optimal"
    assert result.solution["x"] == pytest.approx(x, rel=1e-12, abs=0)


@pytest.mark.parametrize(("size", "growth"), [(200, 1.1), (300, 1.1), (200, 10.0), (900, 0.5)])
def test_a_root_right_to_the_last_bit_is_a_root(size, growth):
    problem = pgs.LCP(np.eye(size) - growth * np.eye(size, k=-1), -np.eye(size)[0])
    result = pgs.solve(problem, max_searches=100)
    assert result.status == "optimal"
    assert result.solution["x"] == pytest.approx(growth ** np.arange(size), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("M", "q", "x", "status"),
    [
        (np.eye(2), [-1e10, -1], [1e10, 0], "unsolved"),
        (np.eye(2), [-1e10, 0], [1e10, 1], "unsolved"),
        (np.eye(2), [-1, 1], [1, -1e-3], "unsolved"),
        ([[1, -1], [-1, 1]], [-1, -1], [1e9, 1e9], "unsolved"),  # there is no solution
        ([[1, -1], [-1, 1]], [-1, -1], [1e20, 1e20], "unsolved"),
        ([[1, -1], [-1, 1]], [-1, 1], [1e12 + 1, 1e12], "optimal"),
        (np.eye(3), [-1, 1, 0], [1, 1e-12, 1e-17], "optimal"),  # as an interior-point method ends
    ],
)
def test_each_row_is_measured_by_its_own_terms(M, q, x, status):
    assert pgs.verify(pgs.LCP(M, q), {"x": x}).status == status


def test_limits_that_only_just_meet_are_feasible():
    problem = pgs.LCP([[0, 1], [-1, 0]], [-(0.1 + 0.2), 0.3])
    assert pgs.solve(problem).status == "optimal"
    problem = pgs.LCP([[1, 0], [-1, 0]], [-(0.1 + 0.2), 0.3])
    assert pgs.solve(problem).status == "optimal"


@pytest.mark.parametrize(
    ("M", "q", "name"),
    [
        ([[1, -1], [-1, 1]], [-1, -1e-9], "Farkas vector"),
        ([[1, 0, 0], [0, 0, 1], [0, 1, 0]], [-1e6, -1, 1], "enumeration tree"),
    ],
)
def test_no_solution_is_proved_by_a_witness_that_fits_no_other_problem(M, q, name):
    result = json.loads(pgs.solve(pgs.LCP(M, q)).to_json())
    assert (result["status"], result["proved_by"]) == ("infeasible", name)
    assert pgs.verify(pgs.LCP(M, q), result).status == "infeasible"
    assert pgs.verify(pgs.LCP(M, np.abs(q)), result).status == "unsolved"


def test_a_tree_that_has_been_tampered_with_proves_nothing():
    problem = pgs.LCP([[0, 1], [1, 0]], [-1, 1])
    tree = json.loads(pgs.solve(problem).to_json())["witness"]

    def verified(**changes):
        return pgs.verify(problem, {"solution": None, "witness": tree | changes}).status

    assert (tree["branches"], verified()) == ([1, -1, -1], "infeasible")
    assert verified(branches=[0, -1, -1]) == "unsolved"
    assert verified(multipliers=[tree["multipliers"][0]] * 2) == "unsolved"
    assert verified(branches=[-1], multipliers=tree["multipliers"][:1]) == "unsolved"
    for changes in (
        {"branches": [1, -1]},
        {"branches": [-1, -1]},
        {"branches": [2, -1, -1]},
        {"branches": []},
        {"multipliers": tree["multipliers"][:1]},
        {"multipliers": [[1], [1]]},
        {"multipliers": "none"},
    ):
        with pytest.raises(pgs.InputError, match="witness"):
            verified(**changes)


@needs_shared
def test_siconos_files():
    assert len(known("lcp")) == 10
    for path, _, value in known("lcp"):
        result = pgs.solve(problem := pgs.load(path))
        if value == 0:
            assert_solves(problem, result)
        else:
            assert pgs.verify(problem, result).status == result.status == "infeasible"


@needs_shared
def test_the_case_of_one_dimension():
    case = shared_cases("lcp")["one dimension"]
    assert pgs.solve(pgs.LCP(case["M"], case["q"])).solution["x"] == pytest.approx([9.8])
    assert pgs.solve(pgs.LCP([[-1]], case["q"])).status == "infeasible"


@pytest.mark.parametrize("mixed", [False, True])
def test_bounds_that_press_little_are_found_with_no_lp(mixed):
    problem = planted(np.random.default_rng(1000), 250, mixed=mixed)[0]
    dc = problem.decomposition(pgs.Options())
    found = dc.first_search(pgs.Trial(np.random.default_rng(0)))
    assert (pgs.verify(problem, problem.solution(found.point)).status, dc.lp.work) == ("optimal", 0)


@pytest.mark.parametrize("size", [1e3, 1e9, 1e12])
def test_large_terms_excuse_only_their_rounding(size):
    problem = pgs.LCP(np.eye(2), [-size, size])
    points = [size, 0], [size + 1, 0], [size - 1, 0], [size, 0.1], [size, -1e-12]
    verdicts = [pgs.verify(problem, {"x": x}).status for x in points]
    assert verdicts == ["optimal"] + 4 * ["unsolved"]
