import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import pgs
from pgs.problems.lcp.generators import planted

inf = np.inf
BOUNDS = np.array([(0, inf), (-inf, inf), (-inf, 0.5), (-1, inf), (-1, 2), (0.5, 1), (0.3, 0.3)])


def drawn(seed, n):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, n)), rng.normal(size=n), *rng.choice(BOUNDS, n).T


def miss(M, q, lb, ub, x):
    return np.abs(x - np.clip(x - (M @ x + q), lb, ub)).max()


def has_solution(M, q, lb, ub):
    for places in itertools.product(*zip(lb, ub, np.full(len(q), np.nan), strict=True)):
        if not np.isinf(places).any():
            between = np.isnan(places)
            rows = np.where(between[:, None], M, np.eye(len(q)))
            if miss(M, q, lb, ub, np.linalg.solve(rows, np.where(between, -q, places))) < 1e-9:
                return True
    return False


@pytest.mark.parametrize("seed", range(40))
def test_against_every_pattern_in_any_units(seed):
    M, q, lb, ub = data = drawn(seed, n := 1 + seed % 6)
    rows, units = 10 ** (seed % 2 * np.random.default_rng(seed).uniform(-6, 6, (2, n)))
    problem = pgs.LCP(rows[:, None] * M / units, rows * q, lb * units, ub * units)
    result = pgs.solve(problem, max_searches=200)
    assert result.status == pgs.verify(problem, result).status
    assert result.status == ("optimal" if has_solution(*data) else "infeasible")
    assert result.status == "infeasible" or miss(*data, result.solution["x"] / units) < 1e-8


@pytest.mark.parametrize("idle", [inf, 1e9])
@pytest.mark.parametrize("hard", [False, True])
def test_the_search_alone_finds_a_planted_solution(hard, idle):
    given = planted(np.random.default_rng(0), 30, hard, mixed=True)[0]
    data = given.M, given.q, np.maximum(given.lb, -idle), np.minimum(given.ub, idle)
    result = pgs.solve(pgs.LCP(*data), screen=False, max_searches=5000)
    assert result.status == "optimal"
    assert miss(*data, result.solution["x"]) < 1e-8


def test_bounded_least_squares_with_a_repeated_equation():
    rng = np.random.default_rng(0)
    A, b, E = rng.normal(size=(60, 40)), 9 * rng.normal(size=60), np.ones((2, 40))
    M = np.block([[A.T @ A, E.T], [-E, np.zeros((2, 2))]])
    ub = np.r_[np.ones(40), inf, inf]
    x = pgs.solve(pgs.LCP(M, np.r_[-b @ A, 3, 3], -ub, ub)).solution["x"][:40]
    peer = optimize.lsq_linear(np.vstack((A, 1e5 * E)), np.r_[b, 3e5, 3e5], (-1, 1), "bvls")
    assert x == pytest.approx(peer.x, abs=1e-6)


def test_a_sparse_membrane_between_two_obstacles():
    n = 2000
    M = sparse.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(n, n))
    data = M, np.sin(np.arange(n) / 20), -2.0, 3.0
    assert miss(*data, pgs.solve(pgs.LCP(*data)).solution["x"]) < 1e-9


@pytest.mark.parametrize(
    ("x", "q", "status"),
    [
        *((2, -3, "optimal"), (2 - 1e-12, -3, "optimal"), (-1, 3, "optimal"), (1, -1, "optimal")),
        *((3, -3, "unsolved"), (2, 3, "unsolved"), (-1, -3, "unsolved"), (0, -1, "unsolved")),
    ],
)
def test_the_check_knows_which_sign_each_bound_allows(x, q, status):
    assert pgs.verify(pgs.LCP([[1]], [q], -1, 2), {"x": [x]}).status == status


def test_a_proof_for_one_set_of_bounds_is_none_for_another():
    result = pgs.solve(pgs.LCP([[0]], [1], -inf))
    assert (result.status, result.proved_by) == ("infeasible", "Farkas vector")
    assert pgs.verify(pgs.LCP([[0]], [1], -1e9), result).status == "unsolved"
    assert pgs.solve(pgs.LCP([[0]], [1], -1e9)).solution["x"] == [-1e9]


@pytest.mark.slow
def test_the_class_conforms_and_its_checkpoint_keeps_the_bounds(tmp_path):
    pgs.check_conformance(problem := planted(np.random.default_rng(0), 12, True, mixed=True)[0])
    pgs.solve(problem, checkpoint=tmp_path / "run.h5")
    stored = pgs.load(tmp_path / "run.h5")
    assert np.array_equal([stored.lb, stored.ub], [problem.lb, problem.ub])


def test_crossed_bounds_are_named():
    with pytest.raises(pgs.InputError, match=r"x\[1\] has lb 0, which is above its ub -1"):
        pgs.LCP(np.eye(2), [1, 1], ub=[1, -1])
