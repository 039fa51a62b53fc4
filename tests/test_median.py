import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from support import assert_survives_mangling, known, needs_shared, shared_cases

import pgs
from pgs.options import Options

PMED = "5 5 2\n1 2 9\n2 3 1\n3 4 6\n4 5 2\n2 1 3\n"


def brute_force(costs, p, demands, preferences):
    def total(sites):
        choices = zip(costs[:, sites], preferences[:, sites], strict=True)
        paid = [min(zip(np.isinf(own), liking, own, strict=True))[2] for own, liking in choices]
        return demands @ paid if np.isfinite(paid).all() else np.inf

    return min(map(total, map(list, itertools.combinations(range(costs.shape[1]), p))))


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 0.5]), st.integers(1, 5))
def test_against_brute_force(seed, choosy, missing, p):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((11, 9)) < missing, np.inf, rng.integers(-2, 30, (11, 9)))
    costs[np.arange(11), rng.integers(9, size=11)] = 5
    demands, preferences = rng.integers(0, 4, 11), rng.integers(0, 4, (11, 9)) * choosy
    least = brute_force(costs, p, demands, preferences)
    problem = pgs.PMedian(costs, p, demands, preferences if choosy else None)
    result = pgs.solve(problem)
    if least == np.inf:
        assert result.status in ("unsolved", "infeasible")
    else:
        assert (result.objective, result.status != "unsolved") == (least, True)
        assert max(each.value for each in problem.bounds(Options(), bool)) <= least


def test_preferences_against_highs():
    import programs

    from pgs.problems.median.generators import square

    problem = square(np.random.default_rng(0), 25, 4, preferences=True)[0]
    assert pgs.solve(problem).objective == pytest.approx(
        programs.on_highs(programs.median(problem.data()), 100)[1]
    )


def test_points_with_short_lists_agree_with_their_whole_matrix():
    points = np.random.default_rng(0).random((300, 2))
    near, whole = (
        pgs.solve(problem, bound="lagrangian", max_searches=1500)
        for problem in (pgs.PMedian(points=points, p=40), pgs.PMedian(cdist(points, points), 40))
    )
    assert near.objective == pytest.approx(whole.objective)
    assert 0.998 * whole.objective < near.bound <= whole.objective + 1e-9


def test_in_a_sparse_matrix_a_stored_zero_is_an_arc_and_a_site_serves_itself(tmp_path):
    costs = sparse.csr_array(([0.0, 4.0], ([1, 2], [0, 0])), (3, 3))
    result = pgs.solve(pgs.PMedian(costs, 1), checkpoint=tmp_path / "r.h5")
    assert (result.objective, result.solution["assignment"]) == (4, [0, 0, 0])
    assert pgs.verify(pgs.load(tmp_path / "r.h5"), result).objective == 4


def test_or_library_files(load):
    result = pgs.solve(load("pmed.txt", PMED))  # the repeated edge costs 3
    assert (result.objective, result.solution["assignment"][:3]) == (6, [2, 2, 2])
    apart = PMED.replace("3 4 6", "3 3 6")
    assert pgs.solve(load("pmed.txt", apart)).objective == 6
    assert pgs.solve(load("pmed.txt", apart, p=1)).status == "infeasible"
    assert_survives_mangling(lambda name, text: load(name, text, kind="p-median"), "pmed.txt", PMED)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 1]], 3), "p must be a whole number from 1 to 2"),
        (([[0, 1]], 0), "p must be a whole number from 1 to 2"),
        (([[0, 1], [np.inf, np.inf]], 1), "no site reaches the client of row 1"),
        (([[0, 1]], 1, [-2]), "demands has -2 at entry 0"),
        ((sparse.csr_array([[0, np.nan]]), 1), "NaN at row 0, column 1"),
    ],
)
def test_bad_problems(arguments, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.PMedian(*arguments)


@needs_shared
def test_a_missing_cost():
    (case,) = shared_cases("p-median").values()
    with pytest.raises(pgs.InputError, match="NaN at row 1, column 0"):
        pgs.PMedian(case["costs"], case["p"])


@needs_shared
def test_public_files():
    for path, _, value in known("pmed"):
        result = pgs.solve(pgs.load(path), target=value, max_searches=20_000)
        assert (result.bound or 0) <= result.objective == value, path


def test_many_points_and_few_medians_are_searched_over_a_sample_of_sites(monkeypatch):
    from pgs.problems.median import costs

    points = np.random.default_rng(0).random((600, 2))
    least = pgs.solve(pgs.PMedian(points=points, p=4)).objective
    monkeypatch.setattr(costs, "MOST_ARCS", 600 * 100)
    result = pgs.solve(pgs.PMedian(points=points, p=4), bound="lagrangian")
    assert result.bound <= least <= result.objective < 1.015 * least
