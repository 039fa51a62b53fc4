from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog
from support import (
    all_equilibria,
    assert_equilibrium,
    hard_game,
    known,
    needs_shared,
    shared_cases,
)

import pgs
from pgs.problems.games.generators import covariant

seeds, sizes = st.integers(0, 10**6), st.integers(1, 25)


def assert_best_replies(A, B, solution):
    """In fractions: whatever is played earns the most, but for the probabilities' rounding."""
    exactly = np.frompyfunc(Fraction, 1, 1)
    x, y = solution["strategies"]
    assert (x.sum(), y.sum()) == pytest.approx((1, 1), abs=1e-14)
    for payoffs, own, other in ((np.array(A, float), x, y), (np.array(B, float).T, y, x)):
        columns, weights = exactly(payoffs[:, other > 0]), exactly(other[other > 0])
        differences = columns - columns[own.argmax()]
        gains, room = differences @ weights, abs(differences) @ weights / 10**13
        assert own.min() >= 0
        assert (gains - room).max() <= (gains + room)[own > 0].min()


def solved(A, B=None, **options):
    result = pgs.solve(pgs.BimatrixGame(A, B), max_searches=20_000, **options)
    assert result.status == "optimal"
    assert_best_replies(A, -np.array(A) if B is None else B, result.solution)
    return result


@pytest.mark.slow
@given(seeds, st.integers(1, 5), st.integers(1, 5), st.booleans())
def test_the_answer_is_among_those_of_support_enumeration(seed, m, n, screen):
    A, B = np.random.default_rng(seed).random((2, m, n))
    found = np.concatenate(solved(A, B, screen=screen).solution["strategies"])
    assert any(np.allclose(found, np.concatenate(each)) for each in all_equilibria(A, B))


@given(seeds, sizes, sizes, st.integers(1, 4), st.booleans())
def test_degenerate_integer_games(seed, m, n, values, screen):
    A, noise = np.random.default_rng(seed).integers(0, values, (2, m, n))
    solved(A, noise - A * (seed % 2), screen=screen)


@given(seeds, sizes, sizes, st.booleans())
def test_zero_sum_games_have_their_lp_value(seed, m, n, screen):
    A = np.random.default_rng(seed).integers(-3, 4, (m, n))
    value = 1 / linprog(np.ones(m), -(A.T + 4), -np.ones(n)).fun - 4
    assert solved(A, screen=screen).solution["payoffs"] == pytest.approx([value, -value], abs=1e-7)


@pytest.mark.slow
@given(seeds, st.integers(-9, 9), st.integers(-9, 9), st.sampled_from([0, 1e9]), st.booleans())
def test_badly_scaled_games(seed, first, second, offset, screen):
    game = hard_game(20, seed)
    solved((game.A + offset) * 10.0**first, game.B * 10.0**second, screen=screen)


@given(seeds, st.integers(3, 15), st.sampled_from([-1, 1]), st.booleans())
def test_one_huge_entry(seed, power, sign, screen):
    game = hard_game(15, seed)
    (game.A if seed % 2 else game.B)[seed % 15, seed % 13] = sign * 10.0**power
    solved(game.A, game.B, screen=screen)


@given(seeds, st.booleans())
def test_entries_of_every_magnitude(seed, screen):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(2, 12, 12)) * 10 ** rng.uniform(-9, 9, (2, 12, 12))
    solved(A, B, screen=screen)


@pytest.mark.parametrize("screen", [True, False])
def test_forbidden_moves_loosen_nothing_and_cost_no_digits(screen):
    A, B = [[6, 3], [0, 3], [-1e9, 5]], [[3, 6], [9, 6], [5, 4]]
    assert solved(A, B, screen=screen).objective < 1e-14
    for tolerance in (None, 1e-8, 1e-3):
        wrong = {"strategies": [[0.5, 0.5, 0], [0, 1]]}
        certificate = pgs.verify(pgs.BimatrixGame(A, B), wrong, tolerance=tolerance)
        assert (certificate.status, certificate.objective) == ("unsolved", 2)

    result = solved([[2, -1], [-1, 1], [-1e9, -1e9]], [[-2, 1], [1, -1], [0, 0]], screen=screen)
    assert result.solution["payoffs"] == pytest.approx([0.2, -0.2], abs=1e-15)


