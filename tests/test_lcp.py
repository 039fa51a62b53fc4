import itertools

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


@needs_shared
def test_siconos_files():
    assert len(known("lcp")) == 10
    for path, _, value in known("lcp"):
        result = pgs.solve(problem := pgs.load(path))
        if value == 0:
            assert_solves(problem, result)
        else:
            assert result.status == "infeasible"


@needs_shared
def test_the_case_of_one_dimension():
    case = shared_cases("lcp")["one dimension"]
    assert pgs.solve(pgs.LCP(case["M"], case["q"])).solution["x"] == pytest.approx([9.8])
    assert pgs.solve(pgs.LCP([[-1]], case["q"])).status == "infeasible"
