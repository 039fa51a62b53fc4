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

seeds, sizes = st.integers(0, 10**6), st.integers(1, 25)


def solved(A, B=None, **options):
    result = pgs.solve(pgs.BimatrixGame(A, B), max_searches=20_000, **options)
    assert result.status == "optimal"
    assert_equilibrium(A, -np.array(A) if B is None else B, result.solution)
    return result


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


def test_a_hard_game_needs_the_search_and_is_solved():
    game = hard_game(150)
    assert solved(game.A, game.B).local_searches > 1


def test_regret_is_in_the_users_units_and_judged_by_each_players_range():
    game = pgs.BimatrixGame([[1e9, 0], [0, 1e9]], [[0, 1e-9], [1e-9, 0]])
    certificate = pgs.verify(game, {"strategies": [[1, 0], [1, 0]]})
    assert (certificate.status, certificate.objective) == ("unsolved", 1e-9)


@pytest.mark.parametrize("x", [[0.6, 0.6], [1.5, -0.5], [0, 0]])
def test_what_is_not_a_distribution_is_not_an_equilibrium(x):
    game = pgs.BimatrixGame(np.zeros((2, 2)))
    assert pgs.verify(game, {"strategies": [x, [1, 0]]}).status == "unsolved"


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