@pytest.mark.parametrize("tolerance", [None, 1e-12, 1e-8])
@pytest.mark.parametrize("big", [1e9, 1e12, 1e30])
def test_a_tiny_probability_comes_to_all_its_digits(big, tolerance):
    A = [[2, 6], [7, -big], [3, 9], [5, 9], [-big, 2], [5, 1]]
    B = [[7, 3], [2, 3], [6, -big], [4, 0], [8, 7], [-big, 8]]
    for screen in (True, False):
        x, y = solved(A, B, tolerance=tolerance, screen=screen).solution["strategies"]
        assert x == pytest.approx([0, 0.8, 0, 0.2, 0, 0], abs=1e-15)
        assert y[1] == pytest.approx(2 / (big + 11), rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("opposed", [True, False])
def test_many_forbidden_moves_of_several_sizes(seed, opposed):
    rng, game = np.random.default_rng(seed), hard_game(20, seed)
    A, B = np.where(rng.random((2, 20, 20)) < 0.1, -rng.choice([1e9, 1e12], 20), [game.A, game.B])
    solved(A, None if opposed else B)


def test_a_tiny_regret_far_from_any_equilibrium_is_not_accepted_unless_asked():
    # The only equilibrium is the second row against the second column.
    game = pgs.BimatrixGame([[1, 0, 2], [1 + 1e-9, 4, 3]], [[1, 0, 0], [0, 1, 0]])
    near = {"strategies": [[1, 0], [1, 0, 0]]}
    assert pgs.verify(game, near).status == "unsolved"
    assert pgs.verify(game, near, tolerance=1e-8).status == "optimal"
    x, y = solved(game.A, game.B, screen=False).solution["strategies"]
    assert (x[1], y[1]) == (1, 1)


def test_a_loose_tolerance_stops_sooner():
    game = hard_game(60)
    loose, exact = (pgs.solve(game, screen=False, tolerance=each) for each in (1e-2, None))
    assert (loose.status, exact.status) == ("optimal", "optimal")
    assert loose.local_searches < exact.local_searches
    assert 1e-9 < loose.objective <= 1e-2 * max(np.ptp(game.A), np.ptp(game.B))
    assert pgs.verify(game, loose).status == "unsolved"


def test_dust_from_another_solver_is_taken_for_zero():
    game = pgs.BimatrixGame(np.pi * np.array([[3, 0], [5, 1]]), np.pi * np.array([[3, 5], [0, 1]]))
    for dust, status in ((1e-17, "optimal"), (-1e-17, "optimal"), (1e-10, "unsolved")):
        assert pgs.verify(game, {"strategies": [[dust, 1 - dust], [0, 1]]}).status == status


def test_a_hard_game_needs_the_search_and_is_solved():
    game = hard_game(150)
    result = pgs.solve(game, screen=False)
    assert_equilibrium(game.A, game.B, result.solution)
    assert result.local_searches > 1


@pytest.mark.parametrize(
    ("rows", "columns", "rho"), [(150, 150, -0.5), (40, 160, -0.7), (90, 30, -0.9)]
)
def test_guided_walks_solve_hard_games_in_few_searches(rows, columns, rho):
    for seed in range(4):
        game, _ = covariant(np.random.default_rng(seed), rows, columns, rho, no_pure=True)
        assert solved(game.A * 1e9, game.B * 1e-7).local_searches < 8


def test_a_walk_ends_at_a_loose_tolerance():
    game, trial = hard_game(150), lambda: pgs.Trial(np.random.default_rng(0))
    searches = (game.decomposition(pgs.Options(tolerance=each)) for each in (0.01, None))
    loose, exact = (each.first_search(trial()) for each in searches)
    assert exact.value < loose.value < 0.01


def test_regret_is_in_the_users_units_and_judged_by_each_players_own_payoffs():
    game = pgs.BimatrixGame([[1e9, 0], [0, 1e9]], [[0, 1e-9], [1e-9, 0]])
    certificate = pgs.verify(game, {"strategies": [[1, 0], [1, 0]]})
    assert (certificate.status, certificate.objective) == ("unsolved", 1e-9)


@pytest.mark.parametrize("x", [[0.6, 0.6], [1.5, -0.5], [0, 0]])
def test_what_is_not_a_distribution_is_not_an_equilibrium(x):
    game = pgs.BimatrixGame(np.zeros((2, 2)))
    assert pgs.verify(game, {"strategies": [x, [1, 0]]}).status == "unsolved"


@pytest.mark.parametrize("local_search", pgs.BimatrixGame.local_searches)
def test_a_game_with_forbidden_moves_conforms(local_search):
    game = hard_game(12)
    A, B = (np.where(each < -1.5, -1e9, each) for each in (game.A, game.B))
    pgs.check_conformance(pgs.BimatrixGame(A, B), trials=3, local_search=local_search)


def test_sparse_payoffs():
    result = pgs.solve(pgs.BimatrixGame(sparse.eye_array(3)))
    assert result.solution["strategies"][0] == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([[[1, 2], [np.nan, 4]]], "A has NaN at row 1, column 0"),
        ([[[1]], [[np.inf]]], "B has inf at row 0, column 0"),
        ([[[1, 2]], [[1], [2]]], "A is 1×2 but B is 2×1"),
        ([[[1, 2], [3]]], "row 1 .* has 1 entries"),
        ([[[1, "x"]]], "'x' at row 0, column 1"),
        ([[[1j]]], "complex"),
        ([np.ma.masked_equal([[1, 2]], 2)], "NaN at row 0, column 1"),
        ([[1, 2]], "must be a matrix"),
        ([[[]]], "must be a matrix"),
    ],
)
def test_bad_payoffs_are_named(arguments, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.BimatrixGame(*arguments)


@needs_shared
@pytest.mark.parametrize("screen", [True, False])
def test_gambits_games(screen):
    games = [each for each in known("nfg") if each[1] in ("nash-2p", "constant-sum-value")]
    assert len(games) > 20
    for path, kind, value in games:
        game = pgs.load(path)
        result = solved(game.A, game.B, screen=screen)
        assert pgs.verify(game, result).exact, path
        if kind == "constant-sum-value":
            assert result.solution["payoffs"][0] == pytest.approx(value, abs=1e-9), path


@needs_shared
@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize(
    ("name", "x", "y"),
    [
        ("tall game, one mixed equilibrium", [0, 0, 0, 0, 0.5, 0.5, 0, 0], [22 / 27, 5 / 27]),
        ("degenerate and badly scaled", [0, 1, 0], None),
        ("zero-sum with ties", [0, 0, 1 / 3, 0, 1 / 3, 1 / 3], [0, 0, 1 / 3, 0, 1 / 3, 1 / 3]),
        ("zero payoff range", None, None),
    ],
)
def test_cases_that_other_solvers_got_wrong(name, x, y, screen):
    case = shared_cases("bimatrix")[name]
    found = solved(case["A"], case.get("B"), screen=screen).solution["strategies"]
    for mix, expected in zip(found, (x, y), strict=True):
        assert expected is None or mix == pytest.approx(expected, abs=1e-12)
