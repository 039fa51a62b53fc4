import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from support import assert_survives_mangling, known, needs_shared, shared_cases

import pgs
from pgs.problems.discrete.median.ordering import cheapest_first

PMED = "5 5 2\n1 2 9\n2 3 1\n3 4 6\n4 5 2\n2 1 3\n"


def brute_force(costs, p, demands, preferences):
    def total(sites):
        choices = zip(costs[:, sites], preferences[:, sites], strict=True)
        paid = [min(zip(np.isinf(own), liking, own, strict=True))[2] for own, liking in choices]
        return demands @ paid if np.isfinite(paid).all() else np.inf

    return min(map(total, map(list, itertools.combinations(range(costs.shape[1]), p))))


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 0.5]), st.integers(1, 5))
@pytest.mark.long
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
        assert pgs.solve(problem, max_searches=1, bound="lagrangian").bound <= least


@pytest.mark.parametrize("seed", range(6))
def test_with_few_medians_a_search_still_ends_where_no_swap_pays(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((160, 2)) ** 3
    costs = (
        cdist(points, points) * 10.0 ** rng.integers(-6, 7) * rng.uniform(1, 1 + seed, (160, 160))
    )
    costs[rng.random(costs.shape) < 0.1 * (seed % 2)] = np.inf
    problem = pgs.PMedian(costs, 3)
    result = pgs.solve(problem, max_searches=25, bound="none")
    for kept in itertools.combinations(result.solution["medians"], 2):
        swapped = np.minimum(costs[:, kept].min(axis=1, keepdims=True), costs).sum(axis=0)
        assert swapped.min() >= result.objective * (1 - 1e-9)
    pgs.check_conformance(problem, trials=3)


def test_the_quick_sort_of_costs_is_exact_and_stable():
    rng = np.random.default_rng(0)
    near_ties = 1 + np.spacing(1.0) * rng.integers(9, size=(3, 70))
    costs = np.vstack(
        (near_ties, -0.0 * near_ties, rng.integers(5, size=(3, 70)), rng.random((3, 70)))
    )
    np.testing.assert_array_equal(cheapest_first(costs), np.argsort(costs, kind="stable"))


def test_preferences_against_highs():
    import programs

    from pgs.problems.discrete.generators import square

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


@pytest.mark.parametrize(("unit", "origin"), [(1e-7, 0), (1e-200, 0), (1e200, 0), (1, 2.0**50)])
def test_the_unit_and_the_origin_of_points_change_nothing(unit, origin):
    points = np.random.default_rng(0).integers(0, 1000, (40, 2))
    plain, moved = (
        pgs.solve(pgs.PMedian(points=each, p=4), bound="lagrangian")
        for each in (points, unit * points + origin)
    )
    assert (moved.status, moved.solution) == ("optimal", plain.solution)
    assert moved.objective / unit == pytest.approx(plain.objective)


@pytest.mark.parametrize("forbidden", [1e9, 1e15, 1e30])
def test_a_huge_cost_acts_like_a_missing_arc(forbidden):
    rng = np.random.default_rng(0)
    costs, missing = rng.random((30, 14)), rng.random((30, 14)) < 0.3
    least = brute_force(np.where(missing, np.inf, costs), 3, np.ones(30), 0 * costs)
    result = pgs.solve(pgs.PMedian(np.where(missing, forbidden, costs), 3), bound="lagrangian")
    assert 0.9 * least < result.bound <= result.objective == pytest.approx(least)


def test_a_large_constant_hides_no_gap():
    problem = pgs.PMedian(1e12 + np.array([[0, 1, 5], [3, 0, 1], [4, 2, 0]]), 1)
    result = pgs.solve(problem)
    assert (result.status, result.solution["medians"]) == ("optimal", [1])
    worse = {"solution": {"medians": [2]}, "witness": result.witness}
    assert pgs.verify(problem, worse).status == "feasible"


@pytest.mark.parametrize("as_points", [True, False])
def test_no_prices_give_a_false_verdict(as_points):
    rng = np.random.default_rng(0)
    points, demands = rng.integers(0, 20, (8, 1)), rng.integers(0, 3, 8)
    costs = cdist(points, points)
    given = {"points": points} if as_points else {"costs": costs}
    problem, least = (
        pgs.PMedian(p=2, demands=demands, **given),
        brute_force(costs, 2, demands, costs),
    )

    def verdict(name, prices):
        return pgs.verify(problem, {"solution": None, "witness": {"name": name, "prices": prices}})

    best = pgs.solve(problem).witness["prices"]
    assert verdict("Lagrangian prices", best).bound == least
    for prices in best + rng.normal(size=(60, 8)) * rng.choice([1e-9, 1, 30, 1e300], (60, 1)):
        assert verdict("Lagrangian prices", prices).least(1) <= least
        assert verdict("Farkas vector", prices).status == "unsolved"
    with pytest.raises(pgs.InputError, match="prices must be a list of 8"):
        verdict("Farkas vector", [1])


def test_prices_prove_that_a_connected_network_needs_more_sites():
    ring = np.where(np.eye(7) + np.roll(np.eye(7), 1, axis=1), 1.0, np.inf)
    result = pgs.solve(pgs.PMedian(ring, 3))
    assert (result.status, result.proved_by) == ("infeasible", "Farkas vector")
    assert pgs.verify(pgs.PMedian(ring, 4), result).status == "unsolved"


def test_g_is_convex_with_preferences_against_the_costs():
    costs = np.random.default_rng(0).random((12, 12))
    pgs.check_conformance(pgs.PMedian(costs, 3, preferences=-costs))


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


@pytest.mark.slow
@needs_shared
@pytest.mark.long
def test_public_files():
    for path, _, value in known("pmed"):
        result = pgs.solve(pgs.load(path), target=value, max_searches=20_000)
        assert (result.bound or 0) <= result.objective == value, path


def test_many_points_and_few_medians_are_searched_over_a_sample_of_sites(monkeypatch):
    from pgs.problems.discrete.median import costs

    points = np.random.default_rng(0).random((600, 2))
    least = pgs.solve(pgs.PMedian(points=points, p=4)).objective
    monkeypatch.setattr(costs, "MOST_ARCS", 600 * 100)
    result = pgs.solve(pgs.PMedian(points=points, p=4), bound="lagrangian")
    assert result.bound <= least <= result.objective < 1.015 * least
